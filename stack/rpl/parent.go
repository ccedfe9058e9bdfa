package rpl

import (
	"slices"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/ipv6"
	"github.com/tschd/tschd/stack/rpl/message"
)

const (
	reviewPeriod = 2 * time.Second
	// patience is how long a path must stay better by half the margin to be taken.
	patience = 3 * time.Minute
	// lastResort is the silence after which a member leaves its only parent. It
	// outlasts a head's reboot, and leaves time to find another before sync is lost.
	lastResort = 45 * time.Second
	// quarantine gives the head time to judge a rank that has leapt down, or led to a loop.
	quarantine = 2 * time.Minute
	// lastResortGain, in hops, is more than measuring a link could take back.
	lastResortGain = 10
	// poisonTime lets our poison reach the descendants that are in range.
	poisonTime = 6 * time.Second
)

// review picks the parent, and keeps the rank true.
func (m *Member) review() {
	m.reviewAt = m.now.Add(reviewPeriod)
	if m.dio.Config == nil || m.now < m.holdUntil {
		return
	}
	for _, n := range m.neighbours {
		if m.Penalty != nil && n.rank != message.InfiniteRank {
			const share = 16 // of the ranks that are left, so that a line of penalties has no end
			n.penalty = min(int(m.Penalty(n.addr)*float64(m.minHop())), int(message.InfiniteRank-n.rank)/share)
		}
	}
	m.sinkIfAlone()
	best, trouble := m.best(), m.trouble()
	switch p := m.parent; {
	case best != nil && trouble != "":
		m.adopt(best, trouble)
	case p == nil:
	case !m.allows(m.rankThrough(p)) || p.failures > 2 && m.now.Sub(p.heard) > lastResort:
		m.detach(trouble)
	case m.migrating:
		m.adopt(p, "")
	case best != nil && m.worthSwitching(best):
		m.luredAt = m.now
		m.adopt(best, "it has a better path")
	default:
		m.updateRank()
	}
}

// sinkIfAlone lets a member follow its path into a last resort if it has no other neighbours than
// its children. Local repair would find nothing, and would cut them all off meanwhile.
func (m *Member) sinkIfAlone() {
	p := m.parent
	if p == nil || m.migrating || m.now < m.sinkAt {
		return
	}
	rank := m.rankThrough(p)
	if rank == message.InfiniteRank || m.allows(rank) || m.level(rank)-m.level(m.dio.Rank) <= lastResortGain ||
		slices.ContainsFunc(m.neighbours, func(n *neighbour) bool { return n != p && m.now >= n.childUntil }) {
		return
	}
	m.dio.Rank, m.lowest = rank, rank
	m.sinkAt = m.now.Add(poisonTime) // a loop, which would come round sooner, must still end
	for _, n := range m.neighbours {
		if n != p { // whose rank was made from our last
			n.rank, n.correctAt = message.InfiniteRank, 0
			m.correct(n)
		}
	}
}

// trouble says why a new parent is needed, if one is.
func (m *Member) trouble() string {
	switch p := m.parent; {
	case p == nil:
		return "it has a path to the head"
	case !m.allows(m.rankThrough(p)) && p.penalty > 0 && p.rank != message.InfiniteRank:
		return "the last one is not trusted"
	case !m.allows(m.rankThrough(p)):
		return "the last one has no path to the head"
	case p.failing(m.now):
		return "the last one does not answer"
	}
	return ""
}

// best returns the best parent other than the present one, or nil.
func (m *Member) best() (best *neighbour) {
	for _, n := range m.neighbours {
		if !m.isSpare(n) {
			n.betterSince = 0
		} else if best == nil || m.rankThrough(n) < m.rankThrough(best) {
			best = n
		}
	}
	return best
}

// Spares returns the neighbours that could be the parent in its place, the best first.
func (m *Member) Spares() (addrs []radio.EUI64) {
	if m.parent == nil {
		return nil
	}
	spares := slices.DeleteFunc(slices.Clone(m.neighbours), func(n *neighbour) bool { return !m.isSpare(n) })
	slices.SortStableFunc(spares, func(a, b *neighbour) int { return int(m.rankThrough(a)) - int(m.rankThrough(b)) })
	for _, n := range spares {
		addrs = append(addrs, n.addr)
	}
	return addrs
}

func (m *Member) isSpare(n *neighbour) bool {
	lure := m.now < min(n.childUntil, n.quarantinedUntil)
	return n != m.parent && !lure && n.rank != message.InfiniteRank && n.failures <= 1 && m.feasible(n) && m.allows(m.rankThrough(n))
}

// worthSwitching has a promising link measured before it is relied on.
func (m *Member) worthSwitching(n *neighbour) bool {
	gain := int(m.rankThrough(m.parent)) - int(m.rankThrough(n))
	switch {
	case gain > lastResortGain*m.minHop() && (m.parent.penalty > lastResortGain*m.minHop() || m.now >= n.quarantinedUntil):
		return true
	case gain < m.switchMargin()/2 || m.now < n.quarantinedUntil || n.penalty > lastResortGain*m.minHop():
		n.betterSince = 0
		return false
	case n.betterSince == 0:
		n.betterSince = m.now
	}
	if n.frames < measured || n.failures > 0 {
		m.search.probeSoon(n, m.now.Add(between(m.rand, 2*time.Second, 10*time.Second)))
		return false
	}
	return gain >= m.switchMargin() || m.now.Sub(n.betterSince) > patience
}

