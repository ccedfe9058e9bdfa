package rpl

import (
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/ipv6"
	"github.com/tschd/tschd/stack/rpl/message"
)

// migrationTime is how long a member that hears of a new version from a bystander
// waits for its own parent to bring it.
const migrationTime = 5 * time.Second

// Member is a router in a DODAG.
type Member struct {
	// Penalty, if set, returns the hops to add to the path through a neighbour. It must
	// not call back, other than to Place.
	Penalty func(radio.EUI64) float64

	addr radio.EUI64
	host Host
	rand *rand.Rand
	now  radio.Instant

	// dio is what we advertise. Its Config is nil until a DODAG has been heard.
	dio        message.DIO
	neighbours neighbours
	parent     *neighbour
	// lowest is the lowest rank that we have had since we last were known to have no
	// descendants. Theirs are all higher.
	lowest    message.Rank
	holdUntil radio.Instant // no parent is chosen before
	luredAt   radio.Instant // when we last left a parent for a better one
	sinkAt    radio.Instant // when lowest may next be raised without a repair
	migrating bool          // parent is still that of the last version

	crowded bool

	trickle    trickle
	announceAt radio.Instant // an extra DIO; zero for none
	reviewAt   radio.Instant
	search     search
	dao        daoState
}

// NewMember starts to look for a DODAG, by asking the node whose beacon it joined.
func NewMember(addr, source radio.EUI64, host Host, r *rand.Rand, now radio.Instant) *Member {
	m := &Member{addr: addr, host: host, rand: r, now: now, lowest: message.InfiniteRank}
	m.dio.Rank, m.dio.DTSN, m.dao.sequence = message.InfiniteRank, FirstVersion, FirstVersion
	m.search = search{ask: source, askAt: now.Add(between(r, 0, time.Second))}
	return m
}

// Place is a member's place in its DODAG.
type Place struct {
	Parent  radio.EUI64 // zero without one
	Rank    message.Rank
	Depth   int // the rank in whole hops, less the root's
	ETX     float64
	RSSI    radio.DBm
	Version uint8
	// Reachable is set while the root is known to have a route to the member.
	Reachable bool
	// Confirmed is set once the root has acknowledged the route through this parent, which
	// was therefore no loop.
	Confirmed bool

	// These are valid once a DODAG has been heard.
	Root   netip.Addr
	Prefix netip.Prefix
	MinHop int
}

// Place returns the present one.
func (m *Member) Place() Place {
	p := Place{Rank: m.dio.Rank, Version: m.dio.Version, Root: m.dio.DODAG, Reachable: m.parent != nil && m.now < m.dao.validUntil}
	if m.dio.Config != nil {
		p.Prefix, p.MinHop = m.dio.Prefix.Prefix, m.minHop()
	}
	if m.parent != nil {
		p.Confirmed = m.dao.confirmed
		p.Parent, p.ETX, p.RSSI, p.Depth = m.parent.addr, m.parent.etx, m.parent.rssi, m.level(m.dio.Rank)-1
	}
	return p
}

// SetCrowded says whether the channel is full of collisions. Losses are then not held
// against links, and all that can wait does: reacting would feed the crowd.
func (m *Member) SetCrowded(crowded bool) { m.crowded = crowded }

// Tick must be called a few times a second.
func (m *Member) Tick(now radio.Instant) {
	m.now = now
	if now >= m.reviewAt {
		m.review()
	}
	extra := m.announceAt != 0 && now >= m.announceAt
	redundant := m.crowded && m.parent != nil && m.trickle.chatter > 0
	if due := m.trickle.due(now, m.rand); (due && !redundant || extra) && !m.migrating {
		m.announceAt = 0
		m.host.SendRPL(AllNodes(), m.shown())
	}
	m.tickSearch()
	m.tickDAO()
}

// Heard notes any authentic frame from a neighbour.
func (m *Member) Heard(now radio.Instant, from radio.EUI64, rssi radio.DBm) {
	m.now = now
	if n := m.neighbours.find(from); n != nil {
		n.hear(now, rssi)
	}
}

// Sent notes the fate of a unicast frame.
func (m *Member) Sent(now radio.Instant, to radio.EUI64, attempts int, acked bool) {
	m.now = now
	n := m.neighbours.find(to)
	if n == nil {
		return
	}
	// A frame that waited too long may have had hardly a try, so such frames add up.
	const fairTrial = 4
	if n.unanswered += attempts; !acked && n.unanswered < fairTrial {
		return
	}
	if n.unanswered = 0; !acked && m.crowded && now.Sub(n.heard) < lastResort {
		return
	}
	if m.crowded && acked {
		attempts = min(attempts, int(n.etx+0.5))
	}
	n.sent(now, attempts, acked)
	switch {
	case n == m.parent && !acked:
		m.search.probeSoon(n, now.Add(between(m.rand, time.Second, 3*time.Second)))
	case m.parent == nil && acked && now < n.childUntil: // it has had our poison
		n.childUntil, n.rank = 0, message.InfiniteRank
	}
	m.review()
}

