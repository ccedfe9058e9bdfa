package capture

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"math/bits"
	"time"
)

// The pcapng format. A block is its type, its length, a body and its length again.
const (
	blockSection   = 0x0a0d0d0a // the same in either byte order
	blockInterface = 1
	blockOldPacket = 2
	blockSimple    = 3
	blockPacket    = 6

	blockHeadLen = 8
	blockTailLen = 4

	magicSection = 0x1a2b3c4d
	pcapngMajor  = 1

	optionResolution = 9
	optionOffset     = 14

	maxInterfaces = 1024
)

var (
	errBlockLength = errors.New("a pcapng block has a wrong length: the file is damaged")
	errTimestamp   = errors.New("a pcapng timestamp or its resolution is out of range")
)

type pcapng struct {
	in         *input
	order      binary.ByteOrder
	interfaces []ngInterface // of the current section
}

type ngInterface struct {
	link      linkType
	snapLen   uint32 // 0: no limit
	perSecond uint64 // timestamp ticks
	offset    int64  // seconds added to each timestamp
}

func (p *pcapng) next() (packet, error) {
	for {
		kind, body, err := p.block()
		if err != nil {
			return packet{}, err
		}
		switch kind {
		case blockPacket, blockOldPacket:
			return p.packet(kind, body)
		case blockSimple:
			return p.simplePacket(body)
		case blockSection:
			err = p.startSection(body)
		case blockInterface:
			err = p.addInterface(body)
		}
		if err != nil {
			return packet{}, err
		}
	}
}

// block reads one block. The body of a kind that next ignores is not kept.
func (p *pcapng) block() (kind uint32, body []byte, err error) {
	kind, length, err := p.blockHead()
	if err != nil {
		return 0, nil, err
	}
	if length < blockHeadLen+blockTailLen || length%4 != 0 {
		return 0, nil, errBlockLength
	}
	size := length - blockHeadLen - blockTailLen
	switch kind {
	case blockSection, blockInterface, blockOldPacket, blockSimple, blockPacket:
	default:
		if err := p.in.skip(size); err != nil {
			return 0, nil, err
		}
		size = 0
	}
	if body, err = p.in.take(size + blockTailLen); err != nil {
		return 0, nil, err
	}
	if p.order.Uint32(body[size:]) != length {
		return 0, nil, errBlockLength
	}
	return kind, body[:size], nil
}

func (p *pcapng) blockHead() (kind, length uint32, err error) {
	if err := p.in.more(); err != nil {
		return 0, 0, err
	}
	head, err := p.in.take(blockHeadLen)
	if err != nil {
		return 0, 0, err
	}
	if le.Uint32(head) == blockSection { // its byte order comes after its length
		magic, err := p.in.Peek(4)
		if err != nil {
			return 0, 0, unexpected(err)
		}
		if p.order = orderOf(magic, magicSection); p.order == nil {
			return 0, 0, errors.New("a pcapng section has no byte-order mark: the file is damaged")
		}
	}
	return p.order.Uint32(head), p.order.Uint32(head[4:]), nil
}

func (p *pcapng) startSection(body []byte) error {
	const fixedLen = 16 // byte-order mark, version, section length
	if len(body) < fixedLen {
		return errBlockLength
	}
	if major := p.order.Uint16(body[4:]); major != pcapngMajor {
		return fmt.Errorf("pcapng version is %d, want %d", major, pcapngMajor)
	}
	p.interfaces = p.interfaces[:0]
	return nil
}

func (p *pcapng) addInterface(body []byte) error {
	const fixedLen = 8 // link type, padding, snapshot length
	if len(body) < fixedLen {
		return errBlockLength
	}
	if len(p.interfaces) == maxInterfaces {
		return fmt.Errorf("a pcapng section has more than %d interfaces", maxInterfaces)
	}
	i := ngInterface{link: linkType(p.order.Uint16(body)), snapLen: p.order.Uint32(body[4:]), perSecond: 1e6}
	err := eachTLV(p.order, body[fixedLen:], func(kind uint16, value []byte) (err error) {
		if kind == optionResolution && len(value) == 1 {
			i.perSecond, err = ticksPerSecond(value[0])
		} else if kind == optionOffset && len(value) == 8 {
			i.offset = int64(p.order.Uint64(value))
		}
		return err
	})
	if err != nil {
		return err
	}
	p.interfaces = append(p.interfaces, i)
	return i.link.check()
}

// ticksPerSecond reads a power of ten, or of two when the top bit is set.
func ticksPerSecond(resolution byte) (uint64, error) {
	const powerOfTwo = 0x80
	ticks, base := uint64(1), uint64(10)
	if resolution&powerOfTwo != 0 {
		base = 2
	}
	for range resolution &^ powerOfTwo {
		if ticks > math.MaxUint64/base {
			return 0, errTimestamp
		}
		ticks *= base
	}
	return ticks, nil
}

func (i ngInterface) time(ticks uint64) (time.Duration, error) {
	const limit = math.MaxUint32 // seconds: twice this still fits a Duration
	seconds := ticks / i.perSecond
	if seconds > limit || i.offset > limit || i.offset < -limit {
		return 0, errTimestamp
	}
	hi, lo := bits.Mul64(ticks%i.perSecond, uint64(time.Second))
	nanos, _ := bits.Div64(hi, lo, i.perSecond)
	return time.Duration(int64(seconds)+i.offset)*time.Second + time.Duration(nanos), nil
}

func (p *pcapng) lookup(id uint32) (ngInterface, error) {
	if id >= uint32(len(p.interfaces)) {
		return ngInterface{}, fmt.Errorf("a packet names interface %d, which the file does not describe", id)
	}
	return p.interfaces[id], nil
}

func (p *pcapng) packet(kind uint32, body []byte) (packet, error) {
	const fixedLen = 20 // interface, timestamp, bytes kept, bytes on the wire
	if len(body) < fixedLen || p.order.Uint32(body[12:]) > uint32(len(body)-fixedLen) {
		return packet{}, errBlockLength
	}
	id := p.order.Uint32(body)
	if kind == blockOldPacket {
		id = uint32(p.order.Uint16(body))
	}
	i, err := p.lookup(id)
	if err != nil {
		return packet{}, err
	}
	at, err := i.time(uint64(p.order.Uint32(body[4:]))<<32 | uint64(p.order.Uint32(body[8:])))
	data := body[fixedLen:][:p.order.Uint32(body[12:])]
	return packet{link: i.link, time: at, data: data, wireLen: p.order.Uint32(body[16:])}, err
}

func (p *pcapng) simplePacket(body []byte) (packet, error) {
	const fixedLen = 4 // bytes on the wire
	if len(body) < fixedLen {
		return packet{}, errBlockLength
	}
	i, err := p.lookup(0)
	wireLen := p.order.Uint32(body)
	kept := min(wireLen, uint32(len(body)-fixedLen))
	if i.snapLen != 0 {
		kept = min(kept, i.snapLen)
	}
	return packet{link: i.link, data: body[fixedLen:][:kept], wireLen: wireLen}, err
}
