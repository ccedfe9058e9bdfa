package node

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/tschd/tschd/internal/state"
	"github.com/tschd/tschd/radio"
)

// MaxBans is the size of the blacklist, nodes and hosts together. A quarter of it is
// kept for the operator, and reported hosts may take only half.
const MaxBans = 512

// The kinds of entry that status shows besides those of the state.
const (
	BanConfig = "config" // a range of firewall.block
	BanHead   = "head"   // on a member
)

// Refusal is an error of the operator's request, and not of the node.
type Refusal string

func (r Refusal) Error() string { return string(r) }

// Errors of Ban and Lift.
var (
	errNotLeading = errors.New("the head is not leading yet; try again when it is")
	errNotHead    = Refusal("this is a member; only the head can change the blacklist")
	ErrNotListed  = Refusal("that is not on the blacklist")
	ErrBansFull   = fmt.Errorf("the blacklist is full at %d entries; lift some, or use firewall.block", MaxBans)
)

// Ban is an entry of the blacklist, as status shows it.
type Ban struct {
	Node   radio.EUI64  `json:"node,omitzero"`
	Hosts  netip.Prefix `json:"hosts,omitzero"`
	Kind   string       `json:"kind"`
	Reason string       `json:"reason"`
	// ExpiresS is the time left; null for never.
	ExpiresS *float64 `json:"expires_s"`
	InForce  bool     `json:"in_force"`
}

// Target returns what the entry is about.
func (b Ban) Target() Target { return Target{b.Node, b.Hosts} }

func targetOf(b state.Ban) Target { return Target{b.Node, b.Hosts} }

// inForce keeps the operator's entries when the defences only observe, or are off.
func (n *Node) inForce(b state.Ban) bool {
	return b.Kind == state.BanOperator || n.cfg.Protection.Enforces()
}

func (n *Node) banned(addr radio.EUI64) *state.Ban {
	bans := n.ledger.state.Bans
	if i := slices.IndexFunc(bans, func(b state.Ban) bool { return b.Node == addr && n.inForce(b) }); i >= 0 {
		return &bans[i]
	}
	return nil
}

// Ban is the operator's adding to the blacklist, for a time or with 0 for good. After an
// error nothing has changed.
func (n *Node) Ban(t Target, lasts time.Duration, reason string) error {
	switch prefix := n.cfg.Network.Prefix; {
	case n.phase != leading:
		return n.notLeading()
	case t.Node == n.cfg.Addr:
		return Refusal("that is the head itself")
	case prefix.Contains(t.Hosts.Addr()) && t.Hosts.Bits() >= prefix.Bits():
		return Refusal("that range is inside the cluster; name one member at a time")
	case lasts < 0:
		return Refusal("an entry cannot last a negative time")
	}
	if err := CheckReason(reason); err != nil {
		return err
	}
	bans := n.withBan(state.Ban{Node: t.Node, Hosts: t.Hosts, Kind: state.BanOperator, Reason: reason}, lasts)
	if len(bans) > MaxBans {
		return ErrBansFull
	}
	if err := n.storeBans(bans); err != nil {
		return err
	}
	n.notifyBan(Blacklisted, t, "by the operator"+forHowLong(lasts), reason)
	return nil
}

// CheckReason refuses a reason that would spoil a table or swell the state.
func CheckReason(reason string) error {
	const longest = 200
	if len(reason) > longest || strings.ContainsFunc(reason, unicode.IsControl) {
		return Refusal(fmt.Sprintf("the reason must be one line of at most %d bytes", longest))
	}
	return nil
}

func forHowLong(lasts time.Duration) string {
	if lasts == 0 {
		return ""
	}
	return ", for " + lasts.String()
}

func (n *Node) notLeading() error {
	if n.isHead() {
		return errNotLeading
	}
	return errNotHead
}

// Lift is the operator's taking an entry off the blacklist, with the evidence for it.
func (n *Node) Lift(t Target) error {
	if n.phase != leading {
		return n.notLeading()
	}
	bans := n.withoutBan(t)
	if len(bans) == len(n.ledger.state.Bans) {
		return ErrNotListed
	}
	if err := n.storeBans(bans); err != nil {
		return err
	}
	n.forgive(t, "by the operator")
	return nil
}

