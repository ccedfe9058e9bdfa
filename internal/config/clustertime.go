package config

import (
	"fmt"
	"slices"
	"time"

	"github.com/tschd/tschd/internal/config/tomlfile"
	"github.com/tschd/tschd/internal/wire"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security/ballot"
	"github.com/tschd/tschd/stack/tsch"
	"github.com/tschd/tschd/sync/clustertime"
	"github.com/tschd/tschd/sync/median"
)

// Protocol names a way to agree on cluster time.
type Protocol string

// The protocols.
const (
	NoProtocol Protocol = "none"
	Median     Protocol = "median"
)

// Protocols are the ways to keep cluster time. Their order is part of the wire format.
var Protocols = []Protocol{Median, "tpsn", "ftsp", "rbs", "erbs", "rtsp", "tdp", "dmts", "tsync", "sltp"}

// IsClassic reports whether a protocol is one of those that trust every node with the keys.
func (p Protocol) IsClassic() bool { return slices.Contains(Protocols[1:], p) }

// Limits on groups. Each voter has two cells in a round.
const (
	maxGroups, maxGroupSize, maxSeats = 16, ballot.MaxVoters, wire.MaxSeats
	maxCells                          = 800
	maxClassicNodes                   = 250
)

// ClusterTime is how the nodes agree on a logical clock. Only a head's counts: it tells
// the members.
type ClusterTime struct {
	Protocol     Protocol
	Round        time.Duration
	Groups       [][]radio.EUI64 // nil for one group of all
	Cells        int             // for the nodes of that one group
	Quorum       float64         // the share of a group whose votes a round needs
	BridgeWeight int             // of a common node's vote before lock; 0 outweighs the rest
	MaxSteer     radio.PPM       // how fast the head or common nodes can pull the time
	Holdover     time.Duration   // for which voters keep the slots without a head
	Indicator    bool            // the indicator cipher, inside CCM*

	// These are a scenario's.
	Start         time.Duration
	InitialSpread time.Duration // clocks start uniform within this range
}

// Grouping returns the groups that are in effect. A classic protocol has none.
func (c *ClusterTime) Grouping() [][]radio.EUI64 {
	if c.Protocol.IsClassic() {
		return nil
	}
	return c.Groups
}

// Lacks says why a head with these keys, which are nil without security, cannot seal briefings
// and sign seats. It returns "" if it can, or need not.
func (c *ClusterTime) Lacks(keys *Keys) string {
	switch {
	case c.Protocol == NoProtocol:
	case keys == nil:
		return `it needs keys, and network.security is "none"`
	case keys.Master == nil:
		return "the key file has no master; tschd keygen makes one that has"
	}
	return ""
}

// Layout returns where the cells of a round lie.
func (c *ClusterTime) Layout(network Network) clustertime.Layout {
	l := clustertime.Layout{Slots: uint32(c.Round / network.Timeslot.Length), Groups: 1, Beats: 1, Frame: uint16(DefaultNetwork().Slotframe)}
	if network.Schedule == Minimal && network.Slotframe > 1 {
		l.Frame = uint16(network.Slotframe)
	}
	switch {
	case c.Protocol.IsClassic():
		l.Stride = uint8(c.Cells)
		l.FillWithBeats()
	case c.Groups == nil:
		l.Stride = uint8(min(c.Cells, maxGroupSize))
	default:
		l.Groups = uint8(len(c.Groups))
		for _, g := range c.Groups {
			l.Stride = max(l.Stride, uint8(len(g)))
		}
	}
	return l
}

// Check reports a round that is too short for the protocol.
func (c *ClusterTime) Check(network Network) error {
	l := c.Layout(network)
	if needed := time.Duration(l.Needs()) * network.Timeslot.Length; c.Protocol != NoProtocol && c.Round < needed {
		return fmt.Errorf("must be at least %v, to give each node its cells", needed)
	}
	return nil
}

var (
	clusterTimeKeys  = []string{"protocol", "round", "groups", "cells", "quorum", "bridge_weight", "max_steer_ppm", "holdover", "indicator"}
	clusterTimeTable = tomlfile.Table{Path: "cluster_time", Keys: slices.Concat(clusterTimeKeys, []string{"start", "initial_spread"})}
)

// NodeAddress returns the EUI-64 of a scenario's node.
func NodeAddress(id int) radio.EUI64 { return 0x02<<56 + radio.EUI64(id) }

