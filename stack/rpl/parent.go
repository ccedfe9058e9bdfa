package rpl

import (
	"slices"
	"time"

	"github.com/tschd/tschd/radio"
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
