package rpl

import (
	"slices"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/ipv6"
	"github.com/tschd/tschd/stack/rpl/message"
)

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

// detach is local repair. It advertises an infinite rank, the poison. Once the descendants
// know that we have no path, whoever still has one is not among them.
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
