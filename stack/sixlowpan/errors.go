package sixlowpan

import "strings"

// Error is the reason that a payload or a packet was refused. Every error of
// this package is one, except that ErrPacket comes wrapped with an ipv6.Error.
type Error string

// Errors for what is not supported.
const (
	errNALP        Error = "nalp: payload is marked as not 6LoWPAN"
	errLoRH        Error = "6lorh: page 1 and its routing headers (6LoRH, RFC 8138) are not supported"
	errPage        Error = "page: page switches (RFC 8025) are not supported"
	errMesh        Error = "mesh_header: mesh headers are not supported"
	errBroadcast   Error = "broadcast_header: broadcast headers are not supported"
	errHC1         Error = "hc1: HC1 compression is not supported"
	errRecoverable Error = "recoverable_fragment: recoverable fragments (RFC 8931) are not supported"
	errEscape      Error = "escape: extended dispatch values (RFC 8066) are not supported"
	errDispatch    Error = "unknown_dispatch: dispatch byte is reserved or out of place"
	errGHC         Error = "ghc: generic header compression (RFC 7400) is not supported"
	errNHC         Error = "unknown_nhc: compressed next header is of a reserved kind"
	ErrContext     Error = "unknown_context: address is compressed with a context that is not set"
)

// Errors for what is malformed.
const (
	errShort          Error = "truncated: payload ends inside a 6LoWPAN header"
	errAddressMode    Error = "address_mode: address mode is reserved"
	errLinkAddress    Error = "no_link_address: address derives from a link address that the frame lacks"
	errExtension      Error = "extension_length: compressed extension header is not a multiple of 8 bytes"
	ErrPacket         Error = "bad_packet: not a valid IPv6 packet"
	ErrTooBig         Error = "too_big: datagram is over 1280 bytes without its RPL headers, or over 1544 with them"
	errFragmentRange  Error = "fragment_range: fragment lies outside its datagram or in its IPv6 header"
	errFragmentLength Error = "fragment_length: fragment is empty, or is not the last and not a multiple of 8 bytes"
	errOverlap        Error = "fragment_overlap: fragment overlaps a different one, so the datagram is discarded"
	errRoom           Error = "no_room: frame is too small for the compressed IPv6 header"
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
	case errNALP, errLoRH, errPage, errMesh, errBroadcast, errHC1, errRecoverable, errEscape, errDispatch, errGHC, errNHC, ErrContext:
		return true
	default:
		return false
	}
}

// refusal names a dispatch byte that the Decoder does not read.
func refusal(dispatch byte) Error {
	switch {
	case dispatch&maskNALP == dispatchNALP:
		return errNALP
	case dispatch&maskMesh == dispatchMesh:
		return errMesh
	case dispatch == dispatchBroadcast:
		return errBroadcast
	case dispatch == dispatchHC1:
		return errHC1
	case dispatch == dispatchEscape:
		return errEscape
	case dispatch&maskRFrag == dispatchRFrag:
		return errRecoverable
	case dispatch == dispatchPage1:
		return errLoRH
	case dispatch&maskPage == dispatchPage:
		return errPage
	}
	return errDispatch
}
