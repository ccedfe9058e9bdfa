// Package message parses and builds the control messages of RPL (RFC 6550): the
// bodies of ICMPv6 messages of type 155.
//
// It builds them without padding and with their options in Contiki-NG's order,
// because a Contiki-NG mote drops a DIO that holds padding.
package message

import "net/netip"

// Rank is a node's distance from the root, in the units of the objective function.
type Rank uint16

// InfiniteRank is the rank of a node that has no way to the root.
const InfiniteRank Rank = 0xffff

// ICMPv6 codes.
const (
	codeDIS    = 0x00
	codeDIO    = 0x01
	codeDAO    = 0x02
	codeDAOAck = 0x03
	codeSecure = 0x80 // a flag
)

// Error is the reason that a message was refused.
type Error string

func (e Error) Error() string { return string(e) }

// The errors of Parse.
const (
	ErrCode         Error = "RPL message is not a DIS, DIO, DAO or DAO-ACK"
	ErrSecure       Error = "secure RPL messages are not supported"
	ErrShort        Error = "RPL message ends before its options"
	ErrShortOption  Error = "RPL message ends inside an option"
	ErrOptionLength Error = "RPL option has the wrong length"
	ErrPrefixLength Error = "RPL option has a prefix length over 128"
)

// Message is a *DIS, *DIO, *DAO or *DAOAck.
type Message interface {
	// Encode returns the ICMPv6 code and what follows the ICMPv6 header.
	Encode() (code uint8, body []byte)
}

// Parse reads a message, skipping padding and unknown options. It checks the
// form only: whether the values make sense is for the caller to judge. The
// result shares nothing with body.
func Parse(code uint8, body []byte) (Message, error) {
	switch {
	case code == codeDIS:
		return parseDIS(body)
	case code == codeDIO:
		return parseDIO(body)
	case code == codeDAO:
		return parseDAO(body)
	case code == codeDAOAck:
		return parseDAOAck(body)
	case code&codeSecure != 0:
		return nil, ErrSecure
	}
	return nil, ErrCode
}

const addressLen = 16

func address(b []byte) netip.Addr { return netip.AddrFrom16([addressLen]byte(b)) }

func appendAddress(b []byte, addr netip.Addr) []byte {
	a := addr.As16()
	return append(b, a[:]...)
}

// appendOptional leaves out the zero Addr.
func appendOptional(b []byte, addr netip.Addr) []byte {
	if !addr.IsValid() {
		return b
	}
	return appendAddress(b, addr)
}

func flag(set bool, bit byte) byte {
	if set {
		return bit
	}
	return 0
}
