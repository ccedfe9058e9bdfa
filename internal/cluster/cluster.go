// Package cluster builds a scenario's nodes in an emulated world, and makes its
// events happen. The simulator watches such a cluster, and an emulated daemon
// lives in one.
package cluster

import (
	"io"
	"math"
	"time"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/node"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/board"
	"github.com/tschd/tschd/radio/emu"
	"github.com/tschd/tschd/security"
)

const (
	// HeadID is the head's node number.
	HeadID = 1

	addressBase radio.EUI64 = 0x02 << 56
	linkRSSI    radio.DBm   = -60
)

// Address returns the EUI-64 of a node.
func Address(id int) radio.EUI64 { return config.NodeAddress(id) }

// Options says what to build. The callbacks may be nil.
type Options struct {
	Scenario *config.Scenario
	Seed     uint64
	Keys     *config.Keys
	Guest    Guest
	// Wall is the time of day at time 0.
	Wall time.Time
	// Stderr takes the standard error of outside motes.
	Stderr io.Writer

	OnNotice func(id int, n node.Notice)
	// OnReading sees each reading as it is taken, and whether it could be sent.
	OnReading func(r Reading, sent bool)
	// OnDelivery sees each reading that reaches the head.
	OnDelivery func(r Reading)
}

// Guest is a node whose control side is outside the cluster. ID 0 means none.
type Guest struct {
	ID     int
	Wiring board.Wiring  // without a Chip, the scenario chooses
	Uptime time.Duration // what its clock reads at time 0
	// Run serves a radio that has been reset.
	Run func(radio.Radio, radio.Clock)
}

// Node is a Station or a Mote.
type Node interface {
	ID() int
	Crystal() *emu.Crystal
	// Powered is true through a restart too.
	Powered() bool
	// Running reports whether it has power and its program is up.
	Running() bool
	// Synced reports what the node itself believes.
	Synced() bool
	// Honest is false from its capture on.
	Honest() bool
	// Desyncs counts the times that it has lost sync while running.
	Desyncs() int

	antenna() *emu.Antenna
	start()
	// stop ends the program, and with cutPower loses what a power cut would.
	stop(cutPower bool)
}

// Cluster is a world and the nodes in it, all switched on at time 0.
type Cluster struct {
	World *emu.World
	Nodes []Node // node N is at N-1

	inRange      map[int][]int
	options      Options
	restarts     []*emu.Timer // by index in Nodes
	timeMessages int
	err          error
}

// New builds a cluster. Close it to end its outside programs.
func New(o Options) (*Cluster, error) {
	if o.Scenario.Network.Security == security.None {
		o.Keys = nil
	}
	c := &Cluster{World: emu.NewWorld(o.Seed), options: o, inRange: map[int][]int{}}
	layout, crystals := c.World.NewRand(), c.World.NewRand()
	hardware := o.Scenario.Hardware
	for id := 1; id <= o.Scenario.Topology.Nodes; id++ {
		spec := o.Scenario.Node(id)
		crystal := emu.Crystal{
			Drift:  hardware.Drift * radio.PPM(2*crystals.Float64()-1),
			Wander: hardware.Wander, Phase: 2 * math.Pi * crystals.Float64(),
		}
		if spec.Drift != nil {
			crystal.Drift = *spec.Drift
		}
		n, err := c.newNode(spec, crystal)
		if err != nil {
			return nil, err
		}
		c.Nodes = append(c.Nodes, n)
	}
	for _, l := range links(o.Scenario.Topology, layout) {
		emu.Link(c.Node(l[0]).antenna(), c.Node(l[1]).antenna(), o.Scenario.Topology.PDR, linkRSSI)
		c.inRange[l[0]], c.inRange[l[1]] = append(c.inRange[l[0]], l[1]), append(c.inRange[l[1]], l[0])
	}
	c.schedule()
	return c, nil
}

func (c *Cluster) newNode(spec config.SimNode, crystal emu.Crystal) (Node, error) {
	if spec.Command != nil && spec.ID != c.options.Guest.ID {
		return newMote(c, spec, crystal)
	}
	return newStation(c, spec, crystal), nil
}

// Node returns the node with a number, or nil.
func (c *Cluster) Node(id int) Node {
	if id < 1 || id > len(c.Nodes) {
		return nil
	}
	return c.Nodes[id-1]
}

// NodeAt returns the node with an address, or nil.
func (c *Cluster) NodeAt(addr radio.EUI64) Node {
	if addr-addressBase > config.MaxNodes {
		return nil
	}
	return c.Node(int(addr - addressBase))
}

// Neighbours returns the numbers of the nodes in range of one. Do not change them.
func (c *Cluster) Neighbours(id int) []int { return c.inRange[id] }

// TimeMessages counts the broadcasts that stations have made for cluster time since its start.
// The empty ones by which neighbours find each other's cells are left out.
func (c *Cluster) TimeMessages() int { return c.timeMessages }

// RadioOn returns for how long a node's radio has been on.
func (c *Cluster) RadioOn(n Node) time.Duration { return n.antenna().OnTime() }

// Keys returns the keys that the nodes were last given, or nil without security.
func (c *Cluster) Keys() *config.Keys { return c.options.Keys }

// keysOf returns a node's key file. Only the head's has the master secret.
func (c *Cluster) keysOf(id int) *config.Keys {
	if keys := c.options.Keys; keys != nil && id != HeadID {
		return keys.Provision(Address(id))
	}
	return c.options.Keys
}

// SetKeys gives every station a new key file.
func (c *Cluster) SetKeys(keys *config.Keys) {
	if c.options.Keys == nil {
		return
	}
	c.options.Keys = keys
	for _, n := range c.Nodes {
		if s, ok := n.(*Station); ok && s.Control != nil {
			// One that refuses carries on with the old keys, as in the field.
			_ = s.Control.SetKeys(c.keysOf(s.id))
		}
	}
}

// RunUntil runs the world, and returns the first failure of any node's program.
func (c *Cluster) RunUntil(t emu.Time) error {
	if c.err == nil {
		c.World.RunUntil(t)
	}
	return c.err
}

// Close stops every node.
func (c *Cluster) Close() {
	for _, n := range c.Nodes {
		n.stop(false)
	}
}

func (c *Cluster) fail(err error) {
	if c.err == nil {
		c.err = err
	}
}
