package sixlowpan

import (
	"encoding/binary"
	"math/bits"
	"net/netip"

	"github.com/tschd/tschd/stack/ipv6"
)

// elisions lists what compression left out that only a whole datagram can supply.
type elisions struct {
	headers  []int // the offsets of IPv6 headers that lack their length, outermost first
	udp      int   // the offset of a UDP header that lacks its length, or 0
	checksum bool  // which lacks its checksum too
}

// restore completes a whole datagram in place.
func (e elisions) restore(b []byte) (ipv6.Packet, error) {
	for _, at := range e.headers {
		binary.BigEndian.PutUint16(b[at+atLength:], uint16(len(b)-at-ipv6.HeaderLen))
	}
	if e.udp != 0 {
		binary.BigEndian.PutUint16(b[e.udp+atLength:], uint16(len(b)-e.udp))
	}
	if e.checksum {
		ipv6.Packet(b[e.headers[len(e.headers)-1]:]).FillChecksum()
	}
	return checked(b)
}

// expander decompresses the headers of one payload. It keeps the first error,
// and reads zeros past the end, so that no step has to check.
type expander struct {
	contexts *Contexts
	in, out  []byte
	err      error
	elided   elisions

	src, dst netip.Addr // of the enclosing header: elided addresses derive from them
	link     int        // the Next Header field in out that the next NHC fills
}

// expand returns a new slice with the start of a datagram, or all of it.
func (c *Contexts) expand(payload []byte, link Link) ([]byte, elisions, error) {
	switch {
	case len(payload) == 0:
		return nil, elisions{}, errShort
	case payload[0] == dispatchIPv6:
		return append([]byte(nil), payload[1:]...), elisions{}, nil
	case payload[0]&maskIPHC != dispatchIPHC:
		return nil, elisions{}, refusal(payload[0])
	}
	x := expander{contexts: c, in: payload, src: identifier(link.Src), dst: identifier(link.Dst)}
	x.out = make([]byte, 0, len(payload)+ipv6.HeaderLen+udpHeaderLen)
	for more := x.iphc(); more && x.err == nil; {
		more = x.nhc()
		if len(x.out) > MaxDatagram {
			x.fail(ErrTooBig)
		}
	}
	return append(x.out, x.in...), x.elided, x.err
}

func (x *expander) fail(err error) {
	if x.err == nil {
		x.err = err
	}
}

func (x *expander) take(n int) []byte {
	if n > len(x.in) {
		x.fail(errShort)
		x.in = make([]byte, n)
	}
	field := x.in[:n]
	x.in = x.in[n:]
	return field
}

func (x *expander) next() byte { return x.take(1)[0] }

// iphc expands an IPv6 header and reports whether a compressed header follows.
func (x *expander) iphc() (more bool) {
	first, second := x.next(), x.next()
	if first&maskIPHC != dispatchIPHC {
		x.fail(errDispatch)
	}
	var ids byte
	if second&iphcContextIDs != 0 {
		ids = x.next()
	}
	var fixed [8]byte
	x.class(first, fixed[:4])
	more = first&iphcNHC != 0
	if !more {
		fixed[atNext] = x.next()
	}
	fixed[atHopLimit] = hopLimit(first & iphcHopLimit)
	if first&iphcHopLimit == 0 {
		fixed[atHopLimit] = x.next()
	}
	dstMode := addressMode(second & 0xf)
	if dstMode == modeContext || dstMode > modeMulticast|modeContext {
		x.fail(errAddressMode)
		return false
	}
	x.elided.headers = append(x.elided.headers, len(x.out))
	x.link = len(x.out) + atNext
	x.out = append(x.out, fixed[:]...)
	x.src = x.address(addressMode(second&^iphcContextIDs>>iphcSrcShift), ids>>4, x.src)
	x.dst = x.address(dstMode, ids&0xf, x.dst)
	return more
}

// class writes the version, the traffic class and the flow label. It ignores
// the reserved bits, which Contiki-NG does not clear.
func (x *expander) class(mode byte, word []byte) {
	var class byte
	if mode&iphcNoClass == 0 {
		class = x.next()
	}
	if mode&iphcNoFlow == 0 {
		copy(word[1:], x.take(3))
		if mode&iphcNoClass != 0 {
			class = word[1] & 0xc0
		}
	}
	class = bits.RotateLeft8(class, 2)
	word[0], word[1] = 6<<4|class>>4, class<<4|word[1]&0xf
}

func (x *expander) address(mode addressMode, context byte, outer netip.Addr) netip.Addr {
	addr, err := mode.expand(x.take(mode.inlineLen()), x.contexts[context], outer)
	x.fail(err)
	a := addr.As16()
	x.out = append(x.out, a[:]...)
	return addr
}

// nhc expands one compressed next header and reports whether another follows.
func (x *expander) nhc() (more bool) {
	id := x.next()
	switch kind := id &^ nhcMore; {
	case id&maskUDP == nhcUDP:
		x.udp(id)
	case kind == nhcHopByHop:
		return x.extension(id, ipv6.HopByHop)
	case kind == nhcRouting:
		return x.extension(id, ipv6.Routing)
	case kind == nhcFragment:
		return x.extension(id, ipv6.Fragment)
	case kind == nhcDstOptions:
		return x.extension(id, ipv6.DstOptions)
	case kind == nhcMobility:
		return x.extension(id, protocolMobility)
	case kind == nhcEncapsulated:
		x.out[x.link] = byte(ipv6.Encapsulated)
		return x.iphc()
	case id&maskGHCExtension == nhcGHCExtension, id&maskUDP == nhcGHCUDP, id == nhcGHCICMP:
		x.fail(errGHC)
	default:
		x.fail(errNHC)
	}
	return false
}

func (x *expander) extension(id byte, protocol ipv6.Protocol) (more bool) {
	x.out[x.link], x.link = byte(protocol), len(x.out)
	more = id&nhcMore != 0
	var next byte
	if !more {
		next = x.next()
	}
	n := int(x.next())
	if protocol == ipv6.Fragment {
		n = unit - 2 // some stacks send 6 here, and others the reserved byte
	}
	pad := -(n + 2) & (unit - 1)
	x.out = append(append(x.out, next, byte((n+2+pad)/unit-1)), x.take(n)...)
	switch {
	case pad == 0:
	case protocol != ipv6.HopByHop && protocol != ipv6.DstOptions:
		x.fail(errExtension)
	case pad == 1:
		x.out = append(x.out, 0) // Pad1
	default:
		x.out = append(append(x.out, 1, byte(pad-2)), make([]byte, pad-2)...) // PadN
	}
	return more
}

func (x *expander) udp(id byte) {
	h := [udpHeaderLen]byte{0: shortPortHigh, 2: shortPortHigh}
	switch id & (udpShortSrc | udpShortDst) {
	case udpShortSrc | udpShortDst:
		ports := x.next()
		h[1], h[3] = tinyPortLow|ports>>4, tinyPortLow|ports&0xf
	case udpShortSrc:
		copy(h[1:], x.take(3))
	case udpShortDst:
		copy(h[:], x.take(2))
		h[3] = x.next()
	default:
		copy(h[:], x.take(4))
	}
	x.elided.udp, x.elided.checksum = len(x.out), id&udpNoChecksum != 0
	if !x.elided.checksum {
		copy(h[6:], x.take(2))
	}
	x.out[x.link] = byte(ipv6.UDP)
	x.out = append(x.out, h[:]...)
}
