package node

import (
	"maps"
	"slices"
	"time"

	"github.com/tschd/tschd/internal/wire"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/ipv6"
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
	began   radio.ASN // no report from before this run is taken
}

type member struct {
	standing
	briefed
	pathBound
	report       wire.Report
	reports      bool // unlike a stock mote
	known        bool // it has been called a member
	synced       bool
	first, heard radio.Instant
	probed       radio.Instant
	datagrams    uint64 // that it has sent to or through the head
}

// entry returns a member. In a full table the one longest silent makes room.
func (t *memberTable) entry(n *Node, addr radio.EUI64) *member {
	if m := t.entries[addr]; m != nil {
		return m
	}
	if len(t.entries) >= maxMembers {
		delete(t.entries, slices.MinFunc(t.addresses(), func(a, b radio.EUI64) int {
			return int(max(-1, min(t.entries[a].heard-t.entries[b].heard, 1)))
		}))
	}
	m := &member{first: n.now}
	m.window.Last = t.began
	t.entries[addr] = m
	return m
}

func (t *memberTable) addresses() []radio.EUI64 { return slices.Sorted(maps.Keys(t.entries)) }

// direct notes a frame that came from within range, and within our guard time. A
// keep-alive makes its sender a member even without RPL.
func (t *memberTable) direct(n *Node, e *tsch.Event) {
	if !e.Broadcast && e.Payload.Len == 0 {
		m := t.entry(n, e.Peer)
		if !m.reports {
			m.report.Offset, m.report.RSSI = -e.Offset, e.RSSI
		}
		m.known = m.known || n.now.Sub(m.first) > proofLife
		m.heard = n.now
	}
	t.active(n, e.Peer)
}

// active notes any sign of life.
func (t *memberTable) active(n *Node, addr radio.EUI64) {
	if m := t.entries[addr]; m != nil && m.known {
		m.confirm(n, addr, "")
	}
}

func (t *memberTable) routed(n *Node, addr radio.EUI64, how string) {
	m := t.entry(n, addr)
	if m.synced {
		n.notify(RouteChanged, addr, how)
	}
	m.confirm(n, addr, how)
}

// reported lets nobody speak for a member that has a key of its own.
func (t *memberTable) reported(n *Node, addr radio.EUI64, r *wire.Report, sealed bool) {
	m := t.entry(n, addr)
	if m.sealed && !sealed {
		return
	}
	m.report, m.reports, m.sealed = *r, true, sealed
	m.confirm(n, addr, "")
}

func (t *memberTable) delivered(addr radio.EUI64) {
	if m := t.entries[addr]; m != nil {
		m.datagrams++
	}
}

func (m *member) confirm(n *Node, addr radio.EUI64, how string) {
	if m.heard = n.now; !m.synced {
		m.known, m.synced = true, true
		n.notify(MemberJoined, addr, how)
	}
}

// age marks the members that have fallen silent. A stock mote with nothing to say
// is silent for half an hour, so it is pinged first.
func (t *memberTable) age(n *Node) {
	if n.now.Sub(t.agedAt) < time.Second {
		return
	}
	t.agedAt = n.now
	timeout := n.cfg.Thresholds.MemberTimeout
	var lost, quiet []radio.EUI64
	for addr, m := range t.entries {
		switch silent := n.now.Sub(m.heard) > timeout; {
		case silent && m.synced:
			m.synced, lost = false, append(lost, addr)
		case silent && !m.known:
			delete(t.entries, addr)
		case m.synced && !m.reports && n.now.Sub(m.heard) > timeout*2/3 && n.now.Sub(m.probed) > timeout/10:
			quiet = append(quiet, addr)
		}
	}
	if len(quiet) > 0 {
		t.ping(n, slices.Min(quiet))
	}
	slices.Sort(lost)
	for _, addr := range lost {
		n.notify(MemberLost, addr, "nothing heard for "+timeout.String())
	}
}

// pingBody is the identifier, the sequence number and the data of our pings.
const pingBody = "tschd?"

func (t *memberTable) ping(n *Node, addr radio.EUI64) {
	t.entries[addr].probed = n.now
	if _, hops := n.Route(addr); hops > 0 {
		n.Send(ipv6.NewICMP(n.Address(), ipv6.InPrefix(n.cfg.Network.Prefix, addr), ipv6.EchoRequest, 0, []byte(pingBody)))
	}
}

// anyStock reports whether a member has sent no report, though it has had the time.
func (t *memberTable) anyStock(n *Node) bool {
	for _, m := range t.entries {
		if m.synced && !m.reports && n.now.Sub(m.first) > time.Minute {
			return true
		}
	}
	return false
}

func (t *memberTable) anySynced() bool {
	for _, m := range t.entries {
		if m.synced {
			return true
		}
	}
	return false
}
