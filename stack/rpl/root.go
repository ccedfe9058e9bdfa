package rpl

import (
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/ipv6"
	"github.com/tschd/tschd/stack/rpl/message"
)

// versionPause bounds how often DIOs from others can make the root raise its version.
const versionPause = time.Minute

// RootConfig describes a DODAG.
type RootConfig struct {
	Addr      radio.EUI64
	Prefix    netip.Prefix // a /64
	Objective Objective
	// Version must be newer than the last run's, or members will not tell this one
	// their routes until they next refresh them.
	Version uint8
}

// Root is the root of a DODAG.
type Root struct {
	host    Host
	rand    *rand.Rand
	dio     message.DIO
	trickle trickle
	raiseAt radio.Instant
	routes  routeTable
}

// NewRoot starts a DODAG with the settings that stock Contiki-NG uses.
func NewRoot(c RootConfig, host Host, r *rand.Rand, now radio.Instant) *Root {
	const minHop = 128
	root := &Root{host: host, rand: r, dio: message.DIO{
		Version: c.Version, Rank: minHop, MOP: nonStoring, DTSN: FirstVersion, DODAG: ipv6.InPrefix(c.Prefix, c.Addr),
		Config: &message.Config{
			Doublings: 8, IntervalMin: 12, MaxRankIncrease: 8 * minHop, MinHopRankIncrease: minHop,
			OCP: uint16(c.Objective), Lifetime: 30, LifetimeUnit: 60,
		},
		Prefix: &message.Prefix{
			Prefix: c.Prefix, Flags: message.PrefixAutonomous, ValidLifetime: message.InfiniteLifetime, PreferredLifetime: message.InfiniteLifetime,
		},
	}}
	root.routes = routeTable{root: root.dio.DODAG, entries: map[netip.Addr]*route{}}
	root.announce(now)
	return root
}

// announce starts Trickle, with the first DIO at once: every route waits for it.
func (r *Root) announce(now radio.Instant) {
	r.trickle.start(r.dio.Config, now, r.rand)
	r.trickle.fire, r.trickle.end = now, now.Add(time.Second)
	r.trickle.interval /= 2
}

// Version returns the DODAG's version.
func (r *Root) Version() uint8 { return r.dio.Version }

// Rank returns the root's rank.
func (r *Root) Rank() message.Rank { return r.dio.Rank }

// Tick must be called a few times a second.
func (r *Root) Tick(now radio.Instant) {
	if r.trickle.due(now, r.rand) {
		r.host.SendRPL(AllNodes(), &r.dio)
	}
	for _, target := range r.routes.expire(now) {
		r.host.RPLChanged(Change{LostRoute, ipv6.EUI64Of(target), "it was not refreshed"})
	}
}

// Receive takes a message.
func (r *Root) Receive(now radio.Instant, src, dst netip.Addr, m message.Message) {
	switch m := m.(type) {
	case *message.DIS:
		if !asks(m, &r.dio) {
			return
		}
		if dst.IsMulticast() {
			r.trickle.reset(now, r.rand)
		} else if src.IsLinkLocalUnicast() {
			r.host.SendRPL(src, &r.dio)
		}
	case *message.DIO:
		r.onDIO(now, m)
	case *message.DAO:
		r.onDAO(now, src, m)
	}
}

func (r *Root) onDIO(now radio.Instant, m *message.DIO) {
	switch {
	case m.DODAG != r.dio.DODAG || m.Instance != r.dio.Instance || m.Version == r.dio.Version:
	case newer(m.Version, r.dio.Version) && now >= r.raiseAt: // the members remember more than we do
		r.dio.Version, r.raiseAt = NextVersion(m.Version), now.Add(versionPause)
		r.host.RPLChanged(Change{Kind: NewVersion, Reason: "a member had a newer one"})
		r.announce(now)
	default:
		r.trickle.reset(now, r.rand)
	}
}

// onDAO takes the route to the DAO's source. Its targets would be the same address,
// and believing others would let one node draw another's traffic.
func (r *Root) onDAO(now radio.Instant, src netip.Addr, m *message.DAO) {
	prefix := r.dio.Prefix.Prefix
	if m.Instance != r.dio.Instance || m.Transit == nil || m.DODAG.IsValid() && m.DODAG != r.dio.DODAG ||
		!prefix.Contains(src) || !prefix.Contains(m.Transit.Parent) || src == r.dio.DODAG || src == m.Transit.Parent {
		return
	}
	peer, parent := ipv6.EUI64Of(src), m.Transit.Parent
	if m.Transit.Lifetime == 0 {
		if r.routes.withdraw(src, parent) {
			r.host.RPLChanged(Change{LostRoute, peer, "it was withdrawn"})
		}
		return
	}
	if r.routes.overtaken(now, src, m.Sequence) {
		return
	}
	if dropped := r.routes.makeRoom(src, now.Add(-lifetime(r.dio.Config.Lifetime, r.dio.Config))); dropped.IsValid() {
		r.host.RPLChanged(Change{LostRoute, ipv6.EUI64Of(dropped), "it was not refreshed, and the table is full"})
	}
	entry, changed := r.routes.set(src, parent, now.Add(lifetime(m.Transit.Lifetime, r.dio.Config)))
	if entry == nil {
		return
	}
	if changed {
		r.host.RPLChanged(Change{NewRoute, peer, "through " + ipv6.EUI64Of(parent).String()})
	}
	entry.owed, entry.sequence, entry.told = m.WantAck, m.Sequence, now
	r.acknowledge(src, changed)
}

// acknowledge answers a DAO. One that has overtaken its parent's cannot be answered
// until that has come, so each new link looks for those that it completes.
func (r *Root) acknowledge(src netip.Addr, linked bool) {
	targets := []netip.Addr{src}
	if linked {
		targets = r.routes.owed()
	}
	for _, target := range targets {
		if entry := r.routes.entries[target]; entry.owed && r.Path(target) != nil {
			entry.owed = false
			r.host.SendRPL(target, &message.DAOAck{Instance: r.dio.Instance, Sequence: entry.sequence})
		}
	}
}

// Path returns the hops to a member, the member last, or nil.
func (r *Root) Path(to netip.Addr) []netip.Addr { return r.routes.path(to) }

// Route returns a member's parent and when its route expires.
func (r *Root) Route(to netip.Addr) (parent netip.Addr, expires radio.Instant, ok bool) {
	if entry := r.routes.entries[to]; entry != nil {
		return entry.parent, entry.expires, true
	}
	return parent, 0, false
}
