package node

import (
	"fmt"
	"hash/crc32"
	"math"
	"slices"
	"time"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/state"
	"github.com/tschd/tschd/internal/wire"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/security/ballot"
	"github.com/tschd/tschd/stack/ipv6"
)

const (
	charterPeriod = time.Second
	// Briefings are paced, and one that brings no receipt is sent again ever more rarely.
	briefingGap, firstBriefingWait, longestBriefingWait = 500 * time.Millisecond, 12 * time.Second, 10 * time.Minute
	// briefingRoom keeps fragments from ageing in the queue, since the loss of one wastes the rest.
	briefingRoom = 4
	// noticeRounds is how long the members get to take their seats in a new term.
	noticeRounds = 3
	// renewalRounds is how often seats are renewed.
	renewalRounds = ballot.ChainLength / 2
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
	tries     int
}

// SetClusterTime applies new settings of a head's.
func (n *Node) SetClusterTime(c config.ClusterTime) { n.cfg.ClusterTime, n.secretary.reviewAt = c, 0 }

func (n *Node) keepsTime() bool {
	return n.cfg.ClusterTime.Protocol != config.NoProtocol && n.cfg.ClusterTime.Protocol != ""
}

// runSecretary is the head's keepTime.
func (n *Node) runSecretary() {
	s := &n.secretary
	if n.now >= s.reviewAt {
		s.reviewAt = n.now.Add(charterPeriod)
		if n.keepsTime() {
			n.reviewCharter()
			n.reviewTimetable()
		} else if n.time.timetable.Version != 0 {
			n.stopTime()
			s.rules = wire.Rules{}
		}
		for _, addr := range n.members.addresses() {
			m := n.members.entries[addr]
			if wait := min(firstBriefingWait<<min(m.tries/3, 6), longestBriefingWait); m.synced && n.isBehind(m) && n.now.Sub(m.briefedAt) > wait {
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

func (n *Node) isBehind(m *member) bool {
	r, version := &m.receipt, n.time.timetable.Version
	return m.asked && (r.Charter != n.secretary.rules.ID || r.Timetable != version && !n.isResuming() && (r.Following || r.Timetable == 0 || version == 0))
}

// reviewCharter begins a new term if the groups or their key have changed, and renews the
// seats when they are half spent.
func (n *Node) reviewCharter() {
	s, c := &n.secretary, &n.cfg.ClusterTime
	lack := n.lackOfMaster()
	if lack != "" && !s.lacksMaster {
		n.notify(TimeUnshared, 0, lack)
	}
	if s.lacksMaster = lack != ""; s.lacksMaster {
		return
	}
	if master := *n.keys.file.Master; s.authority == nil || master != s.master {
		s.master, s.authority = master, ballot.NewAuthority(master)
	}
	term, layout := n.ledger.state.Term, c.Layout(n.cfg.Network)
	basis := crc32.ChecksumIEEE(fmt.Append(nil, c.Protocol, layout, c.Grouping(), s.master.Fingerprint(), n.cfg.Addr))
	layout.Origin = term.Origin
	rules := wire.Rules{
		Protocol: uint8(slices.Index(config.Protocols, c.Protocol)), FirstRound: term.FirstRound, Layout: layout,
		QuorumPercent: uint8(math.Round(100 * c.Quorum)), BridgeWeight: uint8(c.BridgeWeight), MaxSteer: int32(c.MaxSteer * 1000),
		HoldoverS: uint32(c.Holdover / time.Second), Indicator: c.Indicator, Head: s.authority.PublicKey(),
	}
	first := (rules.RoundAt(n.asn) - 1) / renewalRounds * renewalRounds
	// Voters that have left would otherwise count towards the quorum for ever.
	stale := s.rules.ID != 0 && first != s.first && slices.ContainsFunc(term.Voters, n.isGone)
	if term.Number == 0 || term.Basis != basis || stale {
		n.beginTerm(basis, layout.Slots)
		return
	}
	if rules.ID = crc32.ChecksumIEEE(fmt.Append(nil, rules, term.Number, first)) | 1; rules.ID != s.rules.ID {
		s.rules, s.first = rules, first
		n.seatSelf()
	}
}

// lackOfMaster says why the head has nothing to seal briefings and sign seats with, or returns "".
func (n *Node) lackOfMaster() string {
	switch file := n.keys.file; {
	case file == nil:
		return `it needs keys, and network.security is "none"`
	case file.Master == nil:
		return "the key file has no master; tschd keygen makes one that has"
	}
	return ""
}

func (n *Node) isGone(addr radio.EUI64) bool {
	m := n.members.entries[addr]
	return addr != n.cfg.Addr && (m == nil || !m.synced)
}

func (n *Node) beginTerm(basis, roundSlots uint32) {
	term := state.Term{Number: n.ledger.state.Term.Number + 1, Basis: basis, Origin: n.asn, FirstRound: 1 + noticeRounds}
	if term.Number == 1 {
		// A head that has lost its state must not give an old term's key and seats again.
		term.Number = n.cfg.Rand.Uint32()>>1 | 1
		term.FirstRound = max(term.FirstRound, 1+uint32(n.slots(n.cfg.ClusterTime.Start))/roundSlots)
	}
	term.Voters = []radio.EUI64{n.cfg.Addr}
	if n.storeTerm(term) {
		n.secretary.rules.ID = 0
		n.reviewCharter()
	}
}

func (n *Node) storeTerm(term state.Term) bool {
	next := *n.ledger.state
	next.Term = term
	if err := n.host.Save(&next); err != nil {
		n.notify(StateUnwritable, 0, err.Error())
		n.secretary.reviewAt = n.now.Add(saveRetry)
		return false
	}
	n.ledger.state = &next
	return true
}

func (n *Node) seatSelf() {
	key := n.secretary.master.NodeKey(n.cfg.Addr)
	n.takeCharter(&n.secretary.rules, n.grants(n.cfg.Addr, key), key)
}

// groups returns the groups, and their order of seniority: the head's first, then those that
// share a node with it, and so on. A common node carries time from senior to junior.
func (n *Node) groups() (groups [][]radio.EUI64, order []int) {
	if groups = n.cfg.ClusterTime.Grouping(); groups == nil {
		groups = [][]radio.EUI64{n.ledger.state.Term.Voters}
	}
	reached := []radio.EUI64{n.cfg.Addr}
	for len(order) < len(groups) {
		next := -1
		for i, g := range slices.Backward(groups) {
			touches := func(g []radio.EUI64) bool {
				return slices.ContainsFunc(g, func(a radio.EUI64) bool { return slices.Contains(reached, a) })
			}
			if !slices.Contains(order, i) && (next < 0 || touches(g) || !touches(groups[next])) {
				next = i
			}
		}
		order, reached = append(order, next), append(reached, groups[next]...)
	}
	return groups, order
}

func (n *Node) grants(addr radio.EUI64, nodeKey security.Key) (grants []wire.Grant) {
	s, term := &n.secretary, n.ledger.state.Term.Number
	groups, order := n.groups()
	for _, i := range order {
		if cell := slices.Index(groups[i], addr); cell >= 0 {
			seat := s.authority.Sign(addr, ballot.Seat{
				Term: term, Group: uint8(i), Cell: uint8(cell), Size: uint8(len(groups[i])), Bridge: len(grants) > 0, First: s.first,
			})
			grants = append(grants, wire.Grant{Seat: seat, Key: maskGroupKey(s.authority.GroupKey(term, seat.Group), nodeKey, &seat)})
		}
	}
	return grants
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

// enrol gives a member a lasting cell in the group of all, while there are any.
func (n *Node) enrol(addr radio.EUI64) bool {
	term := n.ledger.state.Term
	if n.cfg.ClusterTime.Grouping() != nil || slices.Contains(term.Voters, addr) || len(term.Voters) >= int(n.secretary.rules.Stride) {
		return true
	}
	term.Voters, n.secretary.enrolledAt = append(slices.Clone(term.Voters), addr), n.now
	return n.storeTerm(term)
}
