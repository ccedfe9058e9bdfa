package sixlowpan

import (
	"net/netip"

	"github.com/tschd/tschd/stack/frame"
	"github.com/tschd/tschd/stack/ipv6"
)

// The first byte of IPHC, below the dispatch bits.
const (
	iphcNoFlow   = 0x10 // the flow label is zero
	iphcNoClass  = 0x08 // the DSCP is zero, and with iphcNoFlow the ECN too
	iphcNHC      = 0x04
	iphcHopLimit = 0x03
)

// The second byte of IPHC holds an addressMode in each half.
const (
	iphcContextIDs = 0x80
	iphcSrcShift   = 4
)

// hopLimit returns the value of a hop limit mode other than 0, which is inline.
func hopLimit(mode byte) byte { return [...]byte{0, 1, 64, 255}[mode] }

// addressMode holds the M, DAC and DAM bits, or the SAC and SAM bits.
type addressMode byte

const (
	// How much of a unicast address is inline.
	modeFull   addressMode = 0
	mode64     addressMode = 1
	mode16     addressMode = 2
	modeElided addressMode = 3
	modeSize   addressMode = 3 // the mask of the above

	modeContext   addressMode = 4
	modeMulticast addressMode = 8
)

func (m addressMode) inlineLen() int {
	switch {
	case m == modeContext:
		return 0 // the unspecified address
	case m == modeMulticast|modeContext:
		return 6
	case m&modeMulticast != 0:
		return [...]int{16, 6, 4, 1}[m&modeSize]
	}
	return [...]int{16, 8, 2, 0}[m&modeSize]
}

// inline returns the bytes that a mode keeps of an address. The multicast mode
// with a context is never sent.
func (m addressMode) inline(addr netip.Addr) []byte {
	a, n := addr.As16(), m.inlineLen()
	if m&modeMulticast != 0 && n > 1 && n < len(a) {
		return append([]byte{a[1]}, a[len(a)-n+1:]...)
	}
	return a[len(a)-n:]
}

// expand is the inverse of inline. outer is the matching address of the
// enclosing header, or the zero Addr.
func (m addressMode) expand(inline []byte, context netip.Prefix, outer netip.Addr) (netip.Addr, error) {
	switch {
	case m == modeContext:
		return netip.IPv6Unspecified(), nil
	case m&modeContext != 0 && !usable(context):
		return netip.Addr{}, ErrContext
	case m&^modeMulticast == modeFull:
		return netip.AddrFrom16([16]byte(inline)), nil
	case m&modeMulticast != 0:
		return m.expandMulticast(inline, context), nil
	}
	var a [16]byte
	switch m & modeSize {
	case modeElided:
		if !outer.IsValid() {
			return netip.Addr{}, errLinkAddress
		}
		whole := outer.As16()
		copy(a[8:], whole[8:])
	case mode16:
		a = shortAddress(inline[0], inline[1])
	default:
		copy(a[8:], inline)
	}
	if m&modeContext == 0 {
		a[0], a[1] = 0xfe, 0x80
	} else {
		overlay(a[:], context)
	}
	return netip.AddrFrom16(a), nil
}

func (m addressMode) expandMulticast(inline []byte, context netip.Prefix) netip.Addr {
	a := [16]byte{0xff, inline[0]}
	switch {
	case m&modeContext != 0: // a group based on a unicast prefix, RFC 3306
		a[2], a[3] = inline[1], byte(min(context.Bits(), 64))
		overlay(a[4:12], context)
		copy(a[12:], inline[2:])
	case len(inline) == 1:
		a[1], a[15] = 0x02, inline[0]
	default:
		copy(a[len(a)-len(inline)+1:], inline[1:])
	}
	return netip.AddrFrom16(a)
}

func usable(context netip.Prefix) bool { return context.IsValid() && context.Addr().Is6() }

// overlay replaces the leading bits of b with as many of a prefix as fit.
func overlay(b []byte, prefix netip.Prefix) {
	p := prefix.Addr().As16()
	for i := range b {
		kept := byte(0xff) >> max(prefix.Bits()-8*i, 0)
		b[i] = b[i]&kept | p[i]&^kept
	}
}

func shortAddress(high, low byte) [16]byte {
	return [16]byte{11: 0xff, 12: 0xfe, 14: high, 15: low}
}

// identifier returns an address that ends in the interface identifier of a link
// address, or the zero Addr if the frame has none.
func identifier(a frame.Address) netip.Addr {
	switch a.Mode {
	case frame.ModeExtended:
		return ipv6.LinkLocal(a.Long)
	case frame.ModeShort:
		return netip.AddrFrom16(shortAddress(byte(a.Short>>8), byte(a.Short)))
	default:
		return netip.Addr{}
	}
}

// The first byte of a compressed next header.
const (
	nhcExtension, maskExtension = 0xe0, 0xf0
	nhcMore                     = 0x01 // the header after an extension header is compressed too

	nhcHopByHop     = nhcExtension | 0<<1
	nhcRouting      = nhcExtension | 1<<1
	nhcFragment     = nhcExtension | 2<<1
	nhcDstOptions   = nhcExtension | 3<<1
	nhcMobility     = nhcExtension | 4<<1
	nhcEncapsulated = nhcExtension | 7<<1

	nhcUDP, maskUDP = 0xf0, 0xf8
	udpNoChecksum   = 0x04
	udpShortSrc     = 0x02 // alone, the port is 0xf0XX; together, both are 0xf0bX
	udpShortDst     = 0x01

	nhcGHCExtension, maskGHCExtension = 0xb0, 0xf0
	nhcGHCUDP, nhcGHCICMP             = 0xd0, 0xdf
)

const (
	udpHeaderLen  = 8
	shortPortHigh = 0xf0
	tinyPortLow   = 0xb0

	protocolMobility ipv6.Protocol = 135
)
