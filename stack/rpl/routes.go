package rpl

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/tschd/tschd/radio"
)

const (
	// maxRoutes is the number of members that a root routes to. Beyond it a DAO goes
	// unanswered, so no member that refreshes its route loses it to a newcomer.
	maxRoutes = 2048
	// maxHops is the hop limit that packets start with.
	maxHops = 64

	sweepPeriod = 5 * time.Second
)

// route is one member's link to its parent.
type route struct {
	parent   netip.Addr
	expires  radio.Instant
	owed     bool // a DAO-ACK, with sequence
	sequence uint8
	told     radio.Instant // by that DAO
}

type routeTable struct {
	root    netip.Addr
	entries map[netip.Addr]*route
	sweepAt radio.Instant
}

// makeRoom drops, from a full table, the route longest unrefreshed if that was before stale. A
// DAO may ask for any lifetime, and those that never end would otherwise shut everyone out.
func (t *routeTable) makeRoom(target netip.Addr, stale radio.Instant) (dropped netip.Addr) {
	if len(t.entries) < maxRoutes || t.entries[target] != nil {
		return dropped
	}
	if old := t.where(func(r *route) bool { return r.told < stale }); len(old) > 0 {
		dropped = slices.MinFunc(old, func(a, b netip.Addr) int { return cmp.Compare(t.entries[a].told, t.entries[b].told) })
		delete(t.entries, dropped)
	}
	return dropped
}

// set returns nil if the table is full.
func (t *routeTable) set(target, parent netip.Addr, expires radio.Instant) (entry *route, changed bool) {
	if entry = t.entries[target]; entry == nil {
		if len(t.entries) >= maxRoutes {
			return nil, false
		}
		entry = new(route)
		t.entries[target] = entry
	}
	changed = entry.parent != parent
	entry.parent, entry.expires = parent, expires
	return entry, changed
}

// overtaken reports whether a DAO is older than the last, having come by a slower way.
// Much later, a lower number means that the member has started again.
func (t *routeTable) overtaken(now radio.Instant, target netip.Addr, sequence uint8) bool {
	const inFlight = 20 * time.Second
	entry := t.entries[target]
	return entry != nil && newer(entry.sequence, sequence) && now.Sub(entry.told) < inFlight
}

// withdraw removes a route, unless a newer one has replaced it.
func (t *routeTable) withdraw(target, parent netip.Addr) bool {
	entry := t.entries[target]
	if entry == nil || entry.parent != parent {
		return false
	}
	delete(t.entries, target)
	return true
}

func (t *routeTable) expire(now radio.Instant) []netip.Addr {
	if now < t.sweepAt {
		return nil
	}
	t.sweepAt = now.Add(sweepPeriod)
	expired := t.where(func(r *route) bool { return now >= r.expires })
	for _, target := range expired {
		delete(t.entries, target)
	}
	return expired
}

func (t *routeTable) owed() []netip.Addr { return t.where(func(r *route) bool { return r.owed }) }

// where returns targets in order, so that a run does not depend on a map's.
func (t *routeTable) where(match func(*route) bool) (targets []netip.Addr) {
	for target, entry := range t.entries {
		if match(entry) {
			targets = append(targets, target)
		}
	}
	slices.SortFunc(targets, netip.Addr.Compare)
	return targets
}

// path returns nil if a link is missing, or if the links make a loop.
func (t *routeTable) path(to netip.Addr) (hops []netip.Addr) {
	for to != t.root {
		entry := t.entries[to]
		if entry == nil || len(hops) == maxHops {
			return nil
		}
		hops, to = append(hops, to), entry.parent
	}
	slices.Reverse(hops)
	return hops
}
