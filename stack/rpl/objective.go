package rpl

import (
	"math"

	"github.com/tschd/tschd/stack/rpl/message"
)

// etxUnit is one transmission, in MRHOF's link metric.
const etxUnit = 128

func (m *Member) minHop() int { return int(m.dio.Config.MinHopRankIncrease) }

// level returns RFC 6550's DAGRank.
func (m *Member) level(r message.Rank) int { return int(r) / m.minHop() }

// rankThrough returns the rank that we would have with a parent.
func (m *Member) rankThrough(n *neighbour) message.Rank {
	increase := max(m.minHop(), int(n.etx*etxUnit))
	if Objective(m.dio.Config.OCP) == OF0 {
		const maxStep = 9
		increase = m.minHop() * int(max(1, min(math.Round(3*n.etx-2), maxStep)))
	}
	return message.Rank(min(int(n.rank)+increase+n.penalty, int(message.InfiniteRank)))
}

// switchMargin returns by how much a path must be better to be worth a change at
// once. MRHOF's is RFC 6719's; OF0 triples each swing of the ETX.
func (m *Member) switchMargin() int {
	if Objective(m.dio.Config.OCP) == OF0 {
		return 3 * m.minHop()
	}
	return 3 * etxUnit / 2
}

// allows reports whether a rank is within the root's limit on sinking, which is what
// ends a loop that nothing else has.
func (m *Member) allows(r message.Rank) bool {
	limit := int(m.dio.Config.MaxRankIncrease)
	return r != message.InfiniteRank && (limit == 0 || int(r) <= int(m.lowest)+limit)
}

// feasible reports whether a neighbour cannot be our descendant. RFC 6550 asks for a
// lower level than ours. The same level will do with a lower address, since that
// order has no cycles either, and it often saves detaching.
func (m *Member) feasible(n *neighbour) bool {
	if m.lowest == message.InfiniteRank {
		return m.migrating || m.now >= n.childUntil
	}
	theirs, ours := m.level(n.rank), m.level(m.lowest)
	return theirs < ours || theirs == ours && n.addr < m.addr
}
