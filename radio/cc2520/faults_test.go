package cc2520

import (
	"bytes"
	"errors"
	"testing"
	"time"

	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/spi"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/board"
	"github.com/tschd/tschd/radio/emu"
	"github.com/tschd/tschd/radio/emu/cc2520emu"
	"github.com/tschd/tschd/radio/internal/radiotest"
)

func idleSlot(b *radiotest.Bench, r radio.Radio) error {
	if err := r.Listen(15); err != nil {
		return err
	}
	if err := r.Receive(new(radio.Frame), b.In(2*ms)); !errors.Is(err, radio.ErrTimeout) {
		return err
	}
	return r.Off()
}

func TestIdleSlotTakesTwoCalls(t *testing.T) {
	b := newBench(t, lab11())
	b.Do(func(r radio.Radio) {
		before := b.Board.SPICount().Calls
		b.Must(idleSlot(b, r))
		if calls := b.Board.SPICount().Calls - before; calls != 2 {
			t.Errorf("%d calls", calls)
		}
	})
}

func TestReceiveFollowsListenOrATimeout(t *testing.T) {
	b := newBench(t, lab11())
	b.Do(func(r radio.Radio) {
		var f radio.Frame
		expect(t, r.Receive(&f, b.In(ms)), errNotListening)
		b.Must(r.Listen(15))
		b.Inject(b.Peer, 15, b.In(3*ms), b.Body(10))
		expect(t, r.Receive(&f, b.In(ms)), radio.ErrTimeout)
		b.Must(r.Receive(&f, b.In(5*ms)))
		expect(t, r.Receive(&f, b.In(ms)), errNotListening)
	})
}

func TestListenerNoticesASickChip(t *testing.T) {
	command := func(w ...byte) func(radio.Bus) error {
		return func(bus radio.Bus) error { return bus.SPI.Tx(w, nil) }
	}
	for name, c := range map[string]struct {
		harm func(radio.Bus) error
		want error
	}{
		"reset itself":        {command(0x0F, 0), errForgot},
		"held in reset":       {func(bus radio.Bus) error { return bus.Reset.Out(gpio.Low) }, errSilent},
		"lost power":          {func(bus radio.Bus) error { return bus.Regulator.Out(gpio.Low) }, errSilent},
		"garbled instruction": {command(0x7F), errException},
		"crystal stopped":     {command(opSRFOFF, 0x46), errStatus},
		"receiver stopped":    {command(opSRFOFF), errDeaf},
		"still calibrating":   {command(opSRXON), errDeaf},
	} {
		t.Run(name, func(t *testing.T) {
			b := newBench(t, lab11(withRegulator))
			b.Lenient(func(r radio.Radio) {
				b.Must(r.Listen(15))
				b.Pause(ms)
				b.Must(c.harm(b.Bus))
				expect(t, r.Receive(new(radio.Frame), b.In(100*us)), c.want)
				expect(t, idleSlot(b, r), c.want)
				b.Must(r.Reset())
				hears(t, b, r)
			})
		})
	}
}

// A chip that has reset itself drives its FIFO pin high when a frame arrives.
func TestFaultLetsGoOfTheTrigger(t *testing.T) {
	b := newBench(t, lab11())
	b.Lenient(func(r radio.Radio) {
		b.Must(b.Bus.SPI.Tx([]byte{0x0F, 0}, nil)) // SRES
		expect(t, r.Listen(15), errForgot)
		before := len(b.World.Violations())
		b.Inject(b.Peer, 15, b.In(ms), b.Body(10))
		b.Pause(2 * ms)
		if fights := b.World.Violations()[before:]; len(fights) > 0 || b.Bus.Trigger.Read() != gpio.High {
			t.Errorf("the chip does not have the line to itself: %+v", fights)
		}
	})
}

func TestCutTriggerLineIsAFault(t *testing.T) {
	cut := false
	b := radiotest.NewBench(t, alteredRig(lab11(), func(bus *radio.Bus) {
		bus.Trigger = tappedPin{bus.Trigger, func(write func() error) error {
			if cut {
				return nil
			}
			return write()
		}}
	}), "ideal", 1)
	b.Do(func(r radio.Radio) {
		for _, want := range []error{nil, errMute} {
			_, err := r.Transmit(&radio.Transmission{Channel: 15, Body: b.Body(9), SFD: b.In(2 * ms)})
			expect(t, err, want)
			cut = true
		}
	})
}

