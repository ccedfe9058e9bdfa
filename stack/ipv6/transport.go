package ipv6

import (
	"encoding/binary"
	"net/netip"
)

const (
	udpHeaderLen  = 8
	atUDPLength   = 4
	atUDPChecksum = 6
)

// NewUDP returns a datagram with a hop limit of 64 and its checksum filled in,
// or nil if data is longer than the 65,527 bytes that one can hold.
func NewUDP(src, dst netip.AddrPort, data []byte) Packet {
	var header [udpHeaderLen]byte
	binary.BigEndian.PutUint16(header[0:], src.Port())
	binary.BigEndian.PutUint16(header[2:], dst.Port())
	binary.BigEndian.PutUint16(header[atUDPLength:], uint16(udpHeaderLen+len(data)))
	return build(src.Addr(), dst.Addr(), UDP, header[:], data)
}

// UDP returns the ports and the data of a whole UDP datagram.
func (p Packet) UDP() (src, dst uint16, data []byte, ok bool) {
	protocol, m := p.message()
	if protocol != UDP || m == nil {
		return 0, 0, nil, false
	}
	return binary.BigEndian.Uint16(m), binary.BigEndian.Uint16(m[2:]), m[udpHeaderLen:], true
}

// message returns a UDP datagram or ICMPv6 message with its header. It is nil
// for other protocols, and for one that is cut short.
func (p Packet) message() (Protocol, []byte) {
	c, err := p.scan()
	if err != nil || c.partial {
		return NoNextHeader, nil
	}
	m := p[c.upper:]
	if c.protocol == ICMP && len(m) >= icmpHeaderLen {
		return ICMP, m
	}
	if c.protocol == UDP && len(m) >= udpHeaderLen {
		if n := int(binary.BigEndian.Uint16(m[atUDPLength:])); n >= udpHeaderLen && n <= len(m) {
			return UDP, m[:n]
		}
	}
	return c.protocol, nil
}

// ChecksumOK is false for a packet that does not parse, and for UDP or ICMPv6
// that is cut short or has a wrong checksum for the final destination. Fragments
// and other protocols pass: they are for the host that receives them to check.
func (p Packet) ChecksumOK() bool {
	if _, err := p.scan(); err != nil {
		return false
	}
	protocol, m := p.message()
	switch {
	case m == nil:
		return protocol != UDP && protocol != ICMP
	case protocol == UDP && binary.BigEndian.Uint16(m[atUDPChecksum:]) == 0:
		return false // "no checksum", which IPv6 forbids
	}
	return p.checksum(protocol, m) == 0
}

// FillChecksum sets the checksum of whole UDP or ICMPv6, in place.
func (p Packet) FillChecksum() {
	protocol, m := p.message()
	if m == nil {
		return
	}
	field := m[atICMPChecksum:]
	if protocol == UDP {
		field = m[atUDPChecksum:]
	}
	binary.BigEndian.PutUint16(field, 0)
	sum := p.checksum(protocol, m)
	if sum == 0 && protocol == UDP {
		sum = 0xffff
	}
	binary.BigEndian.PutUint16(field, sum)
}

// checksum covers the pseudo-header and the message. The 65,535 bytes of the
// longest message cannot overflow 32 bits.
func (p Packet) checksum(protocol Protocol, message []byte) uint16 {
	dst := p.FinalDst().As16()
	sum := sumWords(p[atSrc:atDst]) + sumWords(dst[:]) + uint32(len(message)) + uint32(protocol) + sumWords(message)
	for sum > 0xffff {
		sum = sum>>16 + sum&0xffff
	}
	return ^uint16(sum)
}

func sumWords(b []byte) (sum uint32) {
	for ; len(b) >= 2; b = b[2:] {
		sum += uint32(binary.BigEndian.Uint16(b))
	}
	if len(b) == 1 {
		sum += uint32(b[0]) << 8
	}
	return sum
}
