package slotproc

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"runtime/debug"
	"time"

	"golang.org/x/sys/unix"

	"github.com/tschd/tschd/internal/chip"
	"github.com/tschd/tschd/internal/cluster"
	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/board"
	"github.com/tschd/tschd/radio/linux"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/tsch"
)

const (
	// pace is the real time between two steps of the world.
	pace = 5 * time.Millisecond
	// longestStep is the most virtual time in one, for a cluster that lags.
	longestStep = time.Second
	// clockWrap keeps a sped-up clock from overflowing. It counts as a reboot.
	clockWrap = 1 << 60
)

// emulate runs the engine as one node of a cluster, paced to the host's raw clock.
// That node's clock is the host's times the speed, so it runs on across a restart
// of the daemon as a real one would.
func (c *child) emulate() error {
	e := c.cfg.Emulation
	debug.SetGCPercent(100) // the other nodes' control sides allocate
	// A world that runs flat out must not hold a core at real-time priority, and one that
	// asks for none needs no warning about locked memory.
	if e.Speed <= 1 && c.cfg.Realtime != (config.Realtime{CPU: config.AnyCPU}) {
		c.enterRealtime()
	}
	host := linux.NewClock()
	began := host.Now()
	virtual := float64(began) * e.Speed
	uptime := time.Duration(math.Mod(virtual, clockWrap))
	c.greeting.Boot += fmt.Sprintf(" x%g %d", e.Speed, int(virtual/clockWrap))
	c.greeting.Wall = c.greeting.Wall.Add(uptime - time.Duration(began))

	link := &emulatedPort{port: c.port}
	keys, err := link.awaitKeys()
	if err != nil {
		return err
	}
	stopped := false
	guest := cluster.Guest{ID: e.Node, Wiring: c.emulatedWiring(), Uptime: uptime, Run: func(r radio.Radio, clock radio.Clock) {
		tsch.New(c.Addr, r, clock, link, rand.Uint64()).Run()
		stopped = true
	}}
	link.cluster, err = cluster.New(cluster.Options{
		Scenario: e.Scenario, Seed: e.Scenario.Seed, Keys: keys, Guest: guest, Wall: c.greeting.Wall, Stderr: os.Stderr,
	})
	if err != nil {
		return err
	}
	defer link.cluster.Close()
	c.greeting.Radio = fmt.Sprintf("emulated %s, node %d of %d, at speed %g", guest.Wiring.Chip, e.Node, e.Scenario.Topology.Nodes, e.Speed)
	if err := errors.Join(link.cluster.RunUntil(0), c.greet()); err != nil {
		return err
	}

	world, crystal := link.cluster.World, link.cluster.Node(e.Node).Crystal()
	for !stopped {
		due := crystal.When(radio.Instant(uptime + time.Duration(float64(host.Now().Sub(began))*e.Speed)))
		if err := link.cluster.RunUntil(min(due, world.Now().Add(longestStep))); err != nil {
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

// emulatedPort keeps from the engine what is meant for the cluster.
type emulatedPort struct {
	*port
	cluster *cluster.Cluster
}

func (p *emulatedPort) Poll(c *tsch.Command) bool {
	for p.port.Poll(c) {
		if c.Op != opClusterKeys {
			return true
		}
		p.cluster.SetKeys(unpackKeys(&c.Keys))
	}
	return false
}

// awaitKeys reads the first message, which Start has sent already.
func (p *emulatedPort) awaitKeys() (*config.Keys, error) {
	var c tsch.Command
	if n, err := unix.Read(int(p.fd), bytesOf(&c)); err != nil || n != len(bytesOf(&c)) || c.Op != opClusterKeys {
		return nil, errors.New("the control process sent no keys for the emulated cluster")
	}
	return unpackKeys(&c.Keys), nil
}

func packKeys(file *config.Keys) (keys tsch.Keys) {
	if file != nil {
		keys.Beacon, keys.Data = file.Beacon, file.Data
		for i, index := range file.Indices() {
			keys.Link[i] = tsch.IndexedKey{Index: index, Key: file.Link[index]}
		}
	}
	return keys
}

func unpackKeys(keys *tsch.Keys) *config.Keys {
	file := &config.Keys{Beacon: keys.Beacon, Data: keys.Data, Link: map[security.KeyIndex]security.Key{}}
	for _, k := range keys.Link {
		if k.Index != 0 {
			file.Link[k.Index] = k.Key
		}
	}
	return file
}
