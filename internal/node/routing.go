package node

import (
	"net/netip"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security/judge"
	"github.com/tschd/tschd/stack/ipv6"
	"github.com/tschd/tschd/stack/mesh"
	"github.com/tschd/tschd/stack/rpl"
	"github.com/tschd/tschd/stack/rpl/message"
	"github.com/tschd/tschd/stack/tsch"
)

// controlRoom is the part of the engine's queue that only RPL's messages may take.
const controlRoom = 8

func (n *Node) meshConfig() mesh.Config {
	c := mesh.Config{Addr: n.cfg.Addr, Level: n.network.Level, Rand: n.cfg.Rand}
	c.Contexts[0] = n.cfg.Network.Context
	return c
}

// startRoot raises the DODAG's version, which has every member send its route again.
// The next reservation stores it, and nothing is sent before that.
func (n *Node) startRoot() {
	dodag := rpl.RootConfig{Addr: n.cfg.Addr, Prefix: n.cfg.Network.Prefix, Objective: rpl.MRHOF, Version: rpl.FirstVersion}
	if n.cfg.Network.Objective == config.OF0 {
		dodag.Objective = rpl.OF0
	}
	if last := n.ledger.state.DODAGVersion; last != nil {
		dodag.Version = rpl.NextVersion(*last)
	}
	n.router = mesh.NewRoot(n.meshConfig(), dodag, (*meshHost)(n), n.now)
	n.court.judge = judge.New(n.cfg.Addr, n.rules(), n.now)
	n.members.began = n.engine.Grid.SlotAt(n.now)
}

func (n *Node) startMember(grid tsch.Grid) {
	n.router = mesh.NewMember(n.meshConfig(), n.uplink.parent, (*meshHost)(n), n.now)
	n.router.Member.Penalty = n.penalty
	n.reporter, n.orders.Last = reporter{}, grid.SlotAt(n.now)
	n.defence.restart(grid)
}

// stopRouter keeps the counts of a stay that has ended.
func (n *Node) stopRouter() {
	if n.router != nil {
		for reason, count := range n.router.Drops() {
			n.drops[reason] += count
		}
	}
	n.router = nil
}

// Address returns the node's global address, if it has one yet.
func (n *Node) Address() netip.Addr {
	switch {
	case n.isHead():
		return ipv6.InPrefix(n.cfg.Network.Prefix, n.cfg.Addr)
	case n.router == nil:
		return netip.Addr{}
	}
	return n.router.Address()
}

// Head returns the address of a member's head, while it has a route there and back.
func (n *Node) Head() (addr netip.Addr, ok bool) {
	if n.phase != joined {
		return addr, false
	}
	place := n.router.Member.Place()
	return place.Root, place.Parent != 0 && n.reporter.started
}

// Send takes a packet from the host, and reports whether it was queued. An ICMPv6
// error about it comes back through Host.Deliver.
func (n *Node) Send(p ipv6.Packet) bool {
	if n.router == nil {
		n.drops["ip_not_joined"]++
		return false
	}
	if n.isHead() && p.Src() != n.Address() && !n.admit(p) {
		return false
	}
	if p.Dst().IsGlobalUnicast() { // the rest may never reach the head
		n.reporter.sent = n.now
	}
	return n.router.Send(n.now, p)
}

// Route returns the member's parent and distance that a head has a route by.
func (n *Node) Route(member radio.EUI64) (parent radio.EUI64, hops int) {
	if n.phase != leading {
		return 0, 0
	}
	addr := ipv6.InPrefix(n.cfg.Network.Prefix, member)
	if through, _, ok := n.router.Root.Route(addr); ok {
		parent = ipv6.EUI64Of(through)
	}
	return parent, len(n.router.Root.Path(addr))
}

// meshHost is a node as its router sees it.
type meshHost Node

func (h *meshHost) Transmit(to radio.EUI64, frames [][]byte, urgent bool) bool {
	urgent = urgent || h.exchanges.sending
	room := tsch.QueueSize - h.queued
	if !urgent {
		room -= controlRoom
	}
	if len(frames) > room {
		return false
	}
	h.queued += len(frames)
	for _, f := range frames {
		(*Node)(h).order(tsch.Command{Op: tsch.OpSend, Peer: to, Urgent: urgent, Payload: tsch.NewPayload(f)})
	}
	return true
}

func (h *meshHost) Deliver(p ipv6.Packet) bool {
	n := (*Node)(h)
	if (p.Dst() == n.Address() || p.Dst() == ipv6.LinkLocal(n.cfg.Addr)) && n.takeOwn(p) {
		return true
	}
	switch {
	case !n.isHead():
		n.watchForFlood(p)
	case p.Dst() != n.Address() && n.blocks(p.Dst()):
		n.drops["firewall_blocked"]++
		return true
	case n.cfg.Network.Prefix.Contains(p.Src()):
		n.members.delivered(ipv6.EUI64Of(p.Src()))
	}
	return n.host.Deliver(p)
}

func (h *meshHost) Active(member radio.EUI64) { h.members.active((*Node)(h), member) }

func (h *meshHost) Advertised(from radio.EUI64, rank message.Rank) {
	switch n := (*Node)(h); {
	case !n.cfg.Protection.SMTSF:
	case n.isHead():
		n.court.judge.Heard(n.now, judge.Sighting{Node: from, Rank: int(rank), RankAt: n.now})
	default:
		n.noteRank(from, rank)
	}
}

func (h *meshHost) RPLChanged(c rpl.Change) {
	switch n := (*Node)(h); c.Kind {
	case rpl.NewRoute:
		n.members.routed(n, c.Peer, c.Reason)
		parent, _ := n.Route(c.Peer)
		n.court.judge.Routed(n.now, c.Peer, parent)
	case rpl.LostRoute:
		n.notify(RouteLost, c.Peer, c.Reason)
	case rpl.NewVersion:
		if err := n.reserve(n.keys.fingerprints); err != nil {
			n.notify(StateUnwritable, 0, err.Error())
		}
	default:
		n.onParentChange(c)
	}
}
