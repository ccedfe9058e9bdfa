package ipv6

import (
	"encoding/binary"
	"net/netip"
)

// ICMPType is the type of an ICMPv6 message.
type ICMPType uint8

// The types of RFC 4443, and RPL's.
const (
	DestinationUnreachable ICMPType = 1
	PacketTooBig           ICMPType = 2
	TimeExceeded           ICMPType = 3
	ParameterProblem       ICMPType = 4
	EchoRequest            ICMPType = 128
	EchoReply              ICMPType = 129
	redirect               ICMPType = 137
	RPLControl             ICMPType = 155
)

const (
	icmpHeaderLen  = 4
	atICMPChecksum = 2

	codeUnknownOption = 2 // of ParameterProblem
)

// IsError reports whether messages of this type report an error.
func (t ICMPType) IsError() bool { return t < EchoRequest }

// NewICMP returns a message with a hop limit of 64 and its checksum filled in,
// or nil if body, which follows the 4-byte header, is longer than 65,531 bytes.
func NewICMP(src, dst netip.Addr, typ ICMPType, code uint8, body []byte) Packet {
	return build(src, dst, ICMP, []byte{byte(typ), code, 0, 0}, body)
}

// ICMP returns the parts of a whole ICMPv6 message.
func (p Packet) ICMP() (typ ICMPType, code uint8, body []byte, ok bool) {
	protocol, m := p.message()
	if protocol != ICMP || m == nil {
		return 0, 0, nil, false
	}
	return ICMPType(m[0]), m[1], m[icmpHeaderLen:], true
}

// ErrorReply returns an error message for the source of cause, quoting as much
// of it as fits the MTU. To quote less, cut cause anywhere after its headers.
// param is the MTU of PacketTooBig, the pointer of ParameterProblem, or else 0.
//
// It returns false where RFC 4443, section 2.4 (e), forbids a reply. What the
// packet does not show is left to the caller: a link-layer broadcast, and the
// limit on the rate.
func ErrorReply(from netip.Addr, cause Packet, typ ICMPType, code uint8, param uint32) (Packet, bool) {
	c, err := cause.walk()
	if err != nil || !typ.IsError() || !routable(cause.Src()) {
		return nil, false
	}
	if m := cause[c.upper:]; c.protocol == ICMP && (len(m) == 0 || ICMPType(m[0]).IsError() || ICMPType(m[0]) == redirect) {
		return nil, false
	}
	answersGroups := typ == PacketTooBig || typ == ParameterProblem && code == codeUnknownOption
	if !answersGroups && (cause.Dst().IsMulticast() || cause.finalDst(c).IsMulticast()) {
		return nil, false
	}
	body := binary.BigEndian.AppendUint32(nil, param)
	quoted := min(len(cause), MTU-HeaderLen-icmpHeaderLen-len(body))
	return NewICMP(from, cause.Src(), typ, code, append(body, cause[:quoted]...)), true
}
