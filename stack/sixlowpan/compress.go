package sixlowpan

import (
	"encoding/binary"
	"math/bits"
	"net/netip"

	"github.com/tschd/tschd/stack/ipv6"
)

// header is the compressed form of the start of a packet.
type header struct {
	bytes  []byte
	covers int  // how many bytes of the packet it stands for
	udp    bool // it ends with the UDP header
}

// nextHeader is a header that NHC can compress.
type nextHeader struct {
	id    byte
	bytes []byte
}

// compressible lists the headers that NHC can take from the front of a parsed
// packet. It stops at a fragment header, whose length byte stacks disagree on.
func compressible(p ipv6.Packet) (list []nextHeader) {
	protocol, rest := ipv6.Protocol(p[atNext]), p[ipv6.HeaderLen:]
	for {
		var id byte
		switch protocol {
		case ipv6.HopByHop:
			id = nhcHopByHop
		case ipv6.Routing:
			id = nhcRouting
		case ipv6.DstOptions:
			id = nhcDstOptions
		case ipv6.UDP:
			// The receiver infers the length, so an odd one has to stay inline.
			if len(rest) >= udpHeaderLen && int(binary.BigEndian.Uint16(rest[atLength:])) == len(rest) {
				list = append(list, nextHeader{nhcUDP, rest[:udpHeaderLen]})
			}
			return list
		default:
			return list
		}
		size := (int(rest[1]) + 1) * unit
		if size-2 > 0xff {
			return list
		}
		list = append(list, nextHeader{id, rest[:size]})
		protocol, rest = ipv6.Protocol(rest[0]), rest[size:]
	}
}

// compress compresses the IPv6 header and the given headers after it.
func (c *Contexts) compress(p ipv6.Packet, link Link, next []nextHeader) header {
	h := header{bytes: c.compressIPv6(p, link, len(next) > 0), covers: ipv6.HeaderLen}
	for i, n := range next {
		h.covers += len(n.bytes)
		switch {
		case n.id == nhcUDP:
			h.bytes, h.udp = appendUDP(h.bytes, n.bytes), true
			continue
		case i+1 < len(next):
			h.bytes = append(h.bytes, n.id|nhcMore)
		default:
			h.bytes = append(h.bytes, n.id, n.bytes[0])
		}
		// Trailing padding stays, as Contiki-NG does not restore it.
		h.bytes = append(append(h.bytes, byte(len(n.bytes)-2)), n.bytes[2:]...)
	}
	return h
}

func (c *Contexts) compressIPv6(p ipv6.Packet, link Link, nhc bool) []byte {
	srcMode, srcContext := c.unicastMode(p.Src(), identifier(link.Src))
	if p.Src().IsUnspecified() {
		srcMode, srcContext = modeContext, 0
	}
	dstMode, dstContext := c.unicastMode(p.Dst(), identifier(link.Dst))
	if p[ipv6.HeaderLen-16] == 0xff {
		dstMode, dstContext = multicastMode(p.Dst()), 0
	}
	b := []byte{dispatchIPHC, byte(srcMode<<iphcSrcShift | dstMode)}
	if srcMode > modeContext || dstMode&modeContext != 0 {
		// The RFC lets context 0 go without this byte. Contiki-NG always sends it.
		b[1] |= iphcContextIDs
		b = append(b, srcContext<<4|dstContext)
	}
	mode, inline := compressClass(p)
	b[0] |= mode
	b = append(b, inline...)
	if nhc {
		b[0] |= iphcNHC
	} else {
		b = append(b, p[atNext])
	}
	mode = iphcHopLimit
	for mode > 0 && hopLimit(mode) != p.HopLimit() {
		mode--
	}
	b[0] |= mode
	if mode == 0 {
		b = append(b, p.HopLimit())
	}
	return append(append(b, srcMode.inline(p.Src())...), dstMode.inline(p.Dst())...)
}

// compressClass compresses the traffic class and the flow label.
func compressClass(p ipv6.Packet) (mode byte, inline []byte) {
	class := bits.RotateLeft8(p[0]<<4|p[1]>>4, -2) // IPHC puts the ECN first
	flow := [3]byte{p[1] & 0xf, p[2], p[3]}
	switch {
	case flow == [3]byte{} && class == 0:
		return iphcNoFlow | iphcNoClass, nil
	case flow == [3]byte{}:
		return iphcNoFlow, []byte{class}
	case class&0x3f == 0:
		return iphcNoClass, []byte{class | flow[0], flow[1], flow[2]}
	}
	return 0, []byte{class, flow[0], flow[1], flow[2]}
}

// unicastMode returns the shortest mode from which the address comes back whole.
func (c *Contexts) unicastMode(addr, outer netip.Addr) (mode addressMode, context byte) {
	for mode = modeElided; mode > modeFull; mode-- {
		if mode.restores(addr, netip.Prefix{}, outer) {
			return mode, 0
		}
		for i, prefix := range c {
			if prefix.Contains(addr) && (mode|modeContext).restores(addr, prefix, outer) {
				return mode | modeContext, byte(i)
			}
		}
	}
	return modeFull, 0
}

// multicastMode uses no context, because Contiki-NG does not read that form.
func multicastMode(addr netip.Addr) addressMode {
	mode := modeMulticast | modeElided
	for mode > modeMulticast && !mode.restores(addr, netip.Prefix{}, netip.Addr{}) {
		mode--
	}
	return mode
}

func (m addressMode) restores(addr netip.Addr, context netip.Prefix, outer netip.Addr) bool {
	back, err := m.expand(m.inline(addr), context, outer)
	return err == nil && back == addr
}

func appendUDP(b, udp []byte) []byte {
	src, dst := udp[0:2], udp[2:4]
	tiny := func(port []byte) bool { return port[0] == shortPortHigh && port[1]&0xf0 == tinyPortLow }
	switch {
	case tiny(src) && tiny(dst):
		b = append(b, nhcUDP|udpShortSrc|udpShortDst, src[1]<<4|dst[1]&0xf)
	case dst[0] == shortPortHigh:
		b = append(b, nhcUDP|udpShortDst, src[0], src[1], dst[1])
	case src[0] == shortPortHigh:
		b = append(b, nhcUDP|udpShortSrc, src[1], dst[0], dst[1])
	default:
		b = append(b, nhcUDP, src[0], src[1], dst[0], dst[1])
	}
	return append(b, udp[6:8]...)
}
