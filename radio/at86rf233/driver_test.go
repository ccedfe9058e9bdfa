package at86rf233_test

import (
	"bytes"
	"errors"
	"strings"
	"testing"
	"time"

	"periph.io/x/conn/v3/physic"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/board"
	"github.com/tschd/tschd/radio/emu"
	"github.com/tschd/tschd/radio/emu/at86rf233emu"
	"github.com/tschd/tschd/radio/internal/radiotest"
)

func wantFault(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || errors.As(err, new(radio.Outcome)) || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want a fault with %q in it", err, text)
	}
}

func wantOutcome(t *testing.T, err error, want radio.Outcome) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Errorf("got %v, want %v", err, want)
	}
}

// slot listens on a channel for a frame with that body, or for nothing.
func slot(b *radiotest.Bench, r radio.Radio, ch radio.Channel, body []byte) error {
	if err := r.Listen(ch); err != nil {
		return err
	}
	if body != nil {
		b.Inject(b.Peer, ch, b.In(ms), body)
	}
	var f radio.Frame
	err := r.Receive(&f, b.In(2*ms))
	if err == nil && !bytes.Equal(f.Body(), body) {
		return errors.New("received another frame")
	}
	return err
}

func TestIdleSlotTakesTwoCalls(t *testing.T) {
	b := radiotest.NewBench(t, rig(), "ideal", 1)
	b.Do(func(r radio.Radio) {
		before := b.Board.SPICount()
		wantOutcome(t, slot(b, r, 20, nil), radio.ErrTimeout)
		b.Must(r.Off())
		if after := b.Board.SPICount(); after.Calls-before.Calls != 2 || after.Bytes-before.Bytes != 10 {
			t.Errorf("the count went from %+v to %+v", before, after)
		}
	})
}

func TestStreamsLongFramesWhereSRAMAllows(t *testing.T) {
	for layout, want := range map[at86rf233emu.Layout]int64{
		at86rf233emu.PHRFirst: 61, at86rf233emu.PSDUFirst: 61, at86rf233emu.Unreadable: 154,
	} {
		cost := ackCost(t, rig(func(p *params) { p.SRAM = layout }), radio.MaxBody)
		if cost.Calls != 2 || cost.Bytes != want {
			t.Errorf("layout %d: %+v before the ACK, want 2 calls and %d bytes", layout, cost, want)
		}
	}
}

func TestFrameOfLikeBytesTeachesNoLayout(t *testing.T) {
	b := radiotest.NewBench(t, rig(func(p *params) { p.SRAM = at86rf233emu.PSDUFirst }), "ideal", 1)
	b.Do(func(r radio.Radio) {
		b.Must(slot(b, r, 15, make([]byte, 20))) // its FCS is zero too
		b.Must(slot(b, r, 15, b.Body(120)))
		b.Must(slot(b, r, 15, b.Body(120)))
	})
}

func TestAcknowledgesOnABusSlowedByAnIdleCore(t *testing.T) {
	r := slowBus(rig(), 1190*physic.KiloHertz)
	for _, n := range []int{30, 60, radio.MaxBody} {
		if rate := radiotest.AckRate(t, r, "pi4-rt", n, 1000, ms, 400*us); rate < 0.99 {
			t.Errorf("%d bytes: %.1f %% on time", n, 100*rate)
		}
	}
}

// A spoiled frame, which no mode of the chip protects, is followed as closely as
// can be by a good one. The host stalls for every length of time, at each step.
func TestNeverTimesAFrameByTheOneBefore(t *testing.T) {
	b := radiotest.NewBench(t, rig(), "ideal", 1)
	var stall time.Duration
	staller := b.World.NewTimer(func() { b.Board.Stall(stall) })
	results := map[error]int{}
	b.Do(func(r radio.Radio) {
		for _, first := range []int{1, 5, 20} {
			for _, at := range []time.Duration{0, 42 * us, 100 * us} {
				for stall = 0; stall < 1600*us; stall += us {
					b.Must(r.Listen(15))
					sfd := b.Board.Now().Add(500 * us)
					b.Peer.Send(15, sfd, bytes.Repeat([]byte{0xff}, first))
					b.Other.Send(15, sfd.Add(time.Duration(1+first)*radio.ByteTime+radio.SyncTime+us), radio.AppendFCS(b.Body(3)))
					staller.Set(sfd.Add(at))
					results[r.Receive(new(radio.Frame), b.In(ms))]++
					b.Pause(3 * ms)
				}
			}
		}
	})
	if len(results) != 2 || results[radio.ErrCorrupt] == 0 || results[radio.ErrOverflow] == 0 {
		t.Errorf("got %v, want only corrupt frames and overflows", results)
	}
}