// Receive takes a message. Call Heard as well.
func (m *Member) Receive(now radio.Instant, src, dst netip.Addr, rssi radio.DBm, msg message.Message) {
	m.now = now
	switch msg := msg.(type) {
	case *message.DIS:
		if !asks(msg, &m.dio) {
			return
		}
		if dst.IsMulticast() {
			m.trickle.reset(now, m.rand)
		} else if m.dio.Config != nil && !m.migrating && src.IsLinkLocalUnicast() {
			m.host.SendRPL(src, m.shown())
		}
	case *message.DIO:
		if src.IsLinkLocalUnicast() && m.follow(ipv6.EUI64Of(src), msg) {
			m.onDIO(ipv6.EUI64Of(src), rssi, msg, dst.IsMulticast())
		} else if src.IsLinkLocalUnicast() && msg.Rank == message.InfiniteRank && msg.Instance == m.dio.Instance {
			m.Gone(now, ipv6.EUI64Of(src)) // whatever version it has moved to, it has no path
		}
	case *message.DAOAck:
		if src == m.dio.DODAG {
			m.onDAOAck(msg)
		}
	}
}

// joinable reports whether a DIO describes a DODAG that we can be part of.
func joinable(d *message.DIO) bool {
	c, p := d.Config, d.Prefix
	return d.MOP == nonStoring && d.Rank != message.InfiniteRank &&
		c != nil && Objective(c.OCP) <= MRHOF && c.MinHopRankIncrease > 0 && c.Lifetime > 0 && c.LifetimeUnit > 0 &&
		p != nil && p.Flags&message.PrefixAutonomous != 0 && p.Prefix.Bits() == 64 && p.Prefix.Addr().IsGlobalUnicast() && d.DODAG.IsGlobalUnicast()
}

// follow moves to a DIO's DODAG and version if it should, and reports whether they
// are now ours.
func (m *Member) follow(from radio.EUI64, d *message.DIO) bool {
	same := m.dio.Config != nil && d.DODAG == m.dio.DODAG && d.Instance == m.dio.Instance
	if same && d.Version == m.dio.Version {
		return true
	}
	older := same && newer(m.dio.Version, d.Version)
	// With nothing to compare, the parent knows best, or anyone if there is none.
	trusted := m.parent == nil || m.parent.addr == from
	switch {
	case older:
		m.trickle.reset(m.now, m.rand)
		return false
	case !joinable(d) || !trusted && (!same || !newer(d.Version, m.dio.Version)):
		return false
	}
	rank, dtsn := m.dio.Rank, m.dio.DTSN
	m.dio = *d
	m.dio.Rank, m.dio.DTSN = rank, dtsn
	m.neighbours.forgetRanks()
	m.lowest, m.dao.validUntil = message.InfiniteRank, 0
	if m.migrating = m.parent != nil; m.migrating {
		m.holdUntil = m.now.Add(migrationTime)
	}
	return true
}

func (m *Member) onDIO(from radio.EUI64, rssi radio.DBm, d *message.DIO, multicast bool) {
	if level := m.level(d.Rank); level < 1 || level == 1 && from != ipv6.EUI64Of(m.dio.DODAG) {
		return // only the root has such a rank
	}
	n := m.neighbours.entry(from, m.parent)
	n.hear(m.now, rssi)
	if n == m.parent && !m.migrating && newer(d.DTSN, n.dtsn) {
		m.dio.DTSN = NextVersion(m.dio.DTSN)
		m.trickle.reset(m.now, m.rand)
		m.planDAO()
	}
	if multicast && d.Rank != message.InfiniteRank {
		m.trickle.chatter++
	}
	if multicast && d.Rank < m.dio.Rank && d.Rank == n.rank {
		m.trickle.heard++
	}
	if m.suspicious(n, d.Rank) {
		n.quarantinedUntil = m.now.Add(quarantine)
	}
	if d.Rank == message.InfiniteRank && multicast {
		n.childUntil = 0
	}
	n.rank, n.dtsn = d.Rank, d.DTSN
	switch {
	case n == m.parent:
		m.holdUntil = 0
	case m.parent == nil && m.now < m.holdUntil: // it may not have heard our poison yet
		n.rank = message.InfiniteRank
	case n.failures > 0 && m.now.Sub(n.tried) > time.Minute: // it deserves another try
		n.failures = 1
	}
	if m.parent == nil && m.now < n.childUntil && d.Rank != message.InfiniteRank {
		m.correct(n) // its ACK will show that its path is not through us
	}
	m.review()
}

// suspicious reports whether a neighbour's new rank may be a lure.
func (m *Member) suspicious(n *neighbour, rank message.Rank) bool {
	const loopTime, nextToRoot = 5 * time.Second, 2
	if n == m.parent { // which leaves as soon as we take it, if it was a descendant
		return rank == message.InfiniteRank && m.now.Sub(m.luredAt) < loopTime
	}
	leap, child := m.level(n.rank)-m.level(rank), m.now < n.childUntil
	if child && m.level(rank) <= nextToRoot && m.level(m.dio.Rank) > nextToRoot {
		return true
	}
	// A longer leap is a node that has found a way round a parent of last resort.
	return leap < lastResortGain && (leap > 1 || child && rank < min(n.rank, m.dio.Rank))
}
