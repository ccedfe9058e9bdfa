package node

import (
	"maps"
	"math"
	"net/netip"
	"time"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/wire"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/ipv6"
	"github.com/tschd/tschd/stack/tsch"
)

// Status is a node's part of what `tschd status` shows.
type Status struct {
	Role   config.Role `json:"role"`
	EUI64  radio.EUI64 `json:"eui64"`
	State  string      `json:"state"`
	Synced bool        `json:"synced"`
	ASN    radio.ASN   `json:"asn"`
	Hint   string      `json:"hint"`
	// DODAGVersion is left out until there is one.
	DODAGVersion *uint8 `json:"dodag_version,omitzero"`
	// Link is the node's own place.
	Link

	BeaconKey  security.KeyIndex `json:"beacon_key"`
	DataKey    security.KeyIndex `json:"data_key"`
	Thresholds config.Thresholds `json:"thresholds"`

	RadioOK  bool              `json:"radio_ok"`
	Queued   int               `json:"queued"`
	Counters map[string]uint64 `json:"counters"`
	Drops    map[string]uint64 `json:"drops"`
	Members  []Member          `json:"members"`

	Protection config.Protection `json:"protection"`
	Sources    []Source          `json:"sources"` // a member's
	Blacklist  []Ban             `json:"blacklist"`
	Alarms     []Alarm           `json:"alarms"` // the latest
	// ClusterTime is left out while the node has none.
	ClusterTime *TimeStatus `json:"cluster_time,omitzero"`
}

// Link is a node's place in the cluster. What is not known is left out.
type Link struct {
	TimeParent radio.EUI64 `json:"time_parent,omitzero"`
	Hops       int         `json:"hops"`
	Address    netip.Addr  `json:"address,omitzero"`
	Rank       uint16      `json:"rank,omitzero"`
	// Routed is set while the head has a route to the node.
	Routed bool `json:"routed"`
	// OffsetUS is the last sample: the parent's slot boundary minus the member's.
	OffsetUS *float64   `json:"offset_us,omitzero"`
	Drift    *radio.PPM `json:"drift_ppm,omitzero"`
	RSSI     radio.DBm  `json:"rssi_dbm,omitzero"`
	ETX      float64    `json:"etx,omitzero"`
}

// Member is one member, as its head knows it.
type Member struct {
	EUI64  radio.EUI64 `json:"eui64"`
	Synced bool        `json:"synced"`
	Link
	SilentS float64           `json:"silent_s"`
	DataKey security.KeyIndex `json:"data_key,omitzero"` // at its last report
	// Provisioned is set once it has reported under a key of its own.
	Provisioned bool `json:"provisioned"`
	Blacklisted bool `json:"blacklisted"`
	// Datagrams counts those that it has sent to the head's host, or beyond.
	Datagrams uint64 `json:"datagrams"`
}

// Synced reports whether the node leads, or follows a time that it has proved.
func (n *Node) Synced() bool {
	return n.phase == leading || n.phase == joined && n.uplink.synced && !n.defence.doubtful
}

// Status returns the present state.
func (n *Node) Status() Status {
	s := Status{
		Role: n.cfg.Role, EUI64: n.cfg.Addr, State: n.stateName(), Synced: n.Synced(), ASN: n.asn, Hint: n.hint(),
		BeaconKey: n.keys.beacon, DataKey: n.keys.data, Thresholds: n.cfg.Thresholds,
		RadioOK: n.engine.RadioOK, Queued: int(n.engine.Queued),
		Counters: maps.Clone(n.counts), Drops: maps.Clone(n.drops), Members: []Member{},
		ClusterTime: n.timeStatus(), Protection: n.cfg.Protection, Sources: []Source{}, Blacklist: n.blacklist(), Alarms: append([]Alarm{}, n.court.alarms...),
	}
	for i, count := range n.engine.Counters {
		if c := tsch.Counter(i); c.IsDrop() {
			s.Drops[c.String()] = count
		} else {
			s.Counters[c.String()] = count
		}
	}
	if n.router != nil {
		n.describeRouting(&s)
	}
	for _, addr := range n.members.addresses() {
		if m := n.members.entries[addr]; m.known {
			s.Members = append(s.Members, n.describeMember(addr, m))
		}
	}
	return s
}

func (n *Node) describeRouting(s *Status) {
	for reason, count := range n.router.Drops() {
		s.Drops[reason] += count
	}
	if root := n.router.Root; root != nil {
		s.DODAGVersion, s.Link = new(root.Version()), Link{Address: n.Address(), Rank: uint16(root.Rank()), Routed: true}
		return
	}
	place := n.router.Member.Place()
	s.Link, s.Sources = linkOf(n.ownReport(), true), n.sources()
	s.TimeParent, s.Hops, s.Address, s.Routed = n.uplink.parent, n.router.Hops(), n.Address(), place.Reachable
	if place.Root.IsValid() {
		s.DODAGVersion = &place.Version
	}
}

func (n *Node) describeMember(addr radio.EUI64, m *member) Member {
	d := Member{EUI64: addr, Synced: m.synced && !m.report.Doubtful, DataKey: m.report.DataKey, Provisioned: m.sealed, Blacklisted: n.banned(addr) != nil,
		SilentS: math.Round(n.now.Sub(m.heard).Seconds()), Datagrams: m.datagrams}
	if m.reports || m.report.RSSI != 0 {
		d.Link = linkOf(m.report, m.reports)
	}
	d.TimeParent, d.Hops = n.Route(addr)
	if d.Routed = d.Hops > 0; d.TimeParent != 0 {
		d.Address = ipv6.InPrefix(n.cfg.Network.Prefix, addr)
	} else if !m.reports && m.report.RSSI != 0 { // it has no RPL, but asks us for the time
		d.TimeParent, d.Hops = n.cfg.Addr, 1
	}
	return d
}

func linkOf(r wire.Report, hasDrift bool) Link {
	l := Link{Rank: r.Rank, RSSI: r.RSSI, ETX: math.Round(100*r.ETX) / 100}
	l.OffsetUS = new(float64(r.Offset) / float64(time.Microsecond))
	if hasDrift {
		l.Drift = new(radio.PPM(math.Round(1000*float64(r.Drift)) / 1000))
	}
	return l
}

func (n *Node) stateName() string {
	switch {
	case n.phase == starting:
		return "starting"
	case n.phase == leading:
		return "leading"
	case n.isHead():
		return "recovering"
	case n.phase == scanning:
		return "scanning"
	case n.defence.doubtful:
		return "doubtful"
	case n.Synced():
		return "following"
	}
	return "joining"
}
