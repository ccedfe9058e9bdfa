package sixlowpan

import (
	"encoding/binary"
	"slices"

	"github.com/tschd/tschd/stack/ipv6"
)

// Contiki-NG's buffers, in bytes of the uncompressed packet: 148 for a first
// fragment, here rounded down to a unit, and 110 for each later one.
const (
	maxFirst = 144
	maxLater = 110
)

// Encoder turns packets into frame payloads.
type Encoder struct {
	Contexts Contexts
	// Tag marks the next datagram that is fragmented, and then counts up. Start
	// it at random, or neighbours may mix fragments from before and after a restart.
	Tag uint16
}

// Encode returns the payloads that carry p over link, each of at most room bytes,
// in the order to send them. They share nothing with p.
func (e *Encoder) Encode(p ipv6.Packet, link Link, room int) ([][]byte, error) {
	if _, err := checked(p); err != nil {
		return nil, err
	}
	// Contiki-NG wants a byte after every compressed header but UDP's, which a
	// bare IPv6 header does not have.
	if len(p) == ipv6.HeaderLen && len(p) < room {
		return [][]byte{append([]byte{dispatchIPv6}, p...)}, nil
	}
	// Compressed headers must all lie in the first frame. Those that do not fit
	// there, a long source route above all, go inline, where they can be split.
	next := compressible(p)
	for n := len(next); n >= 0; n-- {
		h := e.Contexts.compress(p, link, next[:n])
		rest := p[h.covers:]
		if n > 0 && !h.udp && len(rest) == 0 {
			continue
		}
		if len(h.bytes)+len(rest) <= room {
			return [][]byte{append(h.bytes, rest...)}, nil
		}
		if end, ok := h.firstFragment(room); ok {
			return e.fragment(p, h, end, room), nil
		}
	}
	return nil, errRoom
}

// firstFragment returns where in the packet a first fragment would end.
func (h header) firstFragment(room int) (end int, ok bool) {
	if room < laterHeaderLen+unit {
		return 0, false
	}
	spare := room - firstHeaderLen - len(h.bytes)
	end = min(h.covers+spare&^(unit-1), maxFirst)
	return end, end > h.covers || end == h.covers && h.udp
}

func (e *Encoder) fragment(p ipv6.Packet, h header, end, room int) [][]byte {
	start := func(dispatch uint16) []byte {
		return binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(nil, dispatch<<8|uint16(len(p))), e.Tag)
	}
	payloads := [][]byte{slices.Concat(start(dispatchFirst), h.bytes, p[h.covers:end])}
	most := min(room-laterHeaderLen, maxLater)
	for end < len(p) {
		n := len(p) - end
		if n > most {
			n = most &^ (unit - 1)
		}
		payloads = append(payloads, slices.Concat(start(dispatchLater), []byte{byte(end / unit)}, p[end:end+n]))
		end += n
	}
	e.Tag++
	return payloads
}
