// Package sixlowpan carries IPv6 packets in IEEE 802.15.4 frames, with the header
// compression of RFC 6282 and the fragments of RFC 4944.
//
// The Decoder reads every form of RFC 6282. The Encoder keeps to those that a
// stock Contiki-NG mote reads. Neither is safe for concurrent use.
package sixlowpan

import (
	"fmt"
	"net/netip"

	"github.com/tschd/tschd/stack/frame"
	"github.com/tschd/tschd/stack/ipv6"
)

// MaxDatagram is the longest packet in bytes. Routers insert RPL's headers in
// flight, so there is room above the MTU for the RPL option (8) and a source
// route (256), and for nothing else.
const MaxDatagram = ipv6.MTU + 8 + 256

// Contexts holds the prefixes that all nodes know by number. An entry that is
// not an IPv6 prefix, such as the zero Prefix, is unused.
type Contexts [16]netip.Prefix

// Link holds the addresses of the frame that carries a payload.
type Link struct {
	Src, Dst frame.Address
}

// The first byte of a payload. Each mask covers the bits that name the header.
const (
	dispatchNALP, maskNALP   = 0x00, 0xc0
	dispatchIPHC, maskIPHC   = 0x60, 0xe0
	dispatchMesh, maskMesh   = 0x80, 0xc0
	dispatchFirst, maskFrag  = 0xc0, 0xf8
	dispatchLater            = 0xe0
	dispatchRFrag, maskRFrag = 0xe8, 0xfc
	dispatchPage, maskPage   = 0xf0, 0xf0

	dispatchEscape    = 0x40
	dispatchIPv6      = 0x41
	dispatchHC1       = 0x42
	dispatchBroadcast = 0x50
	dispatchPage1     = 0xf1
)

const (
	firstHeaderLen = 4
	laterHeaderLen = 5
	// unit is the step, in bytes, of fragment offsets and of extension headers.
	unit = 8
)

// Offsets in the IPv6 header.
const (
	atLength   = 4
	atNext     = 6
	atHopLimit = 7
)

// checked returns b as a packet, if it is one that may cross the mesh.
func checked(b []byte) (ipv6.Packet, error) {
	p, err := ipv6.Parse(b)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrPacket, err)
	}
	if len(p) > MaxDatagram || len(p) > ipv6.MTU && len(p.WithoutRPL()) > ipv6.MTU {
		return nil, ErrTooBig
	}
	return p, nil
}
