// Package ipv6 reads and builds IPv6 packets (RFC 8200) with UDP, ICMPv6 and the
// two headers that RPL adds in flight (RFC 6553 and 6554).
//
// No method panics, even on bytes that Parse would refuse: it finds nothing in
// them. Methods named With or Without return a copy and leave the packet alone.
package ipv6

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"strconv"
)

const (
	// MTU is the largest packet that every IPv6 link carries, in bytes.
	MTU = 1280
	// HeaderLen is the length of the fixed header, in bytes.
	HeaderLen = 40

	version         = 6
	defaultHopLimit = 64
	maxPayload      = 0xffff
)

// Offsets in the fixed header.
const (
	atLength   = 4
	atNext     = 6
	atHopLimit = 7
	atSrc      = 8
	atDst      = 24
)

// Protocol is the value of a Next Header field.
type Protocol uint8

// The protocols and extension headers that this package knows by name.
const (
	HopByHop       Protocol = 0
	TCP            Protocol = 6
	UDP            Protocol = 17
	Encapsulated   Protocol = 41
	Routing        Protocol = 43
	Fragment       Protocol = 44
	authentication Protocol = 51
	ICMP           Protocol = 58
	NoNextHeader   Protocol = 59
	DstOptions     Protocol = 60
)

// String returns a short lower-case name, or "protocol-" and the number.
func (p Protocol) String() string {
	switch p {
	case TCP:
		return "tcp"
	case UDP:
		return "udp"
	case Encapsulated:
		return "ipv6"
	case Fragment:
		return "fragment"
	case ICMP:
		return "icmpv6"
	case NoNextHeader:
		return "none"
	default:
		return "protocol-" + strconv.Itoa(int(p))
	}
}

// Packet is a whole packet, from the first byte of its fixed header.
type Packet []byte

// Parse checks the version, the length and every extension header. It does not
// look at checksums. The packet shares its bytes with b.
func Parse(b []byte) (Packet, error) {
	if _, err := Packet(b).scan(); err != nil {
		return nil, err
	}
	return b, nil
}

// Src returns the source address.
func (p Packet) Src() netip.Addr { return p.address(atSrc) }

// Dst returns the destination in the fixed header: on a source route, the next hop.
func (p Packet) Dst() netip.Addr { return p.address(atDst) }

func (p Packet) address(at int) netip.Addr {
	if len(p) < HeaderLen {
		return netip.Addr{}
	}
	return netip.AddrFrom16([16]byte(p[at:]))
}

func (p Packet) setAddress(at int, a netip.Addr) {
	*(*[16]byte)(p[at:]) = a.As16()
}

// HopLimit returns the hop limit.
func (p Packet) HopLimit() uint8 {
	if len(p) < HeaderLen {
		return 0
	}
	return p[atHopLimit]
}

// SetHopLimit changes the hop limit in place.
func (p Packet) SetHopLimit(limit uint8) {
	if len(p) >= HeaderLen {
		p[atHopLimit] = limit
	}
}

// Protocol returns what follows the extension headers, or Fragment if the
// packet holds only a part of that.
func (p Packet) Protocol() Protocol {
	c, err := p.scan()
	switch {
	case err != nil:
		return NoNextHeader
	case c.partial:
		return Fragment
	}
	return c.protocol
}

// build returns nil if the payload does not fit the length field.
func build(src, dst netip.Addr, protocol Protocol, header, body []byte) Packet {
	if len(header)+len(body) > maxPayload {
		return nil
	}
	fixed := [HeaderLen]byte{0: version << 4, atNext: byte(protocol), atHopLimit: defaultHopLimit}
	p := Packet(slices.Concat(fixed[:], header, body))
	p.setAddress(atSrc, src)
	p.setAddress(atDst, dst)
	p.setLength()
	p.FillChecksum()
	return p
}

func (p Packet) setLength() {
	binary.BigEndian.PutUint16(p[atLength:], uint16(len(p)-HeaderLen))
}

// splice returns a copy with other bytes in the place of p[from:to].
func (p Packet) splice(from, to int, with []byte) Packet {
	q := slices.Concat(p[:from], with, p[to:])
	q.setLength()
	return q
}

// insert returns a copy with a new extension header at the offset at. link is
// the offset of the Next Header field that will name it.
func (p Packet) insert(link, at int, protocol Protocol, header []byte) Packet {
	q := p.splice(at, at, header)
	q[at], q[link] = p[link], byte(protocol)
	return q
}

// remove returns a copy without an extension header.
func (p Packet) remove(h extension) Packet {
	q := p.splice(h.start, h.end, nil)
	q[h.link] = p[h.start]
	return q
}
