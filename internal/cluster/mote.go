package cluster

import (
	"encoding/hex"
	"errors"
	"fmt"
	"os/exec"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/emu"
)

// maxStandstill is the number of messages to one mote at one instant that counts
// as a hang.
const maxStandstill = 10_000

// Mote is an outside program with an ideal radio, in lock step with virtual time.
type Mote struct {
	cluster *Cluster
	spec    config.SimNode
	crystal emu.Crystal
	radio   *emu.IdealRadio
	program *moteProgram // nil while it is down

	wake, preamble *emu.Timer
	pending        *moteOrder // a send that has not ended
	radiating      bool

	powered    bool
	synced     bool
	desyncs    int
	lastAsked  emu.Time
	standstill int
}

func newMote(c *Cluster, spec config.SimNode, crystal emu.Crystal) (*Mote, error) {
	if _, err := exec.LookPath(spec.Command[0]); err != nil {
		return nil, fmt.Errorf("node %d: command %s cannot be run: %w", spec.ID, spec.Command[0], errors.Unwrap(err))
	}
	m := &Mote{cluster: c, spec: spec, crystal: crystal, radio: c.World.NewIdealRadio(spec.ID)}
	m.wake = c.World.NewTimer(func() { m.ask(moteNews{Op: "wake"}) })
	m.preamble = c.World.NewTimer(func() {
		m.radiating = true
		m.radio.Send(m.pending.Channel, m.crystal.When(*m.pending.SFD), m.pending.psdu)
	})
	m.radio.OnSFD = func(*emu.Signal) { m.ask(moteNews{Op: "sfd"}) }
	m.radio.OnFrame = func(s *emu.Signal) {
		m.ask(moteNews{Op: "frame", SFD: new(m.crystal.Reading(s.SFD)), PSDU: hex.EncodeToString(s.PSDU()), RSSI: s.RSSI})
	}
	m.radio.OnSent = func() {
		m.pending, m.radiating = nil, false
		m.ask(moteNews{Op: "sent"})
	}
	return m, nil
}

// ID implements Node.
func (m *Mote) ID() int { return m.spec.ID }

// Crystal implements Node.
func (m *Mote) Crystal() *emu.Crystal { return &m.crystal }

// Powered implements Node.
func (m *Mote) Powered() bool { return m.powered }

// Running implements Node.
func (m *Mote) Running() bool { return m.program != nil }

// Synced implements Node.
func (m *Mote) Synced() bool { return m.synced }

// Honest implements Node.
func (m *Mote) Honest() bool { return true }

// Desyncs implements Node.
func (m *Mote) Desyncs() int { return m.desyncs }

func (m *Mote) antenna() *emu.Antenna { return m.radio.Antenna }

func (m *Mote) start() {
	if !m.powered {
		m.powered = true
		m.crystal.Restart(m.cluster.World.Now(), 0)
	}
	o := &m.cluster.options
	program, err := startMoteProgram(m.spec, o.Scenario.Dir, o.Stderr)
	if err != nil {
		m.fail(err)
		return
	}
	m.program = program
	m.ask(moteNews{Op: "start", ID: m.spec.ID, EUI64: Address(m.spec.ID)})
}

func (m *Mote) stop(cutPower bool) {
	if m.program != nil {
		m.program.end()
	}
	m.program, m.pending, m.radiating, m.synced = nil, nil, false, false
	m.wake.Stop()
	m.preamble.Stop()
	m.radio.Antenna.Off()
	m.powered = m.powered && !cutPower
}

func (m *Mote) fail(err error) {
	m.cluster.fail(fmt.Errorf("node %d (%s) at %v: %w", m.spec.ID, m.spec.Command[0], m.cluster.World.Now(), err))
	m.stop(false)
}

// ask tells the program something, and obeys it until it sleeps.
func (m *Mote) ask(news moteNews) {
	now := m.cluster.World.Now()
	if m.standstill++; now != m.lastAsked {
		m.lastAsked, m.standstill = now, 0
	}
	if m.standstill > maxStandstill {
		m.fail(errors.New("it keeps sleeping until a time that has passed"))
		return
	}
	news.Now = m.crystal.Reading(now)
	if err := m.program.converse(news, func(o *moteOrder) error { return m.obey(o, news.Now) }); err != nil {
		m.fail(err)
	}
}

func (m *Mote) obey(o *moteOrder, now radio.Instant) error {
	switch {
	case o.Op == "sleep":
		m.wake.Set(m.when(*o.Until, now))
	case o.Op == "synced":
		if m.synced && !*o.Value {
			m.desyncs++
		}
		m.synced = *o.Value
	case o.Op == "send" && m.pending != nil:
		return errors.New("it asked to send while its last frame had not ended")
	case o.Op == "send" && *o.SFD < now.Add(radio.SyncTime):
		return fmt.Errorf("it asked for an SFD at %d, under %v after now, %d", *o.SFD, radio.SyncTime, now)
	case o.Op == "send":
		m.pending = o
		if t := m.when(*o.SFD, now); t != emu.Never {
			m.preamble.Set(t.Add(-radio.SyncTime))
		}
	case m.radiating: // the radio is off after a frame, whatever it was told meanwhile
	case o.Op == "listen":
		m.radio.Listen(o.Channel)
	default:
		m.radio.Antenna.Off()
	}
	return nil
}

// when converts a mote's instant, which may be as far off as a number can be.
func (m *Mote) when(t, now radio.Instant) emu.Time {
	const horizon = 1 << 60 // ns: 36 years
	if t > horizon {
		return emu.Never
	}
	return m.crystal.When(max(t, now))
}
