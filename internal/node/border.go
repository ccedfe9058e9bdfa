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

// lowerEffort is the DSCP (RFC 8622) on packets from a host that is over its rate. The
// rate limit hides a flood from its victims, and this lets them know of it.
const lowerEffort = 1

// border is a head's firewall.
type border struct {
	reports firewall.Reports
	limiter firewall.Limiter
}

func (n *Node) blocks(host netip.Addr) bool {
	return firewall.Covers(n.cfg.Firewall.Block, host) ||
		slices.ContainsFunc(n.ledger.state.Bans, func(b state.Ban) bool { return b.Hosts.Contains(host) && n.inForce(b) })
}

// admit reports whether a packet from outside may enter the mesh.
func (n *Node) admit(p ipv6.Packet) bool {
	const perFrame = 88
	host, frames := p.Src(), 1+(len(p)-ipv6.HeaderLen+perFrame/3)/perFrame
	if n.blocks(host) {
		n.drops["firewall_blocked"]++
		return false
	}
	if _, hops := n.Route(ipv6.EUI64Of(p.Dst())); hops == 0 || len(p) > ipv6.MTU {
		return true // it goes no further than the router, which says why
	}
	admitted, inExcess := n.border.limiter.Admit(n.now, host, frames, n.cfg.Thresholds.HostRate)
	if !admitted || n.queued+frames > tsch.QueueSize/2 {
		n.drops["firewall_rate"]++
		return false
	}
	if inExcess {
		setDSCP(p, lowerEffort)
	} else if dscp(p) == lowerEffort {
		setDSCP(p, 0)
	}
	return true
}

func dscp(p ipv6.Packet) uint8 { return p[0]&0x0f<<2 | p[1]>>6 }

func setDSCP(p ipv6.Packet, v uint8) { p[0], p[1] = p[0]&0xf0|v>>2, p[1]&0x3f|v<<6 }

// watchForFlood is a member's counting of what comes from outside.
func (n *Node) watchForFlood(p ipv6.Packet) {
	host, r := p.Src(), &n.reporter
	if !n.cfg.Protection.SMTSF || !host.IsGlobalUnicast() || n.router.Member.Place().Prefix.Contains(host) {
		return
	}
	if n.defence.floods.Count(n.now, host, dscp(p) == lowerEffort, n.cfg.Thresholds.FloodPackets) && len(r.flooders) < wire.MaxFlooders {
		r.flooders = append(r.flooders, host)
		r.within(n, 0, 2*time.Second)
	}
}

// hearOfFlood blocks a host that enough distinct members have reported.
func (n *Node) hearOfFlood(from radio.EUI64, host netip.Addr) {
	if !host.IsGlobalUnicast() || n.cfg.Network.Prefix.Contains(host) || n.banned(from) != nil || n.blocks(host) {
		return
	}
	hosts, needed := netip.PrefixFrom(host, host.BitLen()), n.cfg.Thresholds.FirewallReports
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