func TestUnusableFramesAreNamedAndCleared(t *testing.T) {
	type bench = *radiotest.Bench
	// arrive sends a frame, and sleeps until it has ended.
	arrive := func(b bench, n int, loseEdge float64) {
		b.Board.Faults.LoseEdge = loseEdge
		b.Inject(b.Peer, 15, b.In(500*us), b.Body(n))
		b.Pause(510*us + radio.AirTime(n))
		b.Board.Faults.LoseEdge = 0
	}
	glitch := func(b bench) {
		b.Pause(500 * us)
		b.Must(b.Bus.SPI.Tx([]byte{opREGWR | (regGPIOCTRL0 + sfdGPIO), pinHigh}, nil))
		b.Must(b.Bus.SPI.Tx([]byte{opREGWR | (regGPIOCTRL0 + sfdGPIO), pinSFD}, nil))
	}
	next := func(b bench) { b.Inject(b.Other, 15, b.In(500*us), b.Body(20)) }
	p := cc2520emu.DefaultParams()
	p.FlushWindow, p.RuntsPass = radio.ByteTime, true // erratum 1 at every chance
	for name, c := range map[string]struct {
		before func(bench)
		want   error
	}{
		"overflow":                    {func(b bench) { arrive(b, 100, 0); arrive(b, 100, 0) }, radio.ErrOverflow},
		"two unread frames":           {func(b bench) { arrive(b, 10, 0); arrive(b, 10, 0) }, radio.ErrOverflow},
		"no edge":                     {func(b bench) { arrive(b, 10, 1) }, radio.ErrLostEdge},
		"no edge, then a frame":       {func(b bench) { arrive(b, 10, 1); next(b) }, radio.ErrLostEdge},
		"no edge, full, then a byte":  {func(b bench) { arrive(b, radio.MaxBody, 1); next(b) }, radio.ErrOverflow},
		"no edge, long, then a frame": {func(b bench) { arrive(b, 100, 1); next(b) }, radio.ErrLostEdge},
		"edge with no frame":          {glitch, radio.ErrCorrupt},
		"glitch before a frame":       {func(b bench) { glitch(b); arrive(b, 10, 0) }, radio.ErrCorrupt},
		"FCS alone":                   {func(b bench) { arrive(b, 0, 0) }, radio.ErrCorrupt},
		"length zero":                 {func(b bench) { b.Peer.Send(15, b.Board.Now().Add(500*us), nil) }, radio.ErrCorrupt},
	} {
		t.Run(name, func(t *testing.T) {
			b := radiotest.NewBench(t, newRig(lab11(), p), "ideal", 1)
			b.Do(func(r radio.Radio) {
				b.Must(r.Listen(15))
				c.before(b)
				expect(t, r.Receive(new(radio.Frame), b.In(ms)), c.want)
				hears(t, b, r)
			})
		})
	}
}

func TestFrameLongAfterTheDeadlineIsATimeout(t *testing.T) {
	b := newBench(t, lab11())
	b.Do(func(r radio.Radio) {
		b.Must(r.Listen(15))
		deadline := b.In(ms)
		b.Inject(b.Peer, 15, deadline.Add(ms), b.Body(10))
		b.Pause(4 * ms)
		expect(t, r.Receive(new(radio.Frame), deadline), radio.ErrTimeout)
	})
}

func TestTooLittleTimeForACCAIsLateNotBusy(t *testing.T) {
	b := newBench(t, lab11())
	b.Do(func(r radio.Radio) {
		_, err := r.Transmit(&radio.Transmission{Channel: 15, Body: b.Body(9), SFD: b.In(600 * us), CCA: true})
		expect(t, err, radio.ErrLate)
	})
}

// staller holds the host up once, before or after one SPI call or pin write.
type staller struct {
	clock  radio.Clock
	points int // left to pass
	length time.Duration
}

func (s *staller) pass() {
	if s.points--; s.points == -1 {
		s.clock.SleepUntil(s.clock.Now().Add(s.length))
	}
}

func (s *staller) around(step func() error) error {
	s.pass()
	defer s.pass()
	return step()
}

func (s *staller) attach(bus *radio.Bus) {
	s.clock = bus.Clock
	bus.SPI = tappedSPI{bus.SPI, func(_ []spi.Packet, send func() error) error { return s.around(send) }}
	if bus.Trigger != nil {
		bus.Trigger = tappedPin{bus.Trigger, s.around}
	}
}

func TestStallAtAnyPointIsHarmless(t *testing.T) {
	for mode, w := range triggerModes() {
		for _, length := range []time.Duration{100 * us, 300 * us, 700 * us, 2 * ms, 20 * ms, 3 * time.Second} {
			for point, reached := 0, true; reached; point++ {
				s := &staller{points: point, length: length}
				if stalledSlots(t, w, s); t.Failed() {
					t.Fatalf("%s: a stall of %v at point %d", mode, length, point)
				}
				reached = s.points < 0
			}
		}
	}
}

// stalledSlots resets, receives a long frame, and sends without and with a CCA.
func stalledSlots(t *testing.T, w board.Wiring, s *staller) {
	t.Helper()
	b := radiotest.NewBench(t, alteredRig(w, s.attach), "ideal", 1)
	sound := func(err error) bool {
		if err != nil && !errors.As(err, new(radio.Outcome)) {
			t.Error(err)
		}
		return err == nil
	}
	var heard *emu.Signal
	b.World.OnReceive = func(at *emu.Antenna, s *emu.Signal) {
		if at == b.Peer.Antenna && s.From == b.Board.Antenna && !s.Garbled {
			heard = new(*s)
		}
	}
	b.Do(func(r radio.Radio) {
		b.Must(r.Listen(15))
		body, sfd, f := b.Body(radio.MaxBody), b.In(ms), new(radio.Frame)
		b.Inject(b.Peer, 15, sfd, body)
		if sound(r.Receive(f, sfd)) && (!bytes.Equal(f.Body(), body) || f.SFD.Sub(sfd).Abs() > us) {
			t.Errorf("got %x, timed %v late", f.Body(), f.SFD.Sub(sfd))
		}
		for _, cca := range []bool{false, true} {
			b.Pause(5 * ms)
			b.Peer.Listen(15)
			tx := radio.Transmission{Channel: 15, Body: body[:20], SFD: b.In(2 * ms), Slack: 5 * us, CCA: cca}
			if heard = nil; cca { // a stranger whose edge comes just when ours should
				b.Inject(b.Other, 15, tx.SFD, body[:1])
			}
			measured, err := r.Transmit(&tx)
			b.Pause(5 * ms)
			if sound(err) {
				if _, actual := b.LastSent(); actual.Sub(measured).Abs() > us || actual.Sub(tx.SFD).Abs() > 30*us {
					t.Errorf("sent %v late, and measured %v early", actual.Sub(tx.SFD), actual.Sub(measured))
				}
			} else if heard != nil {
				t.Errorf("%v, yet the frame went out whole", err)
			}
		}
	})
}
