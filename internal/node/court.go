package node

import (
	"cmp"
	"slices"
	"time"

	"github.com/tschd/tschd/internal/state"
	"github.com/tschd/tschd/internal/wire"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security/judge"
	"github.com/tschd/tschd/stack/ipv6"
	"github.com/tschd/tschd/stack/tsch"
	"github.com/tschd/tschd/sync/guard"
)

const (
	passPeriod = 3 * time.Second
	// Each order brings a report back, so orders are paced: in all, and to each member.
	orderGap, memberOrderGap = 600 * time.Millisecond, 10 * time.Second
	// With only so many unanswered, orders slow down when the network does.
	maxInFlight, flightTime = 4, 15 * time.Second
	longestOrderGap         = 5 * time.Minute
	maxNeighbours           = 64
	maxAlarms               = 64
)

// court is a head's side of SMTSF.
type court struct {
	judge           *judge.Judge
	passAt, orderAt radio.Instant
	waiting         []radio.EUI64 // members that are due an order, in turn
	alarms          []Alarm       // the latest
}

// standing is what the court keeps for each member that has a key of its own.
type standing struct {
	window     wire.Window
	sealed     bool
	neighbours []radio.EUI64
	pending    wire.Order
	urgent     bool // the pending order
	orderedAt  radio.Instant
	unanswered int
	readings   guard.Readings
}

// Alarm is an accusation.
type Alarm struct {
	ASN         radio.ASN   `json:"asn"`
	Node        radio.EUI64 `json:"node"`
	Kind        string      `json:"kind"`
	Blacklisted bool        `json:"blacklisted"`
	Reason      string      `json:"reason"`
}

func (n *Node) rules() judge.Rules {
	t := &n.cfg.Thresholds
	return judge.Rules{Faults: t.RankFaults, FaultAge: t.FaultAge, Witnesses: t.Witnesses, MinHop: int(n.router.Root.Rank()), Tolerance: t.TimeTolerance}
}

// hearTime takes the head's own measurement of a neighbour.
func (n *Node) hearTime(e *tsch.Event) {
	if m := n.members.entries[e.Peer]; m != nil && m.known {
		offset, at := m.readings.Add(n.now, e.Offset, judge.Off*n.cfg.Thresholds.TimeTolerance)
		n.court.judge.Heard(n.now, judge.Sighting{Node: e.Peer, Offset: offset, OffsetAt: at})
	}
}

func (n *Node) hearReport(from radio.EUI64, r *wire.Report) {
	if !n.cfg.Protection.SMTSF {
		return
	}
	m := n.members.entries[from]
	m.unanswered = 0
	evidence := judge.Report{Rank: int(r.Rank), Parent: r.Parent, Doubtful: r.Doubtful, Warned: r.Warned, Complete: r.Complete, Rejected: r.Rejected}
	if r.Moved < wire.Old {
		if evidence.MovedAt = r.Moved.Before(n.now); evidence.MovedAt > m.orderedAt {
			m.pending.Sound = nil // it is about the time that it had before
		}
	}
	for _, s := range r.Sightings {
		evidence.Sightings = append(evidence.Sightings, judge.Sighting{
			Node: s.Node, Rank: int(s.Rank), RankAt: s.RankAge.Before(n.now), Offset: s.Offset, OffsetAt: s.OffsetAge.Before(n.now),
		})
		if !slices.Contains(m.neighbours, s.Node) {
			m.neighbours = append(m.neighbours[max(0, len(m.neighbours)+1-maxNeighbours):], s.Node)
		}
	}
	n.court.judge.Report(n.now, from, evidence)
	for _, host := range r.Flooders {
		n.hearOfFlood(from, host)
	}
}

func (n *Node) holdCourt() {
	c := &n.court
	if n.now >= c.passAt {
		c.passAt = n.now.Add(passPeriod)
		n.repeatNotices()
		n.expireBans()
		if n.cfg.Protection.SMTSF {
			n.pass()
		}
		for _, addr := range n.members.addresses() {
			if m := n.members.entries[addr]; m.sealed && m.synced && m.report.Blacklist != wire.Digest(n.blacklistFor(m)) {
				n.queueOrder(addr, m)
			}
		}
	}
	if n.now >= c.orderAt && len(c.waiting) > 0 && n.queued < controlRoom && n.ordersInFlight() < maxInFlight {
		c.orderAt = n.now.Add(orderGap)
		i := max(0, slices.IndexFunc(c.waiting, func(addr radio.EUI64) bool {
			m := n.members.entries[addr]
			return m != nil && m.urgent
		}))
		n.sendOrder(c.waiting[i])
		c.waiting = slices.Delete(c.waiting, i, i+1)
	}
}

