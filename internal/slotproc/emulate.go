package slotproc

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"runtime/debug"
	"time"

	"github.com/tschd/tschd/internal/chip"
	"github.com/tschd/tschd/internal/cluster"
	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/board"
	"github.com/tschd/tschd/radio/linux"
	"github.com/tschd/tschd/stack/tsch"
)

const (
	// pace is the real time between two steps of the world.
	pace = 5 * time.Millisecond
	// longestStep is the most virtual time in one, for a cluster that lags.
	longestStep = time.Second
)

// emulate runs the engine as one node of a cluster, paced to the host's raw clock.
// That node's clock is the host's times the speed, so it runs on across a restart
// of the daemon as a real one would.
func (c *child) emulate() error {
	e := c.cfg.Emulation
	debug.SetGCPercent(GCPercent) // the other nodes' control sides allocate
	// A world that runs flat out must not hold a core at real-time priority, and one that
	// asks for none needs no warning about locked memory.
	if e.Speed <= 1 && c.cfg.Realtime != (config.Realtime{CPU: config.AnyCPU}) {
		c.enterRealtime(c.cfg.Realtime)
	}
	host := linux.NewClock()
	began, wall := readClocks(host)
	virtual := float64(began) * e.Speed
	uptime := time.Duration(math.Mod(virtual, clockWrap))
	c.greeting.Boot += fmt.Sprintf(" x%g %d", e.Speed, int(virtual/clockWrap))
	c.greeting.Wall = wall.Add(uptime - time.Duration(began))

	updates := c.followShared()
	first, ok := <-updates
	if !ok {
		return errors.New("the control process sent no settings for the emulated cluster")
	}
	keys, err := first.prepare(e.Scenario)
	if err != nil {
		return err
	}
	stopped := false
	guest := cluster.Guest{ID: e.Node, Wiring: c.emulatedWiring(), Uptime: uptime, Run: func(r radio.Radio, clock radio.Clock) {
		tsch.New(c.Addr, r, clock, c.port, rand.Uint64()).Run()
		stopped = true
	}}
	nodes, err := cluster.New(cluster.Options{
		Scenario: e.Scenario, Seed: e.Scenario.Seed, Keys: keys, Guest: guest, Wall: c.greeting.Wall, Stderr: os.Stderr,
	})
	if err != nil {
		return err
	}
	defer nodes.Close()
	c.greeting.Radio = fmt.Sprintf("emulated %s, node %d of %d, at speed %g", guest.Wiring.Chip, e.Node, e.Scenario.Topology.Nodes, e.Speed)
	if err := errors.Join(nodes.RunUntil(0), c.greet()); err != nil {
		return err
	}

	world, crystal := nodes.World, nodes.Node(e.Node).Crystal()
	for !stopped {
		if err := applyShared(updates, nodes, e.Scenario); err != nil {
			return err
		}
		due := crystal.When(radio.Instant(uptime + time.Duration(float64(host.Now().Sub(began))*e.Speed)))
		if err := nodes.RunUntil(min(due, world.Now().Add(longestStep))); err != nil {
			return err
		}
		if world.Now() >= due {
			time.Sleep(pace)
		}
	}
	return nil
}

// emulatedWiring is the config's if that is complete, and else the chip's usual.
func (c *child) emulatedWiring() board.Wiring {
	w, e := c.cfg.Radio, c.cfg.Emulation
	switch {
	case w.Chip == "":
		return chip.UsualWiring(e.Scenario.Node(e.Node).Chip)
	case w.Interrupt == board.NotWired || w.Reset == board.NotWired || w.Chip == board.AT86RF233 && w.Trigger == board.NotWired:
		return chip.UsualWiring(w.Chip)
	}
	return w
}
