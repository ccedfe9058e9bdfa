package mesh

import (
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/ipv6"
)

// Send takes a packet from this node, or at the root from anywhere outside, and
// reports whether it was queued. An error comes back through Deliver.
func (r *Router) Send(now radio.Instant, p ipv6.Packet) bool {
	r.now = now
	if kind, _, _, ok := p.ICMP(); ok && kind == ipv6.RPLControl { // only RPL itself may steer the mesh
		return r.drop(dropForbidden)
	}
	return r.send(p)
}

func (r *Router) send(p ipv6.Packet) bool {
	dst := p.Dst()
	_, hasOption := p.RPLOption()
	switch {
	case len(p) > ipv6.MTU:
		r.complain(p, ipv6.PacketTooBig, 0, ipv6.MTU)
		return r.drop(dropTooBig)
	case hasOption || p.HasRoute(): // RFC 6553 and 6554 keep these inside the mesh
		return r.drop(dropForbidden)
	case dst.IsMulticast():
		return r.transmit(0, p)
	case dst.IsLinkLocalUnicast():
		return r.transmit(ipv6.EUI64Of(dst), p)
	case r.Root != nil:
		return r.descend(p)
	case p.Src() != r.Address():
		return r.drop(dropForbidden)
	}
	return r.ascend(p, r.Member.Option())
}

// route takes a packet from a neighbour.
func (r *Router) route(p ipv6.Packet, a Arrival) {
	src, dst := p.Src(), p.Dst()
	if r.Root != nil && r.prefix.Contains(src) {
		r.host.Active(ipv6.EUI64Of(src))
	}
	switch {
	case src.IsMulticast() || src.IsLoopback() || a.Broadcast && !dst.IsMulticast():
		r.drop(dropForbidden)
	case dst.IsMulticast() || dst == ipv6.LinkLocal(r.cfg.Addr):
		r.accept(p, a)
	case dst == r.Address():
		r.arrive(p, a)
	case !dst.IsGlobalUnicast() || !src.IsGlobalUnicast() || p.HasRoute():
		r.drop(dropForbidden)
	case r.Root != nil:
		r.cross(p.WithoutRPL())
	default:
		r.relay(p, a)
	}
}

// arrive takes a packet with our address, which a source route may send further.
func (r *Router) arrive(p ipv6.Packet, a Arrival) {
	if r.Member != nil && p.Src() == r.Member.Place().Root {
		r.Member.Descended(r.now, a.From)
	}
	onward, err := p.AdvanceRoute(r.Address())
	switch {
	case err != nil:
		r.drop(dropMalformed)
	case !onward:
		r.accept(p, a)
	case r.Root != nil: // only the root makes routes, and none leads through it
		r.drop(dropForbidden)
	case r.spendHop(p):
		r.transmit(ipv6.EUI64Of(p.Dst()), p)
	}
}

// relay sends a child's packet on towards the root.
func (r *Router) relay(p ipv6.Packet, a Arrival) {
	if p.Src() == r.Address() {
		r.Member.Looped(r.now)
		r.drop(dropLoop)
		return
	}
	r.Member.Leans(r.now, a.From, a.RSSI)
	option, _ := p.RPLOption() // without one there is nothing to check
	option, sound := r.Member.Relay(a.From, option)
	switch {
	case !sound:
		r.drop(dropLoop)
	case r.spendHop(p):
		r.ascend(p, option)
	}
}

func (r *Router) ascend(p ipv6.Packet, option ipv6.RPLOption) bool {
	parent := r.Member.Place().Parent
	if parent != 0 {
		return r.transmit(parent, p.WithRPLOption(option))
	}
	if p.Src() == r.Address() {
		r.complain(p, ipv6.DestinationUnreachable, noRoute, 0)
	}
	return r.drop(dropNoRoute)
}

// cross takes a member's packet that is not for the root: it is for another member,
// or for the world outside.
func (r *Router) cross(p ipv6.Packet) {
	switch {
	case !r.prefix.Contains(p.Src()): // a forged source must not leave the mesh
		r.drop(dropForbidden)
	case r.prefix.Contains(p.Dst()):
		if r.spendHop(p) {
			r.descend(p)
		}
	case !r.host.Deliver(p): // the host spends the hop
		r.complain(p, ipv6.DestinationUnreachable, noRoute, 0)
		r.drop(dropNoRoute)
	}
}

// descend gives a packet its source route. An unknown address costs the mesh nothing.
func (r *Router) descend(p ipv6.Packet) bool {
	path := r.Root.Path(p.Dst())
	if path == nil {
		r.complain(p, ipv6.DestinationUnreachable, addressUnreachable, 0)
		return r.drop(dropNoRoute)
	}
	routed, err := p.WithRoute(path)
	if err != nil {
		return r.drop(dropTooBig)
	}
	return r.transmit(ipv6.EUI64Of(path[0]), routed)
}

// spendHop reports whether a packet may be forwarded once more.
func (r *Router) spendHop(p ipv6.Packet) bool {
	if p.HopLimit() <= 1 {
		r.complain(p.WithoutRPL(), ipv6.TimeExceeded, 0, 0)
		return r.drop(dropHopLimit)
	}
	p.SetHopLimit(p.HopLimit() - 1)
	return true
}
