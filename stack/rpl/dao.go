package rpl

import (
	"net/netip"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/ipv6"
	"github.com/tschd/tschd/stack/rpl/message"
)

const (
	// A DAO-ACK is awaited for firstWait and perLevel for each hop, then ever longer.
	firstWait, perLevel, longestWait = 4 * time.Second, time.Second, time.Minute

	deepLevel = 12 // beyond which a rank may hold penalties rather than hops

	rejected = 128 // and any higher status
)

// daoState is a member's telling the root how to reach it.
type daoState struct {
	sequence   uint8
	unproven   int // times that it has attached since the last DAO-ACK
	everAcked  bool
	confirmed  bool          // by a DAO-ACK, since the parent changed
	at         radio.Instant // of the next DAO
	wait       time.Duration // for the answer to the last; zero if none is awaited
	validUntil radio.Instant // the route that the root has acknowledged
}

// planDAO spreads the DAOs of deep levels, which hold the most nodes, over more time.
func (m *Member) planDAO() {
	spread := time.Duration(m.level(m.dio.Rank)) * 250 * time.Millisecond
	m.dao.at, m.dao.wait = m.now.Add(between(m.rand, 0, min(spread, firstWait))), 0
}

func (m *Member) tickDAO() {
	d := &m.dao
	if m.parent == nil || m.migrating || m.now < d.at {
		return
	}
	if d.wait == 0 {
		d.sequence, d.wait = NextVersion(d.sequence), firstWait+time.Duration(min(m.level(m.dio.Rank), deepLevel))*perLevel
	} else {
		d.wait = d.wait * 3 / 2
	}
	if d.wait = min(d.wait, longestWait); m.crowded {
		d.wait = max(d.wait, longestWait/2)
	}
	d.at = m.now.Add(between(m.rand, d.wait, d.wait*3/2))

	prefix := m.dio.Prefix.Prefix
	m.host.SendRPL(m.dio.DODAG, &message.DAO{
		Instance: m.dio.Instance, WantAck: true, Sequence: d.sequence,
		Targets: []netip.Prefix{netip.PrefixFrom(ipv6.InPrefix(prefix, m.addr), 128)},
		Transit: &message.Transit{Lifetime: m.dio.Config.Lifetime, Parent: ipv6.InPrefix(prefix, m.parent.addr)},
	})
}

func (m *Member) onDAOAck(ack *message.DAOAck) {
	d := &m.dao
	if m.parent == nil || m.migrating || d.wait == 0 || ack.Sequence != d.sequence || ack.Instance != m.dio.Instance {
		return
	}
	if ack.Status >= rejected {
		m.detach("the head refused the route")
		m.holdUntil = m.now.Add(longestWait)
		m.search.askAt = m.holdUntil
		return
	}
	life := lifetime(m.dio.Config.Lifetime, m.dio.Config)
	m.confirmRoute(life)
	d.wait, d.at = 0, m.now.Add(between(m.rand, life/2, life*5/6))
}

// Descended notes a packet of the root's that a neighbour has brought, for us or to pass on. From the
// parent it shows that the root has our route, which a crowd can keep every DAO-ACK from doing.
func (m *Member) Descended(now radio.Instant, from radio.EUI64) {
	if m.now = now; m.parent != nil && m.parent.addr == from && !m.migrating && m.dao.everAcked && !m.dao.confirmed {
		m.confirmRoute(min(lifetime(m.dio.Config.Lifetime, m.dio.Config), 5*longestWait))
	}
}

func (m *Member) confirmRoute(life time.Duration) {
	d := &m.dao
	if m.now >= d.validUntil {
		m.host.RPLChanged(Change{Kind: Reachable, Peer: m.parent.addr})
	}
	d.validUntil = max(d.validUntil, m.now.Add(life))
	if d.everAcked, d.confirmed, d.unproven = true, true, 0; !m.trickle.running() {
		m.trickle.start(m.dio.Config, m.now, m.rand)
	}
}
