package node

import (
	"maps"
	"slices"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/tsch"
)

const (
	maxMembers = 2048
	// proofLife outlasts the keep-alives that a node sends under an alias. An address
	// heard for no longer than that is not called a member.
	proofLife = 2 * proofTimeout
)

// memberTable is what a head knows of its members.
type memberTable struct {
	entries map[radio.EUI64]*member
	agedAt  radio.Instant
}

type member struct {
	report
	reports      bool // unlike a stock mote
	known        bool // it has been called a member
	synced       bool
	first, heard radio.Instant
}

// entry returns a member. In a full table the one longest silent makes room.
func (t *memberTable) entry(addr radio.EUI64, now radio.Instant) *member {
	if m := t.entries[addr]; m != nil {
		return m
	}
	if len(t.entries) >= maxMembers {
		delete(t.entries, slices.MinFunc(t.addresses(), func(a, b radio.EUI64) int {
			return int(max(-1, min(t.entries[a].heard-t.entries[b].heard, 1)))
		}))
	}
	m := &member{first: now}
	t.entries[addr] = m
	return m
}

func (t *memberTable) addresses() []radio.EUI64 { return slices.Sorted(maps.Keys(t.entries)) }

// direct notes a frame that a member sent to us, within our guard time.
func (t *memberTable) direct(n *Node, e *tsch.Event) {
	m := t.entry(e.Peer, n.now)
	m.heard = n.now
	if !m.reports {
		m.report = report{Parent: n.cfg.Addr, Hops: 1, Offset: int32(-e.Offset), RSSI: e.RSSI}
	}
	if m.known || n.now.Sub(m.first) > proofLife {
		m.confirm(n, e.Peer)
	}
}

// refresh notes a member's beacon.
func (t *memberTable) refresh(e *tsch.Event) {
	if m := t.entries[e.Peer]; m != nil && e.Beacon.JoinMetric != noPath {
		m.heard = e.At
	}
}

func (t *memberTable) reported(n *Node, addr radio.EUI64, r report) {
	m := t.entry(addr, n.now)
	m.report, m.reports, m.heard = r, true, n.now
	m.confirm(n, addr)
}

func (m *member) confirm(n *Node, addr radio.EUI64) {
	if !m.synced {
		m.known, m.synced = true, true
		n.notify(MemberJoined, addr, "its time parent is "+m.Parent.String())
	}
}

// age marks the members that have fallen silent.
func (t *memberTable) age(n *Node) {
	if n.now.Sub(t.agedAt) < time.Second {
		return
	}
	t.agedAt = n.now
	timeout := n.cfg.Thresholds.MemberTimeout
	var lost []radio.EUI64
	for addr, m := range t.entries {
		switch silent := n.now.Sub(m.heard) > timeout; {
		case silent && m.synced:
			m.synced, lost = false, append(lost, addr)
		case silent && !m.known:
			delete(t.entries, addr)
		}
	}
	slices.Sort(lost)
	for _, addr := range lost {
		n.notify(MemberLost, addr, "nothing heard for "+timeout.String())
	}
}

func (t *memberTable) anySynced() bool {
	for _, m := range t.entries {
		if m.synced {
			return true
		}
	}
	return false
}