func readScenarioTime(t *tomlfile.Value, network Network, nodes int) ClusterTime {
	c := readClusterTime(t, network, nodes, func(group *tomlfile.Value) (addrs []radio.EUI64) {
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
	return readClusterTime(t, network, maxGroupSize, func(group *tomlfile.Value) (addrs []radio.EUI64) {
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
	e := d.Emulation
	switch scenarioHasOne := e != nil && e.Scenario.ClusterTime.Protocol != NoProtocol; {
	case scenarioHasOne && !t.Present():
		d.ClusterTime = e.Scenario.ClusterTime
	case scenarioHasOne:
		t.Warnf("replaces the one in %s", e.Scenario.Path)
	case e == nil && len(t.Entries()) > 0 && d.Node.Role == Member:
		t.Warnf("has no effect on a member, which is told by its head")
	}
	if p := d.ClusterTime.Protocol; p.IsClassic() {
		t.Get("protocol").Warnf("%s trusts insiders: any node with the link keys can set the cluster's time; %s does not", p, Median)
	}
}

func readClusterTime(t *tomlfile.Value, network Network, nodes int, readGroup func(*tomlfile.Value) []radio.EUI64) ClusterTime {
	c := ClusterTime{
		Protocol:     tomlfile.Enum(t.Get("protocol"), NoProtocol, append([]Protocol{NoProtocol}, Protocols...)...),
		Cells:        tomlfile.Int(t.Get("cells"), min(nodes, maxClassicNodes), 1, maxClassicNodes),
		Round:        t.Get("round").Duration(10*time.Second, minPeriod, 10*time.Minute),
		Quorum:       tomlfile.Float(t.Get("quorum"), 0.75, 0.51, 1),
		BridgeWeight: tomlfile.Int(t.Get("bridge_weight"), 0, 0, maxGroupSize),
		MaxSteer:     tomlfile.Float[radio.PPM](t.Get("max_steer_ppm"), 10, 0, 100),
		Holdover:     t.Get("holdover").Duration(time.Hour, 0, 6*time.Hour),
		Indicator:    t.Get("indicator").Bool(false),
	}
	seats := map[radio.EUI64]int{}
	for _, item := range t.Get("groups").List("[[1, 2, 3, 4], [4, 5, 6, 7]]") {
		group := readGroup(item)
		if len(group) == 0 || len(group) > maxGroupSize {
			item.Failf("a group needs at least one node, and at most %d", maxGroupSize)
		}
		if c.Protocol == Median && len(group) < median.MinVoters {
			item.Warnf("a group of %d never agrees, and only follows the head; it needs %d nodes", len(group), median.MinVoters)
		}
		for _, addr := range group {
			if seats[addr]++; seats[addr] > maxSeats {
				item.Failf("%v is in more than %d groups", addr, maxSeats)
			}
		}
		c.Groups = append(c.Groups, group)
	}
	checkRound(t, &c, network)
	return c
}

func checkRound(t *tomlfile.Value, c *ClusterTime, network Network) {
	switch l, err := c.Layout(network), c.Check(network); {
	case len(c.Groups) > maxGroups || 2*int(l.Groups)*int(l.Stride) > maxCells:
		t.Get("groups").Failf("too many: at most %d groups, and their number times the largest one's size at most %d", maxGroups, maxCells/2)
	case l.Span() > tsch.ExtraSlots:
		t.Get("groups").Failf("too many seats to fit between the shared cells; have fewer, or a longer network.slotframe")
	case err != nil:
		t.Get("round").Failf("%v", err)
	}
	switch cells := t.Get("cells"); {
	case c.Protocol.IsClassic() && c.Groups != nil:
		t.Get("groups").Warnf("has no effect: %s runs over the whole cluster", c.Protocol)
	case c.Protocol != Median || !cells.Present():
	case c.Groups != nil:
		cells.Warnf("has no effect beside groups")
	case c.Cells > maxGroupSize:
		cells.Warnf("only %d can vote in one group; list groups for more", maxGroupSize)
	}
}

func (s *settings) clusterTime(c ClusterTime) {
	s.hot("cluster_time.protocol", c.Protocol)
	s.hot("cluster_time.round", c.Round)
	s.hot("cluster_time.groups", list(c.Groups))
	s.hot("cluster_time.cells", c.Cells)
	s.hot("cluster_time.quorum", c.Quorum)
	s.hot("cluster_time.bridge_weight", c.BridgeWeight)
	s.hot("cluster_time.max_steer_ppm", c.MaxSteer)
	s.hot("cluster_time.holdover", c.Holdover)
	s.hot("cluster_time.indicator", c.Indicator)
}
