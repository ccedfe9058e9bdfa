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
)

const (
	// noticeRounds is how long the members get to take their seats in a new term.
	noticeRounds = 3
	// renewalRounds is how often seats are renewed.
	renewalRounds = ballot.ChainLength / 2
)

// reviewCharter keeps the charter, which is the rules and the seats, up to date. It begins a new
// term if the groups or their key have changed, and renews the seats when they are half spent.
func (n *Node) reviewCharter() {
	s, c := &n.secretary, &n.cfg.ClusterTime
	lack := c.Lacks(n.keys.file)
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
	touches := func(g []radio.EUI64) bool {
		return slices.ContainsFunc(g, func(a radio.EUI64) bool { return slices.Contains(reached, a) })
	}
	for len(order) < len(groups) {
		next := -1 // the first that is left and touches, or else the first that is left
		for i, g := range slices.Backward(groups) {
			if !slices.Contains(order, i) && (next < 0 || touches(g) || !touches(groups[next])) {
				next = i
			}
		}
		order, reached = append(order, next), append(reached, groups[next]...)
	}
	return groups, order
}

// grants returns a node's seats, that of its senior group first.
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

// enrol gives a member a lasting cell in the group of all, while there are any.
func (n *Node) enrol(addr radio.EUI64) bool {
	term := n.ledger.state.Term
	if n.cfg.ClusterTime.Grouping() != nil || slices.Contains(term.Voters, addr) || len(term.Voters) >= int(n.secretary.rules.Stride) {
		return true
	}
	term.Voters, n.secretary.enrolledAt = append(slices.Clone(term.Voters), addr), n.now
	return n.storeTerm(term)
}
