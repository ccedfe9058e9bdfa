package config

import (
	"slices"
	"time"

	"github.com/tschd/tschd/internal/config/tomlfile"
	"github.com/tschd/tschd/radio"
)

// Protocol names a way to agree on cluster time.
type Protocol string

// The protocols.
const (
	NoProtocol Protocol = "none"
	Median     Protocol = "median"
)

// Limits on groups. Each voter has two cells in a round.
const (
	MaxGroups, MaxGroupSize, MaxSeats = 16, 64, 4
	maxCells                          = 800
	// roundMargin is the slots in a round that are left to conclude it and plan the next.
	roundMargin = 150
)

// ClusterTime is how the nodes agree on a logical clock. Only a head's counts: it tells
// the members.
type ClusterTime struct {
	Protocol     Protocol
	Round        time.Duration
	Groups       [][]radio.EUI64 // nil for one group of all
	Quorum       float64         // the share of a group whose votes a round needs
	BridgeWeight int             // of a common node's vote before lock; 0 outweighs the rest
	MaxSteer     radio.PPM       // how fast the head or common nodes can pull the time
	Holdover     time.Duration   // for which voters keep the slots without a head
	Indicator    bool            // the indicator cipher, inside CCM*

	// These are a scenario's.
	Start         time.Duration
	InitialSpread time.Duration // clocks start uniform within this range
}

// Stride returns the cells that each group has for its votes.
func (c *ClusterTime) Stride() (cells int) {
	if c.Groups == nil {
		return MaxGroupSize
	}
	for _, g := range c.Groups {
		cells = max(cells, len(g))
	}
	return cells
}

var (
	clusterTimeKeys  = []string{"protocol", "round", "groups", "quorum", "bridge_weight", "max_steer_ppm", "holdover", "indicator"}
	clusterTimeTable = tomlfile.Table{Path: "cluster_time", Keys: slices.Concat(clusterTimeKeys, []string{"start", "initial_spread"})}
)

func readProtocol(v *tomlfile.Value) Protocol {
	return tomlfile.Enum(v, NoProtocol, NoProtocol, Median, "tpsn", "ftsp", "rbs", "erbs", "rtsp", "tdp", "dmts", "tsync", "sltp")
}

// NodeAddress returns the EUI-64 of a scenario's node.
func NodeAddress(id int) radio.EUI64 { return 0x02<<56 + radio.EUI64(id) }

func readScenarioTime(t *tomlfile.Value, network Network, nodes int) ClusterTime {
	c := readClusterTime(t, network, func(group *tomlfile.Value) (addrs []radio.EUI64) {
		for _, id := range readIDs(group, nodes) {
			addrs = append(addrs, NodeAddress(id))
		}
		return addrs
	})
	c.Start = t.Get("start").Duration(5*time.Minute, 0, maxRun)
	c.InitialSpread = t.Get("initial_spread").Duration(490*time.Millisecond, 0, maxRun)
	return c
}

func readDaemonTime(t *tomlfile.Value, network Network) ClusterTime {
	return readClusterTime(t, network, func(group *tomlfile.Value) (addrs []radio.EUI64) {
		for _, v := range group.List(`["0200000000000001", "0200000000000002"]`) {
			if addr := readEUI64(v); slices.Contains(addrs, addr) {
				v.Failf("%v is in the group twice", addr)
			} else {
				addrs = append(addrs, addr)
			}
		}
		return addrs
	})
}

// chooseClusterTime lets an emulated cluster keep its scenario's, unless the daemon has its own.
func (d *Daemon) chooseClusterTime(t *tomlfile.Value) {
	switch e := d.Emulation; {
	case e != nil && !t.Present():
		d.ClusterTime = e.Scenario.ClusterTime
	case e != nil && e.Scenario.ClusterTime.Protocol != NoProtocol:
		t.Warnf("replaces the one in %s", e.Scenario.Path)
	case e == nil && t.Present() && d.Node.Role == Member:
		t.Warnf("has no effect on a member, which is told by its head")
	}
}

func readClusterTime(t *tomlfile.Value, network Network, readGroup func(*tomlfile.Value) []radio.EUI64) ClusterTime {
	c := ClusterTime{
		Protocol:     readProtocol(t.Get("protocol")),
		Round:        t.Get("round").Duration(10*time.Second, minPeriod, 10*time.Minute),
		Quorum:       tomlfile.Float(t.Get("quorum"), 0.75, 0.51, 1),
		BridgeWeight: tomlfile.Int(t.Get("bridge_weight"), 0, 0, MaxGroupSize),
		MaxSteer:     tomlfile.Float[radio.PPM](t.Get("max_steer_ppm"), 10, 0, 100),
		Holdover:     t.Get("holdover").Duration(time.Hour, 0, 6*time.Hour),
		Indicator:    t.Get("indicator").Bool(false),
	}
	seats := map[radio.EUI64]int{}
	for _, item := range t.Get("groups").List("[[1, 2, 3, 4], [4, 5, 6, 7]]") {
		group := readGroup(item)
		if len(group) == 0 || len(group) > MaxGroupSize {
			item.Failf("a group needs at least one node, and at most %d", MaxGroupSize)
		}
		for _, addr := range group {
			if seats[addr]++; seats[addr] > MaxSeats {
				item.Failf("%v is in more than %d groups", addr, MaxSeats)
			}
		}
		c.Groups = append(c.Groups, group)
	}
	if c.Protocol != NoProtocol {
		checkRound(t, &c, network)
	}
	return c
}

func checkRound(t *tomlfile.Value, c *ClusterTime, network Network) {
	cells := 2 * max(1, len(c.Groups)) * c.Stride()
	needed := time.Duration(network.CellSlot(cells)+network.CellFrame()+roundMargin) * network.Timeslot.Length
	switch {
	case len(c.Groups) > MaxGroups || cells > maxCells || network.CellSlot(cells) >= 1024:
		t.Get("groups").Failf("too many: at most %d groups, and their number times the largest one's size at most %d", MaxGroups, maxCells/2)
	case c.Round < needed:
		t.Get("round").Failf("must be at least %v, to give each voter its cells", needed)
	}
}

// CellFrame returns the period, in slots, of those that voters' cells keep clear of.
func (n *Network) CellFrame() int {
	if n.Schedule == Minimal && n.Slotframe > 1 {
		return n.Slotframe
	}
	return DefaultNetwork().Slotframe
}

// CellSlot returns the slot of a voter's cell, counted from one of those.
func (n *Network) CellSlot(cell int) int { return cell + cell/(n.CellFrame()-1) + 1 }

func (s *settings) clusterTime(c ClusterTime) {
	s.hot("cluster_time.protocol", c.Protocol)
	s.hot("cluster_time.round", c.Round)
	s.hot("cluster_time.groups", list(c.Groups))
	s.hot("cluster_time.quorum", c.Quorum)
	s.hot("cluster_time.bridge_weight", c.BridgeWeight)
	s.hot("cluster_time.max_steer_ppm", c.MaxSteer)
	s.hot("cluster_time.holdover", c.Holdover)
	s.hot("cluster_time.indicator", c.Indicator)
}
