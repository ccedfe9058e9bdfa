package node

import (
	"slices"
	"time"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/wire"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/security/ballot"
	"github.com/tschd/tschd/stack/ipv6"
)

const (
	reviewPeriod = time.Second
	// Briefings are paced, and one that brings no receipt is sent again ever more rarely.
	briefingGap, firstBriefingWait, longestBriefingWait = 500 * time.Millisecond, 12 * time.Second, 10 * time.Minute
	// briefingRoom keeps fragments from ageing in the queue, since the loss of one wastes the rest.
	briefingRoom = 4
)

// secretary is the head's running of cluster time: it gives out seats and timetables.
type secretary struct {
	authority   *ballot.Authority
	master      security.Key // that it derives from
	lacksMaster bool         // and has said so
	rules       wire.Rules
	first       uint32        // the round after which the seats now given count
	waiting     []radio.EUI64 // for a briefing
	system      systemClock

	reviewAt, briefAt       radio.Instant // of the next
	timetableAt, enrolledAt radio.Instant // of the last
}

// briefed is what the secretary keeps for each member.
type briefed struct {
	asked     bool // it has sent a receipt in this run
	receipt   wire.Receipt
	briefedAt radio.Instant
	tries     int // briefings since its last receipt
}

// briefingWait doubles with every third try.
func (b *briefed) briefingWait() time.Duration {
	return min(firstBriefingWait<<min(b.tries/3, 6), longestBriefingWait)
}

// SetClusterTime applies new settings of a head's.
func (n *Node) SetClusterTime(c config.ClusterTime) { n.cfg.ClusterTime, n.secretary.reviewAt = c, 0 }

func (n *Node) keepsTime() bool {
	return n.cfg.ClusterTime.Protocol != config.NoProtocol && n.cfg.ClusterTime.Protocol != ""
}

// runSecretary keeps the charter and the timetable up to date, and the members told of them.
func (n *Node) runSecretary() {
	s := &n.secretary
	if n.now >= s.reviewAt {
		s.reviewAt = n.now.Add(reviewPeriod)
		if n.keepsTime() {
			n.reviewCharter()
			n.reviewTimetable()
		} else if n.time.timetable.Version != 0 {
			n.stopTime()
			s.rules = wire.Rules{}
		}
		for _, addr := range n.members.addresses() {
			if m := n.members.entries[addr]; m.synced && n.isBehind(m) && n.now.Sub(m.briefedAt) > m.briefingWait() {
				s.queue(addr)
			}
		}
	}
	if n.now >= s.briefAt && len(s.waiting) > 0 && n.queued < briefingRoom {
		s.briefAt = n.now.Add(briefingGap)
		n.brief(s.waiting[0])
		s.waiting = s.waiting[1:]
	}
	n.keepTime()
}

func (s *secretary) queue(addr radio.EUI64) {
	if !slices.Contains(s.waiting, addr) {
		s.waiting = append(s.waiting, addr)
	}
}

// isBehind reports whether a member's last receipt calls for a briefing. A voter has its own time,
// so any timetable will do for it.
func (n *Node) isBehind(m *member) bool {
	r, version := &m.receipt, n.time.timetable.Version
	needsTimetable := r.Timetable != version && !n.isResuming() && (r.Following || r.Timetable == 0 || version == 0)
	return m.asked && (r.Charter != n.secretary.rules.ID || needsTimetable)
}

func (n *Node) takeReceipt(from radio.EUI64, message []byte) (dropped string) {
	body, dropped := n.open(from, message, func() *wire.Window { return &n.members.entry(n, from).window })
	if dropped != "" {
		return dropped
	}
	r, err := wire.ParseReceipt(body, from)
	if err != nil {
		return dropMalformed
	}
	m := n.members.entries[from]
	// One that only acknowledges a briefing needs no other.
	acknowledges := m.tries > 0 && r.KeyFor == 0 && r.Delayed == 0
	repeated := r.Delayed == m.receipt.Delayed && n.now.Sub(m.briefedAt) < delayMemory // for want of our answer
	if r.Delayed != 0 && !repeated {
		n.recordAlarm(Alarm{ASN: n.asn, Node: r.Delayed, Kind: AlarmDelay, Reason: "frames between it and " + from.String() + " are being delayed"})
	}
	crossed := m.tries > 0 && r.Charter == m.receipt.Charter && r.Timetable == m.receipt.Timetable && n.now.Sub(m.briefedAt) < firstBriefingWait/2
	if m.asked, m.receipt = true, r; crossed { // a briefing that is on its way
		return ""
	}
	m.tries = 0
	if !acknowledges || n.isBehind(m) {
		n.secretary.queue(from)
	}
	return ""
}

func (n *Node) brief(addr radio.EUI64) {
	s, m := &n.secretary, n.members.entries[addr]
	key, ok := n.keys.shared(addr)
	if m == nil || !ok {
		return
	}
	r := m.receipt
	b := wire.Briefing{Off: !n.keepsTime() && (r.Charter != 0 || r.Timetable != 0)}
	if t := n.time.timetable; t.Version != 0 && t.Version != r.Timetable && !n.isResuming() {
		b.Timetable = &t
	}
	if s.rules.ID != 0 && r.Charter != s.rules.ID && n.enrol(addr) {
		b.Rules, b.Grants = &s.rules, n.grants(addr, key)
	}
	if theirs, ok := n.keys.shared(r.KeyFor); ok && r.KeyFor != 0 {
		b.KeyFor, b.PairKey = r.KeyFor, wire.Mask(childKey(theirs, addr), key, "pair", r.KeyFor)
	}
	if m.briefedAt, m.receipt.KeyFor = n.now, 0; b.NeedsReceipt() {
		m.tries++
	}
	n.sendOwn(ipv6.InPrefix(n.cfg.Network.Prefix, addr), wire.Seal(wire.KindBriefing, n.nextSerial(), b.Encode(addr), key))
}