func (n *Node) ordersInFlight() (count int) {
	for _, m := range n.members.entries {
		if m.unanswered > 0 && n.now.Sub(m.orderedAt) < flightTime {
			count++
		}
	}
	return count
}

func (n *Node) pass() {
	j := n.court.judge
	j.Rules = n.rules()
	alarms, requests := j.Pass(n.now, func(addr radio.EUI64) bool { return n.banned(addr) != nil })
	for _, a := range alarms {
		n.raise(a)
	}
	for _, r := range requests {
		m := n.members.entries[r.To]
		if r.To == n.cfg.Addr {
			n.probeForCourt(r.Probe[0])
		}
		if m == nil || !m.sealed {
			continue
		}
		for _, addr := range r.Probe {
			if o := &m.pending; len(o.Probe) < wire.MaxProbes && !slices.Contains(o.Probe, addr) {
				o.Probe = append(o.Probe, addr)
			}
		}
		if r.Sound != nil && n.cfg.Protection.Enforces() {
			m.pending.Sound, m.pending.Mended = r.Sound[:min(len(r.Sound), wire.MaxProbes)], r.Mended
		}
		m.urgent = m.urgent || r.Urgent
		n.queueOrder(r.To, m)
	}
}

func (n *Node) probeForCourt(addr radio.EUI64) {
	if m := n.members.entries[addr]; m != nil && n.now.Sub(m.probed) > memberOrderGap {
		m.probed = n.now
		n.router.Probe(n.now, addr)
	}
}

func (n *Node) raise(a judge.Alarm) {
	alarm := Alarm{ASN: n.asn, Node: a.Node, Kind: a.Kind.String(), Reason: a.Reason}
	switch {
	case !a.Strong:
		alarm.Reason += "; not blacklisted, since one captured node could have made that up"
	case !n.cfg.Protection.Enforces():
		alarm.Reason += "; not blacklisted, since protection.observe_only is set"
	default:
		alarm.Blacklisted = n.banAutomatically(state.Ban{Node: a.Node, Kind: alarm.Kind, Reason: a.Reason})
	}
	n.recordAlarm(alarm)
}

func (n *Node) recordAlarm(a Alarm) {
	c := &n.court
	c.alarms = append(c.alarms[max(0, len(c.alarms)+1-maxAlarms):], a)
	n.host.Notify(Notice{Kind: AlarmRaised, Peer: a.Node, ASN: n.asn, Reason: a.Kind + ": " + a.Reason, Alarm: &a})
}

// blacklistFor returns the entries that a member needs: its neighbours.
func (n *Node) blacklistFor(m *member) (entries []wire.Entry) {
	for _, ban := range n.ledger.state.Bans {
		if ban.Node != 0 && n.inForce(ban) && len(entries) < wire.MaxEntries && (slices.Contains(m.neighbours, ban.Node) || m.report.Parent == ban.Node) {
			entries = append(entries, wire.Entry{Node: ban.Node, FalseTime: ban.Kind == judge.Time.String()})
		}
	}
	slices.SortFunc(entries, func(a, b wire.Entry) int { return cmp.Compare(a.Node, b.Node) })
	return entries
}

// queueOrder tries a member that does not answer less and less often.
func (n *Node) queueOrder(addr radio.EUI64, m *member) {
	gap := min(memberOrderGap<<min(max(0, m.unanswered-1), 5), longestOrderGap)
	if (m.orderedAt == 0 || n.now.Sub(m.orderedAt) > gap) && !slices.Contains(n.court.waiting, addr) {
		n.court.waiting = append(n.court.waiting, addr)
	}
}

func (n *Node) sendOrder(addr radio.EUI64) {
	m := n.members.entries[addr]
	key, ok := n.keys.shared(addr)
	if m == nil || !ok {
		return
	}
	order := m.pending
	order.Report, order.Blacklist = true, n.blacklistFor(m)
	m.pending, m.urgent, m.orderedAt = wire.Order{}, false, n.now
	m.unanswered++
	n.sendOwn(ipv6.InPrefix(n.cfg.Network.Prefix, addr), wire.Seal(wire.KindOrder, n.nextSerial(), order.Encode(addr), key))
}
