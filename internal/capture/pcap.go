package capture

import (
	"encoding/binary"
	"errors"
	"fmt"
	"time"
)

// The classic pcap format.
const (
	magicMicro = 0xa1b2c3d4
	magicNano  = 0xa1b23c4d

	pcapMajor, pcapMinor = 2, 4

	pcapHeaderLen = 24
	pcapRecordLen = 16 // seconds, fraction, bytes kept, bytes on the wire
)

type pcap struct {
	in    *input
	order binary.ByteOrder
	tick  time.Duration
	link  linkType
}

func newPcap(in *input, magic []byte) (*pcap, error) {
	p := &pcap{in: in, order: orderOf(magic, magicNano), tick: time.Nanosecond}
	if p.order == nil {
		p.order, p.tick = orderOf(magic, magicMicro), time.Microsecond
	}
	if p.order == nil {
		return nil, errors.New("not a pcap or pcapng file")
	}
	header, err := in.take(pcapHeaderLen)
	if err != nil {
		return nil, err
	}
	if major := p.order.Uint16(header[4:]); major != pcapMajor {
		return nil, fmt.Errorf("pcap version is %d, want %d", major, pcapMajor)
	}
	p.link = linkType(p.order.Uint32(header[20:])) // the high bits are flags
	return p, p.link.check()
}

// orderOf returns the byte order in which field holds magic, or nil.
func orderOf(field []byte, magic uint32) binary.ByteOrder {
	for _, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		if order.Uint32(field) == magic {
			return order
		}
	}
	return nil
}

func (p *pcap) next() (packet, error) {
	if err := p.in.more(); err != nil {
		return packet{}, err
	}
	header, err := p.in.take(pcapRecordLen)
	if err != nil {
		return packet{}, err
	}
	seconds, ticks := p.order.Uint32(header), p.order.Uint32(header[4:])
	next := packet{
		link:    p.link,
		time:    time.Duration(seconds)*time.Second + time.Duration(ticks)*p.tick,
		wireLen: p.order.Uint32(header[12:]),
	}
	next.data, err = p.in.take(p.order.Uint32(header[8:]))
	return next, err
}
