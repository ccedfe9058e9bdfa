package radiotest

import (
	"bytes"
	"errors"
	"testing"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/emu"
)

// exchange is a slot with a frame in and an ACK out, followed closely by a
// stranger's frame. Whatever goes wrong, it must end soon, and no frame may come
// with the time of another. It reports whether the first frame arrived.
func (b *Bench) exchange(r radio.Radio) (bool, error) {
	b.tb.Helper()
	start := b.In(0)
	defer func() {
		if took := b.In(0).Sub(start); took > 100*ms {
			b.tb.Errorf("a slot took %v", took)
		}
	}()
	ch := channelFor(b.Rand.IntN(16))
	if err := r.Listen(ch); err != nil {
		return false, err
	}
	body, sfd := b.Body(3+b.Rand.IntN(123)), b.In(ms)
	next, nextSFD := b.Body(3+b.Rand.IntN(123)), sfd.Add(radio.AirTime(len(body))+600*us)
	b.Inject(b.Peer, ch, sfd, body)
	b.Inject(b.Other, ch, nextSFD, next)

	var f radio.Frame
	if err := r.Receive(&f, sfd.Add(ms)); err != nil {
		return false, err
	}
	first := bytes.Equal(f.Body(), body) && f.SFD.Sub(sfd).Abs() < 30*us
	second := bytes.Equal(f.Body(), next) && f.SFD.Sub(nextSFD).Abs() < 30*us
	// A chip that keeps the FCS to itself cannot reveal a byte garbled on the bus.
	if !first && !second && b.Board.Faults.GarbleSPI == 0 {
		b.tb.Errorf("got %x, timed %v after the first frame, which was %x", f.Body(), f.SFD.Sub(sfd), body)
	}
	_, err := r.Transmit(&radio.Transmission{Channel: ch, Body: body[:3], SFD: f.End().Add(ms), Slack: 100 * us})
	return first, err
}

// endure runs exchanges as the slot engine would, with a Reset after each error
// that is not an Outcome. It counts frames that arrived, and resets.
func (b *Bench) endure(r radio.Radio, slots int, before func()) (arrived, resets int) {
	b.tb.Helper()
	for range slots {
		before()
		ok, err := b.exchange(r)
		if ok {
			arrived++
		}
		if err == nil || errors.As(err, new(radio.Outcome)) {
			err = r.Off()
		}
		for ; err != nil && resets < 100*slots; err = r.Reset() {
			resets++
		}
		b.Pause(12 * ms)
	}
	return arrived, resets
}

func survivesStalls(t *testing.T, rig Rig) {
	t.Helper()
	b := NewBench(t, rig, "ideal", 1)
	staller := b.World.NewTimer(func() { b.Board.Stall(time.Duration(b.Rand.Int64N(int64(9 * ms)))) })
	b.Do(func(r radio.Radio) {
		arrived, resets := b.endure(r, 1000, func() {
			staller.Set(b.Board.Now().Add(time.Duration(b.Rand.Int64N(int64(7 * ms)))))
		})
		if arrived < 200 || resets > 0 {
			t.Errorf("%d of 1000 frames arrived, with %d resets", arrived, resets)
		}
		b.Pause(10 * ms)
		b.works(r)
	})
}

func survivesLostEdges(t *testing.T, rig Rig) {
	t.Helper()
	b := NewBench(t, rig, "ideal", 1)
	b.Do(func(r radio.Radio) {
		b.Board.Faults.LoseEdge = 0.2
		if arrived, _ := b.endure(r, 500, func() {}); arrived < 300 {
			t.Errorf("%d of 500 frames arrived", arrived)
		}
		b.Board.Faults = emu.Faults{}
		b.works(r)
	})
}

func survivesSPIFaults(t *testing.T, rig Rig) {
	t.Helper()
	b := NewBench(t, rig, "ideal", 1)
	b.Lenient(func(r radio.Radio) {
		b.Board.Faults = emu.Faults{FailSPI: 0.005, GarbleSPI: 0.0005}
		if arrived, resets := b.endure(r, 500, func() {}); arrived < 350 || resets == 0 {
			t.Errorf("%d of 500 frames arrived, with %d resets", arrived, resets)
		}
		b.Board.Faults = emu.Faults{}
		b.Must(r.Reset())
		b.works(r)
	})
}

// startsFromEveryState kills a busy driver at many instants, its own Reset
// included, and starts another on the chip as it was left.
func startsFromEveryState(t *testing.T, rig Rig) {
	t.Helper()
	for after := time.Duration(0); after < 25*ms; after += 97 * us {
		b := NewBench(t, rig, "ideal", uint64(after))
		b.Board.Start(func(bus radio.Bus) {
			b.Bus = bus
			r := rig.NewDriver(bus, rig.Wiring)
			for err := r.Reset(); err == nil; err = r.Off() {
				b.Must(r.Listen(11))
				b.Inject(b.Peer, 11, b.In(ms), b.Body(60))
				b.Must(r.Receive(new(radio.Frame), b.In(2*ms)))
				b.send(r, 11, 60, 30*us)
			}
		})
		b.World.RunUntil(emu.Time(after))
		b.Board.Kill()
		b.World.RunUntil(b.World.Now().Add(after % (500 * us)))
		b.Do(func(r radio.Radio) {
			b.Pause(5 * ms)
			b.works(r)
		})
	}
}

func allocatesNothing(t *testing.T, rig Rig) {
	t.Helper()
	b := NewBench(t, rig, "pi4-rt", 1)
	b.World.OnAir = nil
	psdu := radio.AppendFCS(b.Body(radio.MaxBody))
	frames := 0
	b.Board.Start(func(bus radio.Bus) {
		b.Bus = bus
		r := rig.NewDriver(bus, rig.Wiring)
		f, tx := new(radio.Frame), &radio.Transmission{Channel: 15, Body: psdu[:20], Slack: 100 * us}
		for err := r.Reset(); err == nil; err = r.Off() {
			_ = r.Listen(15)
			b.Peer.Send(15, b.Board.Now().Add(ms), psdu)
			if r.Receive(f, b.In(2*ms)) == nil {
				frames++
			}
			tx.SFD, tx.CCA = b.In(2*ms), !tx.CCA
			_, _ = r.Transmit(tx)
			_ = r.Listen(15)
			_ = r.Receive(f, b.In(ms))
		}
	})
	allocs := testing.AllocsPerRun(1, func() { b.World.RunUntil(b.World.Now().Add(time.Second)) })
	if allocs > 0 || frames < 100 {
		t.Errorf("%v allocations in a second, over %d frames", allocs, frames)
	}
}
