package cluster

import (
	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/radio/emu"
)

// schedule switches every node on at time 0, and sets the scenario's events.
func (c *Cluster) schedule() {
	for _, n := range c.Nodes {
		t := c.World.NewTimer(n.start)
		t.Set(0)
		c.restarts = append(c.restarts, t)
	}
	for _, e := range c.options.Scenario.Events {
		c.World.NewTimer(func() { c.Apply(e) }).Set(emu.Time(e.At))
	}
}

// Apply makes an event happen now. A guest is spared all but outsiders: its life is its own.
func (c *Cluster) Apply(e config.Event) {
	if e.Kind == config.Replay || e.Kind == config.Tamper || e.Kind == config.Forge || e.Kind == config.Jam {
		c.startOutsider(e)
		return
	}
	if c.applyToClocks(e) {
		return
	}
	now := c.World.Now()
	for _, id := range e.Nodes {
		if id == c.options.Guest.ID {
			continue
		}
		n, restart := c.Node(id), c.restarts[id-1]
		switch e.Kind {
		case config.PowerOff:
			n.stop(true)
			restart.Stop()
		case config.PowerOn:
			if !n.Powered() {
				restart.Set(now)
			}
		case config.Restart:
			if n.Running() {
				n.stop(false)
				restart.Set(now.Add(e.Down))
			}
		case config.Reboot:
			n.stop(true)
			restart.Set(now.Add(e.Down))
		case config.TimeShift, config.RankForge:
			if s, ok := n.(*Station); ok {
				s.Capture().apply(e)
			}
		default:
		}
	}
}
