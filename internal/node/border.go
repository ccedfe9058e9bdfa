package node

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/tschd/tschd/internal/state"
	"github.com/tschd/tschd/internal/wire"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security/firewall"
	"github.com/tschd/tschd/stack/ipv6"
	"github.com/tschd/tschd/stack/tsch"
)

const (
	// A member that does not report a flood is told again after noticeGap. One that has
	// is left alone for floodPause.
	noticeGap, floodPause = 10 * time.Second, time.Minute
	noticeTries           = 4
	// noticeRate bounds all notices together, in frames a second.
	noticeRate = 1
	// floodCost is what a frame of a flood counts as, to clear the air for the reports.
	floodCost = 4
)

// border is a head's firewall.
type border struct {
	reports firewall.Reports
	limiter firewall.Limiter
	flows   firewall.FloodWatch // before the rate limit
	notices firewall.Limiter
	told    []floodNotice // and not yet answered; noticeRate bounds them
}

type floodNotice struct {
	flow  firewall.Flow
	at    radio.Instant
	tries int
}

func (n *Node) blocks(host netip.Addr) bool {
	return firewall.Covers(n.cfg.Firewall.Block, host) ||
		slices.ContainsFunc(n.ledger.state.Bans, func(b state.Ban) bool { return b.Hosts.Contains(host) && n.inForce(b) })
}

// admit reports whether a packet from outside may enter the mesh.
func (n *Node) admit(p ipv6.Packet) bool {
	const perFrame = 88
	flow, frames := firewall.Flow{Host: p.Src(), Member: ipv6.EUI64Of(p.Dst())}, 1+(len(p)-ipv6.HeaderLen+perFrame/3)/perFrame
	if n.blocks(flow.Host) || isFloodNotice(p) {
		n.drops["firewall_blocked"]++
		return false
	}
	if _, hops := n.Route(flow.Member); hops == 0 || len(p) > ipv6.MTU || !n.cfg.Network.Prefix.Contains(p.Dst()) {
		return true // it goes no further than the router, which says why
	}
	floods, isNews := n.border.flows.Count(n.now, flow, n.cfg.Thresholds.FloodPackets)
	if isNews {
		n.tellOfFlood(flow, 0)
	}
	cost := frames
	if floods && n.cfg.Protection.Enforces() {
		cost = min(floodCost*frames, firewall.Burst)
	}
	// A packet that finds no room has been paid for, so a flood soon spends its burst.
	if !n.border.limiter.Admit(n.now, flow.Host, cost, n.cfg.Thresholds.HostRate) || n.queued+frames > tsch.QueueSize/2 {
		n.drops["firewall_rate"]++
		return false
	}
	return true
}

// tellOfFlood sends a member the bare header of a flood, which the rate limit would
// otherwise hide from it. That is one frame, and any IPv6 stack ignores it.
func (n *Node) tellOfFlood(f firewall.Flow, tries int) {
	m := n.members.entries[f.Member]
	if !n.cfg.Protection.SMTSF || m == nil || !m.sealed || !n.border.notices.Admit(n.now, netip.Addr{}, 1, noticeRate) {
		return
	}
	n.border.hush(f, n.now.Add(noticeGap+passPeriod))
	n.border.told = append(n.border.told, floodNotice{f, n.now, tries + 1})
	const hopLimit = 64
	start := []byte{6 << 4, 0, 0, 0, 0, 0, byte(ipv6.NoNextHeader), hopLimit}
	n.router.Send(n.now, slices.Concat(start, f.Host.AsSlice(), ipv6.InPrefix(n.cfg.Network.Prefix, f.Member).AsSlice()))
}

// repeatNotices is for a short flood, which may have crowded its own notice off the air.
func (n *Node) repeatNotices() {
	b := &n.border
	due := func(t floodNotice) bool { return n.now.Sub(t.at) >= noticeGap }
	all := slices.Clone(b.told)
	b.told = slices.DeleteFunc(b.told, due)
	for _, t := range all {
		if due(t) && t.tries < noticeTries && !n.blocks(t.flow.Host) && b.flows.Lately(n.now, t.flow) > 0 {
			n.tellOfFlood(t.flow, t.tries)
		}
	}
}

// hush stops the notices of a flow for a time.
func (b *border) hush(f firewall.Flow, until radio.Instant) {
	b.flows.Hush(f, until)
	b.told = slices.DeleteFunc(b.told, func(t floodNotice) bool { return t.flow == f })
}

func isFloodNotice(p ipv6.Packet) bool {
	return len(p) == ipv6.HeaderLen && p.Protocol() == ipv6.NoNextHeader
}

// watchForFlood is a member's counting of what comes from outside.
func (n *Node) watchForFlood(p ipv6.Packet) {
	flow, r := firewall.Flow{Host: p.Src()}, &n.reporter
	if !n.cfg.Protection.SMTSF || !flow.Host.IsGlobalUnicast() || n.router.Member.Place().Prefix.Contains(flow.Host) {
		return
	}
	_, isNews := n.defence.floods.Count(n.now, flow, n.cfg.Thresholds.FloodPackets)
	if (isNews || isFloodNotice(p)) && len(r.flooders) < wire.MaxFlooders && !slices.Contains(r.flooders, flow.Host) {
		n.defence.floods.Hush(flow, n.now.Add(floodPause))
		r.flooders = append(r.flooders, flow.Host)
		r.within(n, 0, 2*time.Second)
	}
}

// hearOfFlood blocks a host that enough distinct members have reported.
func (n *Node) hearOfFlood(from radio.EUI64, host netip.Addr) {
	if !host.IsGlobalUnicast() || n.cfg.Network.Prefix.Contains(host) || n.banned(from) != nil || n.blocks(host) {
		return
	}
	hosts, needed := netip.PrefixFrom(host, host.BitLen()), n.cfg.Thresholds.FirewallReports
	// A captured node can forge a flood at its neighbours, but not past the head.
	flow := firewall.Flow{Host: host, Member: from}
	if seen := n.border.flows.Lately(n.now, flow); 2*seen < n.cfg.Thresholds.FloodPackets {
		reason := fmt.Sprintf("it reports a flood, of which the head has seen %d packets", seen)
		n.host.Notify(Notice{Kind: ReportRefused, Peer: from, Hosts: hosts, ASN: n.asn, Reason: reason})
		return
	}
	n.border.hush(flow, n.now.Add(floodPause))
	reporters, isNew := n.border.reports.Add(n.now, host, from)
	reporters = slices.DeleteFunc(reporters, func(addr radio.EUI64) bool { return n.banned(addr) != nil })
	if isNew {
		reason := fmt.Sprintf("report %d of the %d that block it", len(reporters), needed)
		if !n.cfg.Protection.Enforces() {
			reason += ", were it not for protection.observe_only"
		}
		n.host.Notify(Notice{Kind: FloodReported, Peer: from, Hosts: hosts, ASN: n.asn, Reason: reason})
	}
	if len(reporters) >= needed && n.cfg.Protection.Enforces() {
		n.banAutomatically(state.Ban{Hosts: hosts, Kind: state.BanFlood, Reason: fmt.Sprintf("reported by %v", reporters)})
	}
}
