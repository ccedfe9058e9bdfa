package ipv6

import (
	"net/netip"
	"slices"
)

const (
	routeTypeRPL = 3
	maxRouteLen  = 256 // bytes: 32 hops that share only a /64
	maxElided    = 15
)

// Offsets in a routing header.
const (
	atRouteType    = 2
	atSegmentsLeft = 3
	atElided       = 4 // CmprI and CmprE
	atPad          = 5
	atAddresses    = 8
)

// route is a whole routing header. Once check has passed, the other methods are
// safe on one of type 3.
type route []byte

func (r route) left() int { return int(r[atSegmentsLeft]) }

// sizes returns the bytes of each address but the last, of the last, and of all.
func (r route) sizes() (each, last, all int) {
	return 16 - int(r[atElided]>>4), 16 - int(r[atElided]&0xf), len(r) - atAddresses - int(r[atPad]>>4)
}

// count may be 0, against RFC 6554: Contiki-NG sends that to a direct child.
func (r route) count() int {
	each, last, all := r.sizes()
	if all == 0 {
		return 0
	}
	return (all-last)/each + 1
}

func (r route) check() error {
	if r[atRouteType] != routeTypeRPL {
		return nil
	}
	each, last, all := r.sizes()
	if all != 0 && (all < last || (all-last)%each != 0) || r.left() > r.count() {
		return errRouteFormat
	}
	return nil
}

// tail returns the bytes that the header holds of address i, counted from 0.
func (r route) tail(i int) []byte {
	each, last, _ := r.sizes()
	if i == r.count()-1 {
		return r[atAddresses+i*each:][:last]
	}
	return r[atAddresses+i*each:][:each]
}

// address completes address i with the leading bytes of the packet's destination.
func (r route) address(i int, dst netip.Addr) netip.Addr {
	a, tail := dst.As16(), r.tail(i)
	copy(a[16-len(tail):], tail)
	return netip.AddrFrom16(a)
}

func (r route) setAddress(i int, addr netip.Addr) {
	a, tail := addr.As16(), r.tail(i)
	copy(tail, a[16-len(tail):])
}

func (r route) addresses(dst netip.Addr) []netip.Addr {
	all := make([]netip.Addr, r.count())
	for i := range all {
		all[i] = r.address(i, dst)
	}
	return all
}

func (r route) final(dst netip.Addr) netip.Addr {
	if r.left() == 0 {
		return dst
	}
	return r.address(r.count()-1, dst)
}

// route returns the routing header, and whether there is one of type 3.
func (p Packet) route(c chain) (route, bool) {
	r := route(p[c.routing.start:c.routing.end])
	return r, c.routing.present() && r[atRouteType] == routeTypeRPL
}

// HasRoute reports whether the packet has a routing header of any type.
func (p Packet) HasRoute() bool {
	c, _ := p.scan()
	return c.routing.present()
}

// Route returns the addresses in a type 3 routing header. The last left of them
// come after Dst, and those before them have been visited.
func (p Packet) Route() (addresses []netip.Addr, left int, ok bool) {
	c, _ := p.scan()
	r, ok := p.route(c)
	if !ok {
		return nil, 0, false
	}
	return r.addresses(p.Dst()), r.left(), true
}

// FinalDst returns the end of a type 3 source route, and otherwise Dst.
func (p Packet) FinalDst() netip.Addr {
	c, _ := p.scan()
	return p.finalDst(c)
}

func (p Packet) finalDst(c chain) netip.Addr {
	if r, ok := p.route(c); ok {
		return r.final(p.Dst())
	}
	return p.Dst()
}

// WithRoute returns a copy that is addressed to path[0] and carries the rest of
// the path, which must end at Dst, in a type 3 routing header. The header goes
// into the packet itself, because Contiki-NG motes do not open a tunnel.
func (p Packet) WithRoute(path []netip.Addr) (Packet, error) {
	c, err := p.scan()
	switch {
	case err != nil:
		return nil, err
	case c.routing.present():
		return nil, errRouted
	case len(path) == 0 || path[len(path)-1] != p.Dst():
		return nil, errRouteEnd
	}
	r, err := newRoute(path)
	if err != nil {
		return nil, err
	}
	if len(p)-HeaderLen+len(r) > maxPayload {
		return nil, errRouteLength
	}
	link, at := atNext, HeaderLen
	if c.hopByHop.present() {
		link, at = c.hopByHop.start, c.hopByHop.end
	}
	q := p.insert(link, at, Routing, r)
	q.setAddress(atDst, path[0])
	return q, nil
}

// newRoute elides the bytes that the whole path shares, so that every hop can
// swap addresses in place.
func newRoute(path []netip.Addr) (route, error) {
	elided := maxElided
	for _, hop := range path {
		elided = min(elided, sharedBytes(hop, path[0]))
	}
	used := atAddresses + (len(path)-1)*(16-elided)
	pad := -used & (unit - 1)
	if used+pad > maxRouteLen {
		return nil, errRouteLength
	}
	for i, hop := range path {
		if !routable(hop) {
			return nil, errRouteAddress
		}
		if slices.Contains(path[:i], hop) {
			return nil, errRouteLoop
		}
	}
	r := make(route, used+pad)
	r[1], r[atRouteType], r[atSegmentsLeft] = byte(len(r)/unit-1), routeTypeRPL, byte(len(path)-1)
	r[atElided], r[atPad] = byte(elided<<4|elided), byte(pad<<4)
	for i, hop := range path[1:] {
		r.setAddress(i, hop)
	}
	return r, nil
}

func sharedBytes(a, b netip.Addr) (n int) {
	x, y := a.As16(), b.As16()
	for n < len(x) && x[n] == y[n] {
		n++
	}
	return n
}

func routable(a netip.Addr) bool {
	return a.Is6() && !a.IsMulticast() && !a.IsUnspecified() && !a.IsLoopback()
}

// AdvanceRoute takes a source route one step, in place (RFC 6554, section 4.2).
// If forward is true, Dst is now the next hop and the caller lowers the hop
// limit. Otherwise the packet is unchanged: it has no routing header, has no
// segments left, or must be dropped because of err.
func (p Packet) AdvanceRoute(self netip.Addr) (forward bool, err error) {
	c, err := p.scan()
	if err != nil || !c.routing.present() {
		return false, err
	}
	r, known := p.route(c)
	switch {
	case r.left() == 0:
		return false, nil
	case !known:
		return false, errRouteType
	case !routable(p.Dst()):
		return false, errRouteAddress
	case p.Dst() != self:
		return false, errRouteHop
	}
	hops := r.addresses(self)
	i := len(hops) - r.left()
	switch {
	case slices.Contains(hops, self):
		// The RFC asks for two mentions. Dst is one, and with it a loop is
		// caught on the first visit.
		return false, errRouteLoop
	case slices.ContainsFunc(hops[i:], func(a netip.Addr) bool { return !routable(a) }):
		return false, errRouteAddress
	case r.final(hops[i]) != r.final(self):
		// The last address borrows more from Dst than the next hop shares with it.
		return false, errRouteFormat
	}
	r.setAddress(i, self)
	r[atSegmentsLeft]--
	p.setAddress(atDst, hops[i])
	return true, nil
}