func (m *Member) adopt(n *neighbour, reason string) {
	old := m.parent
	m.parent, n.betterSince = n, 0
	if n != old {
		m.dao.confirmed = false
		m.host.RPLChanged(Change{NewParent, n.addr, reason})
	}
	if old == nil {
		m.search.attached(m)
		m.dao.unproven++
	}
	// After a first repair there are descendants waiting, who can start on their routes while
	// we see to ours. After a second the root may be gone, and ranks that nobody proved would
	// go round for ever.
	if (m.migrating || old == nil) && m.dao.everAcked && m.dao.unproven <= 1 {
		m.trickle.start(m.dio.Config, m.now, m.rand)
		m.announce()
	}
	m.migrating = false
	m.setRank(m.rankThrough(n))
	if old != nil && m.hasChildren() {
		m.announce()
	}
	m.planDAO()
}

// updateRank follows the parent's rank and link. It lets small swings be, because a
// child that has missed one would seem to be in a loop.
func (m *Member) updateRank() {
	rank := m.rankThrough(m.parent)
	if change := int(rank) - int(m.dio.Rank); max(change, -change) >= m.minHop()/2 || int(m.dio.Rank) < int(m.parent.rank)+m.minHop() {
		m.setRank(rank)
		if change > 0 && m.hasChildren() {
			m.announce()
		}
	}
}

// setRank spreads the news of a way round a parent of last resort, which others are waiting for.
func (m *Member) setRank(rank message.Rank) {
	if m.dio.Rank != message.InfiniteRank && m.level(m.dio.Rank)-m.level(rank) > lastResortGain {
		m.announce()
		m.trickle.reset(m.now, m.rand)
	}
	m.dio.Rank, m.lowest = rank, min(m.lowest, rank)
}

func (m *Member) hasChildren() bool {
	for _, n := range m.neighbours {
		if m.now < n.childUntil {
			return true
		}
	}
	return false
}

// announce sends one DIO soon, without the run of them that resetting Trickle costs.
func (m *Member) announce() {
	if m.announceAt == 0 && m.trickle.running() {
		m.announceAt = m.now.Add(between(m.rand, 200*time.Millisecond, 1500*time.Millisecond))
	}
}

// detach is local repair. Once the descendants know that we have no path, whoever
// still has one is not among them.
func (m *Member) detach(reason string) {
	old := m.parent
	m.parent, m.migrating, m.dao.validUntil = nil, false, 0
	m.dio.Rank, m.lowest = message.InfiniteRank, message.InfiniteRank
	m.neighbours.forgetRanks()
	m.holdUntil = m.now.Add(poisonTime)
	m.host.RPLChanged(Change{Detached, old.addr, reason})

	m.host.SendRPL(AllNodes(), &m.dio)
	m.trickle, m.announceAt = trickle{}, m.now.Add(between(m.rand, time.Second, 2*time.Second))
	for _, n := range m.neighbours {
		if m.now < n.childUntil {
			m.correct(n)
		}
	}
	m.search = search{askAt: m.holdUntil}
}

// shown returns our DIO, without a rank that has twice gone unproven.
func (m *Member) shown() *message.DIO {
	dio := m.dio
	if m.dao.unproven > 1 {
		dio.Rank = message.InfiniteRank
	}
	return &dio
}

// correct tells a neighbour our rank, unless it was told just now.
func (m *Member) correct(n *neighbour) {
	const pause = 5 * time.Second
	if m.now >= n.correctAt && m.dio.Config != nil && !m.migrating {
		n.correctAt = m.now.Add(pause)
		m.host.SendRPL(ipv6.LinkLocal(n.addr), m.shown())
	}
}

// Leans notes a neighbour that has sent a packet up through us, or asked us for the
// time. If it is our parent, we are in a loop.
func (m *Member) Leans(now radio.Instant, from radio.EUI64, rssi radio.DBm) {
	m.now = now
	n := m.neighbours.entry(from, m.parent)
	n.hear(now, rssi)
	if m.parent != nil || now >= n.correctAt { // or its ACK of our poison would be undone
		n.childUntil = now.Add(childMemory)
	}
	switch m.parent {
	case n:
		m.Looped(now)
	case nil:
		m.correct(n)
	}
}

// Looped notes that a packet of our own has come back, so the parent is a descendant.
func (m *Member) Looped(now radio.Instant) {
	if m.now = now; m.parent != nil {
		m.parent.rank, m.holdUntil = message.InfiniteRank, 0
		m.parent.quarantinedUntil = now.Add(quarantine)
		m.review()
	}
}

// Gone notes a neighbour that has said that it is leaving the network.
func (m *Member) Gone(now radio.Instant, addr radio.EUI64) {
	if n := m.neighbours.find(addr); n != nil {
		m.now, n.rank = now, message.InfiniteRank
		m.review()
	}
}

// Option returns the RPL option for a packet of our own.
func (m *Member) Option() ipv6.RPLOption {
	return ipv6.RPLOption{Instance: m.dio.Instance, SenderRank: uint16(m.dio.Rank)}
}

// Relay checks the option of a packet on its way up (RFC 6550, 11.2), and returns the
// one to send it on with. It reports false for a packet that is going round a loop.
func (m *Member) Relay(from radio.EUI64, o ipv6.RPLOption) (ipv6.RPLOption, bool) {
	next := m.Option()
	next.RankError = o.RankError
	if m.parent == nil || m.migrating || o.SenderRank == 0 || m.level(message.Rank(o.SenderRank)) >= m.level(m.dio.Rank) {
		return next, true
	}
	if n := m.neighbours.find(from); n != nil {
		m.correct(n)
	}
	if next.RankError = true; o.RankError {
		m.trickle.reset(m.now, m.rand)
	}
	return next, !o.RankError
}