func TestStallAfterAFrameIsClaimedLosesNothing(t *testing.T) {
	b := radiotest.NewBench(t, rig(), "ideal", 1)
	var stall time.Duration
	staller := b.World.NewTimer(func() { b.Board.Stall(stall) })
	b.Do(func(r radio.Radio) {
		for stall = 0; stall < 3*ms; stall += 900 * time.Nanosecond { // one of them meets the change of state
			staller.Set(b.Board.Now().Add(1500 * us))
			b.Inject(b.Other, 15, b.In(5500*us), b.Body(3))
			b.Must(slot(b, r, 15, b.Body(radio.MaxBody)))
			b.Pause(2 * ms)
		}
	})
}

func TestReceiveAfterATimeoutListensAnew(t *testing.T) {
	b := radiotest.NewBench(t, rig(), "ideal", 1)
	b.Do(func(r radio.Radio) {
		wantFault(t, r.Receive(new(radio.Frame), b.In(ms)), "before Listen")
		wantOutcome(t, slot(b, r, 15, nil), radio.ErrTimeout)
		b.Inject(b.Peer, 15, b.In(ms), b.Body(10))
		b.Must(r.Receive(new(radio.Frame), b.In(2*ms)))
	})
}

func TestCallsMayFollowListenAtOnce(t *testing.T) {
	b := radiotest.NewBench(t, rig(func(p *params) { p.StateTime = 250 * us }), "ideal", 1)
	b.Do(func(r radio.Radio) {
		b.Must(r.Listen(11))
		b.Must(r.Listen(12))
		wantOutcome(t, r.Receive(new(radio.Frame), b.In(-ms)), radio.ErrTimeout)
		b.Must(r.Listen(13))
		b.Must(r.Off())
	})
}

// cutLine is an interrupt line that does not reach the chip.
type cutLine struct{ radio.Edges }

func (cutLine) High() (bool, error) { return false, nil }

func TestLostInterruptsShowWhenFramesArrive(t *testing.T) {
	cut, cutNow := rig(), func() {}
	cut.NewDriver = func(bus radio.Bus, w board.Wiring) radio.Radio {
		line := &struct{ radio.Edges }{bus.Edges}
		bus.Edges, cutNow = line, func() { line.Edges = cutLine{line.Edges} }
		return rig().NewDriver(bus, w)
	}
	for _, r := range []radiotest.Rig{rig(), cut} {
		b := radiotest.NewBench(t, r, "ideal", 1)
		b.Board.Faults.LoseEdge = 1
		b.Do(func(r radio.Radio) {
			cutNow() // after Reset, which would find it
			wantOutcome(t, slot(b, r, 15, b.Body(10)), radio.ErrLostEdge)
			wantOutcome(t, slot(b, r, 15, nil), radio.ErrTimeout)
		})
	}
}

func TestNoiseOnTheLineDoesNotRepeatTheLastFrame(t *testing.T) {
	r, chip := tamper(rig())
	b := radiotest.NewBench(t, r, "ideal", 1)
	glitch := b.World.NewTimer(func() {
		chip.socket.Interrupt.Drive(true)
		chip.socket.Interrupt.Drive(false)
	})
	b.Do(func(r radio.Radio) {
		b.Must(slot(b, r, 15, b.Body(10)))
		glitch.Set(b.Board.Now().Add(ms))
		wantOutcome(t, slot(b, r, 15, nil), radio.ErrCorrupt)
	})
}

func TestListenerNoticesABrokenChip(t *testing.T) {
	for name, c := range map[string]struct {
		harm func(*tamperedChip)
		want string
	}{
		"brown-out":        {func(c *tamperedChip) { c.Power(false); c.Power(true) }, "reset itself"},
		"no power":         {func(c *tamperedChip) { c.miso = always(0) }, "lost power"},
		"MISO high":        {func(c *tamperedChip) { c.miso = always(0xff) }, "MISO"},
		"stuck receiving":  {func(c *tamperedChip) { c.miso = always(0x01) }, "state 0x01"},
		"deaf to commands": {func(c *tamperedChip) { c.mosi = secondByte(0xc2, 0) }, "state 0x08"},
		"PLL never locks":  {func(c *tamperedChip) { c.miso = secondByte(0x8f, 0) }, "does not lock"},
	} {
		t.Run(name, func(t *testing.T) {
			r, chip := tamper(rig())
			b := radiotest.NewBench(t, r, "ideal", 1)
			b.Lenient(func(r radio.Radio) {
				c.harm(chip)
				err := slot(b, r, 15, nil)
				if errors.Is(err, radio.ErrTimeout) {
					err = slot(b, r, 15, nil)
				}
				wantFault(t, err, c.want)
				wantFault(t, r.Off(), "has not been reset")
				chip.miso, chip.mosi = nil, nil
				b.Must(r.Reset())
				b.Must(slot(b, r, 15, b.Body(10)))
			})
		})
	}
}

