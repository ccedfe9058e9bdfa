package rpl

import (
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/ipv6"
	"github.com/tschd/tschd/stack/rpl/message"
)

const (
	firstAsk, rarestAsk = 5 * time.Second, time.Minute
	probePeriod         = 90 * time.Second
	// staleLink is the age at which the ETX of a spare parent is measured again.
	staleLink = 10 * time.Minute
)

// search is a member's looking for parents: DISs and probes.
type search struct {
	// ask is who gets the next DIS. Asking one node resets nobody's Trickle.
	ask   radio.EUI64
	askAt radio.Instant // zero for never
	wait  time.Duration

	probe   *neighbour // nil for whichever is due
	probeAt radio.Instant
}

// attached plans one DIS to all, in case there is a better parent than the first.
func (s *search) attached(m *Member) {
	s.askAt = 0
	if s.ask != 0 && m.level(m.parent.rank) > 1 {
		s.askAt = m.now.Add(between(m.rand, 20*time.Second, time.Minute))
	}
	s.ask, s.probeAt = 0, m.now.Add(between(m.rand, probePeriod/2, probePeriod*3/2))
}

// probeSoon brings the next probe forward, unless it is already meant for a neighbour.
func (s *search) probeSoon(n *neighbour, at radio.Instant) {
	if s.probe == nil {
		s.probe, s.probeAt = n, min(s.probeAt, at)
	}
}

func (m *Member) tickSearch() {
	s := &m.search
	if s.askAt != 0 && m.now >= s.askAt && (m.parent == nil || !m.crowded) {
		m.solicit()
	}
	if m.parent == nil || m.migrating || m.now < s.probeAt || m.crowded && m.parent.failures == 0 {
		return
	}
	if s.probe == nil {
		s.probe = m.stalest()
	}
	if s.probe != nil {
		// Unlike a DIO, a DIS brings the neighbour's rank back as well as an ACK.
		m.host.SendRPL(ipv6.LinkLocal(s.probe.addr), &message.DIS{})
	}
	s.probe, s.probeAt = nil, m.now.Add(between(m.rand, probePeriod/2, probePeriod*3/2))
}

func (m *Member) solicit() {
	s := &m.search
	to := AllNodes()
	if s.ask != 0 && s.wait < 2*firstAsk {
		to = ipv6.LinkLocal(s.ask)
	}
	m.host.SendRPL(to, &message.DIS{})
	s.wait, s.askAt = max(firstAsk, min(2*s.wait, rarestAsk)), 0
	if m.parent == nil {
		s.askAt = m.now.Add(between(m.rand, s.wait, s.wait*3/2))
	}
}

// stalest returns the spare parent whose link has gone longest unmeasured, if any is due.
func (m *Member) stalest() (stalest *neighbour) {
	for _, n := range m.neighbours {
		due := n.frames == 0 || m.now.Sub(n.tried) > staleLink
		if n != m.parent && n.rank < m.dio.Rank && m.feasible(n) && due && (stalest == nil || n.tried < stalest.tried) {
			stalest = n
		}
	}
	return stalest
}
