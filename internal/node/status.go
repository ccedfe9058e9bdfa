package node

import (
	"math"
	"time"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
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
	// Link is a joined member's to its time parent.
	Link

	BeaconKey  security.KeyIndex `json:"beacon_key"`
	DataKey    security.KeyIndex `json:"data_key"`
	Thresholds config.Thresholds `json:"thresholds"`

	RadioOK  bool              `json:"radio_ok"`
	Queued   int               `json:"queued"`
	Counters map[string]uint64 `json:"counters"`
	Drops    map[string]uint64 `json:"drops"`
	Members  []Member          `json:"members"`
}

// Link is a member's view of its time parent. What is not known is left out.
type Link struct {
	TimeParent radio.EUI64 `json:"time_parent,omitzero"`
	Hops       int         `json:"hops"`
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
	SilentS float64 `json:"silent_s"`
}

func (n *Node) synced() bool {
	return n.phase == leading || n.phase == joined && n.engine.Epoch == n.epoch && n.engine.State == tsch.Following
}

// Place returns a synced member's time parent and depth, and whether the node is synced.
func (n *Node) Place() (parent radio.EUI64, hops int, synced bool) {
	if n.isHead() || !n.synced() {
		return 0, 0, n.synced()
	}
	return n.tree.parent, int(n.tree.metric), true
}

// Status returns the present state.
func (n *Node) Status() Status {
	s := Status{
		Role: n.cfg.Role, EUI64: n.cfg.Addr, State: n.stateName(), Synced: n.synced(), ASN: n.asn, Hint: n.hint(),
		BeaconKey: n.keys.beacon, DataKey: n.keys.data, Thresholds: n.cfg.Thresholds,
		RadioOK: n.engine.RadioOK, Queued: int(n.engine.Queued),
		Counters: map[string]uint64{}, Drops: map[string]uint64{}, Members: []Member{},
	}
	for i, count := range n.engine.Counters {
		if c := tsch.Counter(i); c.IsDrop() {
			s.Drops[c.String()] = count
		} else {
			s.Counters[c.String()] = count
		}
	}
	if n.phase == joined {
		s.Link = n.ownReport().link(true)
	}
	for _, addr := range n.members.addresses() {
		if m := n.members.entries[addr]; m.known {
			s.Members = append(s.Members, Member{addr, m.synced, m.link(m.reports), math.Round(n.now.Sub(m.heard).Seconds())})
		}
	}
	return s
}

func (r report) link(hasDrift bool) Link {
	l := Link{TimeParent: r.Parent, Hops: int(r.Hops), RSSI: r.RSSI, ETX: float64(r.ETX) / 16}
	l.OffsetUS = new(float64(r.Offset) / float64(time.Microsecond))
	if hasDrift {
		l.Drift = new(radio.PPM(r.Drift) / 1000)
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
	case n.synced():
		return "following"
	}
	return "joining"
}
