package sixlowpan

import "strings"

// Error is the reason that a payload or a packet was refused. Every error of
// this package is one, except that ErrPacket comes wrapped with an ipv6.Error.
type Error string

// Errors for what is not supported.
const (
	ErrNALP        Error = "nalp: payload is marked as not 6LoWPAN"
	ErrLoRH        Error = "6lorh: page 1 and its routing headers (6LoRH, RFC 8138) are not supported"
	ErrPage        Error = "page: page switches (RFC 8025) are not supported"
	ErrMesh        Error = "mesh_header: mesh headers are not supported"
	ErrBroadcast   Error = "broadcast_header: broadcast headers are not supported"
	ErrHC1         Error = "hc1: HC1 compression is not supported"
	ErrRecoverable Error = "recoverable_fragment: recoverable fragments (RFC 8931) are not supported"
	ErrEscape      Error = "escape: extended dispatch values (RFC 8066) are not supported"
	ErrDispatch    Error = "unknown_dispatch: dispatch byte is reserved or out of place"
	ErrGHC         Error = "ghc: generic header compression (RFC 7400) is not supported"
	ErrNHC         Error = "unknown_nhc: compressed next header is of a reserved kind"
	ErrContext     Error = "unknown_context: address is compressed with a context that is not set"
)

// Errors for what is malformed.
const (
	ErrShort          Error = "truncated: payload ends inside a 6LoWPAN header"
	ErrAddressMode    Error = "address_mode: address mode is reserved"
	ErrLinkAddress    Error = "no_link_address: address derives from a link address that the frame lacks"
	ErrExtension      Error = "extension_length: compressed extension header is not a multiple of 8 bytes"
	ErrPacket         Error = "bad_packet: not a valid IPv6 packet"
	ErrTooBig         Error = "too_big: datagram is over 1280 bytes without its RPL headers, or over 1544 with them"
	ErrFragmentRange  Error = "fragment_range: fragment lies outside its datagram or in its IPv6 header"
	ErrFragmentLength Error = "fragment_length: fragment is empty, or is not the last and not a multiple of 8 bytes"
	ErrOverlap        Error = "fragment_overlap: fragment overlaps a different one, so the datagram is discarded"
	ErrRoom           Error = "no_room: frame is too small for the compressed IPv6 header"
)

func (e Error) Error() string {
	_, text, _ := strings.Cut(string(e), ": ")
	return text
}

// Reason returns a short name in snake case, for a counter.
func (e Error) Reason() string {
	reason, _, _ := strings.Cut(string(e), ": ")
	return reason
}

// Unsupported reports whether the payload may be sound, but takes a format or a
// context that the Decoder does not have.
func (e Error) Unsupported() bool {
	switch e {
	case ErrNALP, ErrLoRH, ErrPage, ErrMesh, ErrBroadcast, ErrHC1, ErrRecoverable, ErrEscape, ErrDispatch, ErrGHC, ErrNHC, ErrContext:
		return true
	default:
		return false
	}
}

// refusal names a dispatch byte that the Decoder does not read.
func refusal(dispatch byte) Error {
	switch {
	case dispatch&maskNALP == dispatchNALP:
		return ErrNALP
	case dispatch&maskMesh == dispatchMesh:
		return ErrMesh
	case dispatch == dispatchBroadcast:
		return ErrBroadcast
	case dispatch == dispatchHC1:
		return ErrHC1
	case dispatch == dispatchEscape:
		return ErrEscape
	case dispatch&maskRFrag == dispatchRFrag:
		return ErrRecoverable
	case dispatch == dispatchPage1:
		return ErrLoRH
	case dispatch&maskPage == dispatchPage:
		return ErrPage
	}
	return ErrDispatch
}
