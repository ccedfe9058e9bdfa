package cluster

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"strconv"
	"time"

	"github.com/tschd/tschd/internal/chip"
	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/node"
	"github.com/tschd/tschd/internal/state"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/board"
	"github.com/tschd/tschd/radio/emu"
	"github.com/tschd/tschd/stack/ipv6"
	"github.com/tschd/tschd/stack/tsch"
	"github.com/tschd/tschd/sync/clustertime"
)

// Station is a node that runs tschd: its driver, its engine and its control side.
type Station struct {
	Board *emu.Board
	Disk  *state.MemoryDisk
	// Engine and Control are nil while it is down, and for a guest.
	Engine  *tsch.Engine
	Control *node.Node
	// OnPacket, if set, is offered each packet first, as a host with a TUN would be.
	OnPacket func(ipv6.Packet) (taken bool)

	cluster      *Cluster
	id           int
	wiring       board.Wiring
	profile      emu.Profile
	rand         *rand.Rand
	powered      bool
	running      bool
	boots        int
	desyncs      int
	commands     []tsch.Command
	polled       int
	sensor       sensor
	clockStarted bool
	captor       *Captor // nil while it is honest
}

func newStation(c *Cluster, spec config.SimNode, crystal emu.Crystal) *Station {
	s := &Station{
		Disk: state.NewMemoryDisk(), cluster: c, id: spec.ID,
		wiring: chip.UsualWiring(spec.Chip), profile: spec.Host, rand: c.World.NewRand(),
	}
	var uptime time.Duration
	if guest := c.options.Guest; guest.ID == s.id {
		if uptime = guest.Uptime; guest.Wiring.Chip != "" {
			s.wiring = guest.Wiring
		}
	}
	s.Board = c.World.NewBoard(emu.BoardSpec{
		ID: s.id, Wiring: s.wiring, Profile: s.profile, Crystal: crystal, NewChip: chip.NewEmulator, Uptime: uptime,
	})
	s.startSensor()
	return s
}

// ID implements Node.
func (s *Station) ID() int { return s.id }

// Crystal implements Node.
func (s *Station) Crystal() *emu.Crystal { return s.Board.Crystal }

// Powered implements Node.
func (s *Station) Powered() bool { return s.powered }

// Running implements Node.
func (s *Station) Running() bool { return s.running }

// Synced implements Node. The engine alone would say so while a beacon is still
// being proved, and the control side alone before the engine has its grid.
func (s *Station) Synced() bool {
	return s.Engine != nil && s.Engine.Status().State >= tsch.Following && s.Control.Synced()
}

// Honest implements Node.
func (s *Station) Honest() bool { return s.captor == nil }

// Desyncs implements Node.
func (s *Station) Desyncs() int { return s.desyncs }

func (s *Station) antenna() *emu.Antenna { return s.Board.Antenna }

func (s *Station) start() {
	s.powered, s.running = true, true
	s.Board.Start(func(bus radio.Bus) {
		r := chargedRadio{chip.NewDriver(bus, s.wiring), s}
		for r.Reset() != nil {
			bus.Clock.SleepUntil(bus.Clock.Now().Add(time.Second)) // as systemd would start it again
		}
		if guest := s.cluster.options.Guest; guest.ID == s.id {
			guest.Run(r, bus.Clock)
			return
		}
		if err := s.startControl(); err != nil {
			s.cluster.fail(fmt.Errorf("node %d: %w", s.id, err))
			return
		}
		s.startClock()
		s.Engine = tsch.New(Address(s.id), &liarRadio{Radio: r, station: s}, liarClock{bus.Clock, s}, (*stationLink)(s), s.rand.Uint64())
		s.Engine.Run()
	})
}

func (s *Station) startControl() error {
	stored, err := state.Load(s.Disk)
	if errors.Is(err, fs.ErrNotExist) {
		stored, err = new(state.State), nil // the simulator knows that it is new
	}
	if err != nil {
		return err
	}
	o := &s.cluster.options
	cfg := node.Config{
		Role: config.Member, Addr: Address(s.id), Network: o.Scenario.Network, Thresholds: o.Scenario.Thresholds,
		ClusterTime: o.Scenario.ClusterTime, Protection: o.Scenario.Protection, Keys: s.cluster.keysOf(s.id), State: stored, Boot: strconv.Itoa(s.boots), Wall: o.Wall, Rand: s.rand,
		WrapProtocol: func(p clustertime.Protocol) clustertime.Protocol { return &liarProtocol{Protocol: p, station: s} },
	}
	if s.id == HeadID {
		cfg.Role = config.Head
	}
	if s.Control, err = node.New(cfg, (*stationLink)(s)); s.captor != nil {
		s.captor.disarm()
	}
	return err
}

func (s *Station) stop(cutPower bool) {
	s.Board.Kill()
	s.running, s.Engine, s.Control, s.commands, s.polled = false, nil, nil, s.commands[:0], 0
	if cutPower {
		s.powered = false
		s.Board.PowerOff()
		s.Disk.PowerCut(s.rand.IntN(2) == 0)
		s.boots++
	}
}

// stationLink joins a station's engine and control side, which answers in no time.
type stationLink Station

func (l *stationLink) Poll(c *tsch.Command) bool {
	if l.polled == len(l.commands) {
		l.commands, l.polled = l.commands[:0], 0
		return false
	}
	*c = l.commands[l.polled]
	l.polled++
	return true
}

func (l *stationLink) Emit(e *tsch.Event) {
	(*Station)(l).tellSystemTime(e)
	if l.captor == nil || !l.captor.hides(e) {
		l.Control.Handle(e)
	}
}

func (l *stationLink) Command(c *tsch.Command) {
	const emptyFrame = 2
	if c.Op == tsch.OpTimed && c.Payload.Len > emptyFrame && l.cluster.World.Now() >= emu.Time(l.cluster.options.Scenario.ClusterTime.Start) {
		l.cluster.timeMessages++
	}
	if l.captor != nil && c.Op == tsch.OpSend {
		l.commands = append(l.commands, l.captor.rewrite(c)...)
	} else {
		l.commands = append(l.commands, *c)
	}
}

func (l *stationLink) Backlogged() bool           { return false }
func (l *stationLink) Save(st *state.State) error { return state.Save(l.Disk, st) }

func (l *stationLink) Deliver(p ipv6.Packet) bool { return (*Station)(l).serve(p) }

func (l *stationLink) Notify(n node.Notice) {
	if n.Kind == node.SyncLost || n.Kind == node.TimeDoubtful {
		l.desyncs++
	}
	if notify := l.cluster.options.OnNotice; notify != nil {
		notify(l.id, n)
	}
}

// chargedRadio makes the host pay for checking each frame that it receives.
type chargedRadio struct {
	radio.Radio
	station *Station
}

func (r chargedRadio) Receive(f *radio.Frame, deadline radio.Instant) error {
	err := r.Radio.Receive(f, deadline)
	if err == nil {
		r.station.Board.Compute(r.station.profile.AckBuild())
	}
	return err
}
