// Package capture writes, reads and dissects captures of IEEE 802.15.4 frames.
//
// It reads the file formats itself because pcapgo buffers whatever length a
// record claims, and takes some truncated files for whole ones.
package capture

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/tschd/tschd/radio"
)

// Record is one frame on the air.
type Record struct {
	// Time is the true end of the SFD, from 0. In a sniffer's file it is
	// usually the time since 1970.
	Time    time.Duration
	Channel radio.Channel // 0 when unknown
	ASN     radio.ASN
	HasASN  bool
	PSDU    []byte // with the FCS

	// NoFCS says that the file held no FCS, and that Reader computed PSDU's.
	NoFCS bool
	// Partial says that the sniffer kept only the start of the frame.
	Partial bool
	// Medium says what PSDU is, in a file that was not taken from the air.
	Medium Medium
}

// Medium is the kind of link that a record was taken from.
type Medium string

// The media.
const (
	Air      Medium = ""         // IEEE 802.15.4
	Ethernet Medium = "ethernet" // an Ethernet II frame
	RawIP    Medium = "ip"       // a bare packet, as on a TUN interface
)

// linkType says what a file's packets hold.
type linkType uint16

const (
	linkEthernet linkType = 1
	linkRawIP    linkType = 101
	linkWithFCS  linkType = 195
	linkRawIPv6  linkType = 229
	linkNoFCS    linkType = 230
	linkTAP      linkType = 283
)

func (l linkType) check() error {
	if l == linkWithFCS || l == linkNoFCS || l == linkTAP || l.medium() != Air {
		return nil
	}
	return fmt.Errorf("link type %d holds no IEEE 802.15.4 frames: want %d, %d or %d, or for plain IPv6 %d, %d or %d",
		l, linkTAP, linkWithFCS, linkNoFCS, linkEthernet, linkRawIP, linkRawIPv6)
}

func (l linkType) medium() Medium {
	switch l {
	case linkEthernet:
		return Ethernet
	case linkRawIP, linkRawIPv6:
		return RawIP
	default:
		return Air
	}
}

// packet is a record as a file format gives it. Its data lasts until the next.
type packet struct {
	link    linkType
	time    time.Duration
	data    []byte
	wireLen uint32 // before the sniffer cut it
}

func (p packet) record() (Record, error) {
	if medium := p.link.medium(); medium != Air {
		return Record{Time: p.time, PSDU: slices.Clone(p.data), Partial: int64(p.wireLen) > int64(len(p.data)), Medium: medium}, nil
	}
	rec := Record{Time: p.time, PSDU: p.data, NoFCS: p.link == linkNoFCS}
	if p.link == linkTAP {
		if err := rec.parseTAP(p.data); err != nil {
			return Record{}, err
		}
	}
	// A sniffer whose radio hides the FCS may record it as two bytes cut off.
	if lost := int64(p.wireLen) - int64(len(p.data)); lost == radio.FCSLen && !rec.NoFCS {
		rec.NoFCS = true
	} else {
		rec.Partial = lost > 0
	}
	rec.PSDU = slices.Clone(rec.PSDU)
	if rec.NoFCS {
		rec.PSDU = radio.AppendFCS(rec.PSDU)
	}
	return rec, nil
}

// The TAP header of link type 283: a version, a spare byte, its own length and
// then TLVs, each padded to four bytes. It is little-endian in any file.
const (
	tapFixedLen = 4
	tlvFixedLen = 4

	tlvFCS     = 0
	tlvChannel = 3
	tlvASN     = 7

	fcsNone  = 0
	fcs16Bit = 1
)

var (
	le = binary.LittleEndian

	errTAPLength = errors.New("TAP header has a wrong length")
)

func (r *Record) parseTAP(data []byte) error {
	if len(data) < tapFixedLen {
		return errTAPLength
	}
	if data[0] != 0 {
		return fmt.Errorf("TAP header has version %d, want 0", data[0])
	}
	end := int(le.Uint16(data[2:]))
	if end < tapFixedLen || end > len(data) {
		return errTAPLength
	}
	r.PSDU, r.NoFCS = data[end:], true
	return eachTLV(le, data[tapFixedLen:end], r.parseTLV)
}

func (r *Record) parseTLV(kind uint16, value []byte) error {
	switch {
	case kind == tlvFCS && len(value) == 1:
		if value[0] > fcs16Bit {
			return fmt.Errorf("TAP header has FCS type %d, want none or 16 bits", value[0])
		}
		r.NoFCS = value[0] == fcsNone
	case kind == tlvChannel && len(value) == 3:
		if value[1] == 0 { // higher numbers belong to other bands
			r.Channel = radio.Channel(value[0])
		}
	case kind == tlvASN && len(value) == 8:
		r.ASN, r.HasASN = radio.ASN(le.Uint64(value)), true
	case kind == tlvFCS || kind == tlvChannel || kind == tlvASN:
		return fmt.Errorf("TAP header's TLV %d has the wrong length %d", kind, len(value))
	}
	return nil
}

func (r *Record) appendTAP(dst []byte) []byte {
	start := len(dst)
	dst = append(dst, make([]byte, tapFixedLen)...)
	dst = appendTLV(dst, tlvFCS, fcs16Bit)
	if r.Channel != 0 {
		dst = appendTLV(dst, tlvChannel, byte(r.Channel), 0, 0) // page 0
	}
	if r.HasASN {
		var asn [8]byte
		le.PutUint64(asn[:], uint64(r.ASN))
		dst = appendTLV(dst, tlvASN, asn[:]...)
	}
	le.PutUint16(dst[start+2:], uint16(len(dst)-start))
	return dst
}

// eachTLV walks TAP TLVs or pcapng options, which have one layout.
func eachTLV(order binary.ByteOrder, list []byte, visit func(kind uint16, value []byte) error) error {
	for len(list) > 0 {
		if len(list) < tlvFixedLen || int(order.Uint16(list[2:])) > len(list)-tlvFixedLen {
			return errors.New("a TLV runs past the end of its header")
		}
		end := tlvFixedLen + int(order.Uint16(list[2:]))
		if err := visit(order.Uint16(list), list[tlvFixedLen:end]); err != nil {
			return err
		}
		list = list[min(end+padding(end), len(list)):]
	}
	return nil
}

func appendTLV(dst []byte, kind uint16, value ...byte) []byte {
	dst = le.AppendUint16(le.AppendUint16(dst, kind), uint16(len(value)))
	return append(append(dst, value...), make([]byte, padding(len(value)))...)
}

func padding(n int) int { return -n & 3 }