func TestFaultAllocatesNothing(t *testing.T) {
	r, chip := tamper(rig())
	radiotest.NewBench(t, r, "ideal", 1).Do(func(r radio.Radio) {
		var err error
		// The warm-up run does nothing, since a driver can fail only once.
		warm := false
		chip.miso = always(0x01)
		allocs := testing.AllocsPerRun(1, func() {
			if warm {
				err = r.Listen(15)
			}
			warm = true
		})
		if wantFault(t, err, "state 0x01"); allocs > 0 {
			t.Errorf("%v allocations", allocs)
		}
	})
}

func TestTransmitNoticesABrokenChip(t *testing.T) {
	for want, harm := range map[string]func(*tamperedChip){
		"check the SLP_TR line":    func(c *tamperedChip) { c.deadTrigger = true },
		"did not finish assessing": func(c *tamperedChip) { c.mosi = secondByte(0xc8, 0x2f) },
	} {
		r, chip := tamper(rig())
		b := radiotest.NewBench(t, r, "ideal", 1)
		b.Do(func(r radio.Radio) {
			harm(chip)
			_, err := r.Transmit(&radio.Transmission{Channel: 15, Body: b.Body(5), SFD: b.In(2 * ms), CCA: true})
			wantFault(t, err, want)
		})
	}
}

func TestRarePLLErratumCostsOneSlot(t *testing.T) {
	b := radiotest.NewBench(t, rig(func(p *params) { p.SlowLock = 0.05 }), "ideal", 1)
	b.Do(func(r radio.Radio) {
		missed := 0
		for range 500 {
			if err := slot(b, r, 15, b.Body(10)); err != nil {
				wantOutcome(t, err, radio.ErrTimeout)
				missed++
			}
			b.Must(r.Off())
		}
		if missed != 1 {
			t.Errorf("missed %d frames, want the first that the erratum struck", missed)
		}
	})
}

func TestRecalibratesWhileStayingOnOneChannel(t *testing.T) {
	b := radiotest.NewBench(t, rig(), "ideal", 1)
	b.Do(func(r radio.Radio) {
		for range 40 {
			b.Must(slot(b, r, 15, b.Body(10)))
			b.Pause(10 * time.Second)
		}
	})
}

func TestAssessmentSeldomMakesAFrameLate(t *testing.T) {
	for profile, allowed := range map[string]int{"pi4-rt": 5, "pi3-stock": 30} {
		b := radiotest.NewBench(t, rig(), profile, 1)
		const frames = 2000
		b.Do(func(r radio.Radio) {
			for range frames {
				_, _ = r.Transmit(&radio.Transmission{Channel: 15, Body: b.Body(radio.MaxBody), SFD: b.In(1500 * us), Slack: 5 * us, CCA: true})
				b.Must(r.Off())
			}
		})
		if late := frames - len(b.Sent); late > allowed {
			t.Errorf("%s: %d of %d frames were not sent", profile, late, frames)
		}
	}
}

// BenchmarkIdleSlot is the cost to the simulator of the commonest slot.
func BenchmarkIdleSlot(b *testing.B) {
	bench := radiotest.NewBench(b, rig(), "pi4-rt", 1)
	slots := 0
	bench.Board.Start(func(bus radio.Bus) {
		r, f := rig().NewDriver(bus, board.Openlabs()), new(radio.Frame)
		for err := r.Reset(); err == nil; err = r.Off() {
			_ = r.Listen(radio.MinChannel + radio.Channel(slots%16))
			_ = r.Receive(f, bus.Clock.Now().Add(2*ms))
			slots++
		}
	})
	b.ReportAllocs()
	for now := emu.Time(0); b.Loop(); bench.World.RunUntil(now) {
		now = now.Add(2200 * us)
	}
	b.ReportMetric(float64(b.Elapsed())/float64(max(slots, 1)), "ns/slot")
}