func (n *Node) forgive(t Target, why string) {
	n.court.judge.Pardon(t.Node)
	n.border.reports.Forget(t.Hosts)
	n.border.flows.Forget(t.Hosts)
	n.notifyBan(Lifted, t, why, "")
}

// banAutomatically holds even if the disk fails: the next write will store it.
func (n *Node) banAutomatically(b state.Ban) bool {
	bans, hosts := n.withBan(b, n.cfg.Thresholds.BlacklistTTL), 0
	for _, other := range bans {
		if other.Kind == state.BanFlood {
			hosts++
		}
	}
	if len(bans) > MaxBans*3/4 || b.Node == 0 && hosts > MaxBans/2 {
		n.notifyBan(BlacklistFull, targetOf(b), b.Kind, "")
		return false
	}
	n.keepBans(bans)
	n.notifyBan(Blacklisted, targetOf(b), b.Kind+forHowLong(n.cfg.Thresholds.BlacklistTTL), b.Reason)
	return true
}

func (n *Node) expireBans() {
	expired := func(b state.Ban) bool { return b.Until != 0 && n.asn >= b.Until }
	all := n.ledger.state.Bans
	if !slices.ContainsFunc(all, expired) {
		return
	}
	n.keepBans(slices.DeleteFunc(slices.Clone(all), expired))
	for _, b := range all {
		if expired(b) {
			n.forgive(targetOf(b), "it has expired")
		}
	}
}

func (n *Node) withoutBan(t Target) []state.Ban {
	return slices.DeleteFunc(slices.Clone(n.ledger.state.Bans), func(b state.Ban) bool { return targetOf(b) == t })
}

// withBan counts an entry's life in slots, since a Pi does not know the date.
func (n *Node) withBan(b state.Ban, lasts time.Duration) []state.Ban {
	if lasts > 0 {
		b.Until = n.asn + max(1, n.slots(lasts))
	}
	return append(n.withoutBan(targetOf(b)), b)
}

func (n *Node) storeBans(bans []state.Ban) error {
	next := *n.ledger.state
	next.Bans = bans
	if err := n.host.Save(&next); err != nil {
		return fmt.Errorf("cannot write the state: %w", err)
	}
	n.ledger.state = &next
	return nil
}

func (n *Node) keepBans(bans []state.Ban) {
	if err := n.storeBans(bans); err != nil {
		unsaved := *n.ledger.state
		unsaved.Bans = bans
		n.ledger.state = &unsaved
		n.notify(StateUnwritable, 0, err.Error())
	}
}

func (n *Node) notifyBan(kind NoticeKind, t Target, why, detail string) {
	if detail != "" {
		why += ": " + detail
	}
	n.host.Notify(Notice{Kind: kind, Peer: t.Node, Hosts: t.Hosts, ASN: n.asn, Reason: why})
}

func (n *Node) blacklist() []Ban {
	bans := []Ban{}
	if !n.isHead() {
		for _, e := range n.defence.blacklist {
			bans = append(bans, Ban{Node: e.Node, Kind: BanHead, Reason: "the head says so", InForce: n.cfg.Protection.Enforces()})
		}
		return bans
	}
	for _, hosts := range n.cfg.Firewall.Block {
		bans = append(bans, Ban{Hosts: hosts, Kind: BanConfig, Reason: "firewall.block", InForce: true})
	}
	for _, b := range n.ledger.state.Bans {
		ban := Ban{Node: b.Node, Hosts: b.Hosts, Kind: b.Kind, Reason: b.Reason, InForce: n.inForce(b)}
		if b.Until != 0 {
			now := n.asn
			if n.phase != leading { // the slot is not known yet
				now = n.ledger.state.Overall().Used
			}
			ban.ExpiresS = new(float64(b.Until-min(now, b.Until)) * n.network.Timeslot.Length.Seconds())
		}
		bans = append(bans, ban)
	}
	return bans
}
