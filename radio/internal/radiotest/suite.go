package radiotest

import (
	"bytes"
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/tschd/tschd/radio"
)

const (
	us = time.Microsecond
	ms = time.Millisecond
)

// Run checks that a driver keeps the contract of radio.Radio.
func Run(t *testing.T, rig Rig) {
	t.Helper()
	for name, test := range map[string]func(*testing.T, Rig){
		"transmits on time":       transmitsOnTime,
		"skips a late frame":      skipsLateFrame,
		"refuses the impossible":  refusesImpossible,
		"assesses the channel":    assessesChannel,
		"receives every length":   receivesEveryLength,
		"times out":               timesOut,
		"reports a collision":     reportsCollision,
		"forgets earlier frames":  forgetsEarlierFrames,
		"hears an ACK":            hearsAck,
		"acknowledges in time":    acknowledgesInTime,
		"survives stalls":         survivesStalls,
		"survives lost edges":     survivesLostEdges,
		"survives SPI faults":     survivesSPIFaults,
		"starts from every state": startsFromEveryState,
		"allocates nothing":       allocatesNothing,
	} {
		t.Run(name, func(t *testing.T) { test(t, rig) })
	}
}

// send transmits a random frame soon, and checks what reached the air.
func (b *Bench) send(r radio.Radio, ch radio.Channel, n int, tolerance time.Duration) {
	b.tb.Helper()
	tx := radio.Transmission{Channel: ch, Body: b.Body(n), SFD: b.In(2 * ms), Slack: 5 * us}
	measured, err := r.Transmit(&tx)
	b.Must(err)
	s, actual := b.LastSent()
	switch {
	case s.Channel != ch || !bytes.Equal(s.PSDU(), radio.AppendFCS(slices.Clone(tx.Body))):
		b.tb.Fatalf("sent %x on %d, want %x and its FCS on %d", s.PSDU(), s.Channel, tx.Body, ch)
	case actual.Sub(tx.SFD).Abs() > tolerance || actual.Sub(measured).Abs() > tolerance:
		b.tb.Fatalf("the SFD was %v late, and %v after its measurement", actual.Sub(tx.SFD), actual.Sub(measured))
	case b.Board.Now() < s.End():
		b.tb.Fatal("Transmit returned before the frame had ended")
	}
}

// hear receives a random frame soon, and checks it.
func (b *Bench) hear(r radio.Radio, ch radio.Channel, n int) {
	b.tb.Helper()
	b.Must(r.Listen(ch))
	body, sfd := b.Body(n), b.In(radio.Warmup+radio.SyncTime)
	b.Inject(b.Peer, ch, sfd, body)
	var f radio.Frame
	b.Must(r.Receive(&f, sfd))
	if !bytes.Equal(f.Body(), body) || (f.SFD.Sub(sfd)-b.rig.StampLag).Abs() > us || f.RSSI < PeerRSSI-3 || f.RSSI > PeerRSSI+3 {
		b.tb.Fatalf("got %x at %d dBm, timed %v late; want %x", f.Body(), f.RSSI, f.SFD.Sub(sfd), body)
	}
}

// works checks both directions on an ideal host.
func (b *Bench) works(r radio.Radio) {
	b.tb.Helper()
	b.hear(r, 20, 30)
	b.send(r, 21, 30, 30*us)
	b.Must(r.Off())
}

func (b *Bench) expect(err, want error) {
	b.tb.Helper()
	if !errors.Is(err, want) {
		b.tb.Fatalf("got %v, want %v", err, want)
	}
}

func channelFor(i int) radio.Channel { return radio.MinChannel + radio.Channel(i%16) }

func transmitsOnTime(t *testing.T, rig Rig) {
	t.Helper()
	b := NewBench(t, rig, "ideal", 1)
	b.Do(func(r radio.Radio) {
		for n := 1; n <= radio.MaxBody; n++ {
			tolerance := us
			if n < 20 { // the lead is still being learned
				tolerance = 30 * us
			}
			b.send(r, channelFor(n), n, tolerance)
			if n%2 == 0 {
				b.Must(r.Off())
			} else {
				b.Must(r.Listen(channelFor(n + 5)))
			}
		}
	})
}

func skipsLateFrame(t *testing.T, rig Rig) {
	t.Helper()
	b := NewBench(t, rig, "ideal", 1)
	b.Do(func(r radio.Radio) {
		for _, ahead := range []time.Duration{-time.Second, 0, 100 * us} {
			_, err := r.Transmit(&radio.Transmission{Channel: 15, Body: b.Body(20), SFD: b.In(ahead), Slack: 10 * us})
			b.expect(err, radio.ErrLate)
			b.Must(r.Off())
		}
		if b.Pause(ms); len(b.Sent) > 0 {
			t.Error("a late frame was sent")
		}
		b.works(r)
	})
}

func refusesImpossible(t *testing.T, rig Rig) {
	t.Helper()
	b := NewBench(t, rig, "ideal", 1)
	b.Do(func(r radio.Radio) {
		b.expect(r.Listen(27), radio.ErrChannel)
		_, err := r.Transmit(&radio.Transmission{Channel: 10, Body: b.Body(5), SFD: b.In(2 * ms)})
		b.expect(err, radio.ErrChannel)
		_, err = r.Transmit(&radio.Transmission{Channel: 11, Body: b.Body(126), SFD: b.In(2 * ms)})
		b.expect(err, radio.ErrLength)
		b.works(r)
	})
}

func assessesChannel(t *testing.T, rig Rig) {
	t.Helper()
	b := NewBench(t, rig, "ideal", 1)
	b.Do(func(r radio.Radio) {
		tx := radio.Transmission{Channel: 15, Body: b.Body(40), SFD: b.In(2 * ms), Slack: 5 * us, CCA: true}
		b.Inject(b.Other, 15, tx.SFD.Add(-1200*us), b.Body(100))
		_, err := r.Transmit(&tx)
		b.expect(err, radio.ErrBusy)
		b.Must(r.Off())
		if b.Pause(5 * ms); len(b.Sent) > 0 {
			t.Fatal("sent into a busy channel")
		}

		// A frame that has ended by the assessment, and one on another channel.
		tx.SFD = b.In(3 * ms)
		b.Inject(b.Other, 15, tx.SFD.Add(-1500*us), b.Body(3))
		b.Inject(b.Peer, 16, tx.SFD.Add(-1200*us), b.Body(100))
		_, err = r.Transmit(&tx)
		b.Must(err)
		if s, at := b.LastSent(); !bytes.HasPrefix(s.PSDU(), tx.Body) || at.Sub(tx.SFD).Abs() > 30*us {
			t.Errorf("sent %x, %v late; want %x", s.PSDU(), at.Sub(tx.SFD), tx.Body)
		}
	})
}

func receivesEveryLength(t *testing.T, rig Rig) {
	t.Helper()
	b := NewBench(t, rig, "ideal", 1)
	b.Do(func(r radio.Radio) {
		for n := 3; n <= radio.MaxBody; n++ {
			b.hear(r, channelFor(n), n)
			if n%2 == 0 {
				b.Must(r.Off())
			}
		}
	})
}

func timesOut(t *testing.T, rig Rig) {
	t.Helper()
	b := NewBench(t, rig, "ideal", 1)
	b.Do(func(r radio.Radio) {
		b.Must(r.Listen(15))
		b.Inject(b.Peer, 16, b.In(ms), b.Body(10))
		deadline := b.In(2 * ms)
		b.expect(r.Receive(new(radio.Frame), deadline), radio.ErrTimeout)
		if over := b.In(0).Sub(deadline); over < 0 || over > 500*us {
			t.Errorf("returned %v after the deadline", over)
		}
		b.works(r)
	})
}

func reportsCollision(t *testing.T, rig Rig) {
	t.Helper()
	b := NewBench(t, rig, "ideal", 1)
	b.Do(func(r radio.Radio) {
		b.Must(r.Listen(15))
		b.Inject(b.Peer, 15, b.In(ms), b.Body(60))
		b.Inject(b.Other, 15, b.In(2*ms), b.Body(10))
		b.expect(r.Receive(new(radio.Frame), b.In(2*ms)), radio.ErrCorrupt)
		b.works(r)
	})
}

func forgetsEarlierFrames(t *testing.T, rig Rig) {
	t.Helper()
	b := NewBench(t, rig, "ideal", 1)
	b.Do(func(r radio.Radio) {
		// Enough unread frames to overflow the chip and the kernel's queue.
		for _, frames := range []int{1, 2, 20} {
			b.Must(r.Listen(15))
			for range frames {
				b.Inject(b.Peer, 15, b.In(ms), b.Body(100))
				b.Pause(5 * ms)
			}
			b.hear(r, 15, 50)
		}
		// A frame that is still arriving.
		b.Must(r.Listen(15))
		b.Inject(b.Other, 15, b.In(ms), b.Body(100))
		b.Pause(2 * ms)
		b.hear(r, 16, 50)
	})
}

func hearsAck(t *testing.T, rig Rig) {
	t.Helper()
	b := NewBench(t, rig, "pi4-rt", 1)
	const tries = 500
	heard := 0
	b.Do(func(r radio.Radio) {
		for i := range tries {
			tx := radio.Transmission{Channel: channelFor(i), Body: b.Body(21 + i%100), SFD: b.In(2 * ms), Slack: 5 * us}
			ack, due := b.Body(21), tx.SFD.Add(radio.AirTime(len(tx.Body))+800*us) // the earliest allowed
			b.Inject(b.Peer, tx.Channel, due, ack)
			var f radio.Frame
			if _, err := r.Transmit(&tx); err == nil && r.Listen(tx.Channel) == nil &&
				r.Receive(&f, due.Add(400*us)) == nil && bytes.Equal(f.Body(), ack) {
				heard++
			}
			b.Must(r.Off())
			b.Pause(5 * ms)
		}
	})
	if heard < tries*98/100 {
		t.Errorf("heard %d of %d ACKs", heard, tries)
	}
}

// AckRate returns the share of frames with a body of n bytes whose ACK has its
// SFD within wait/2 of delay after their end.
func AckRate(tb testing.TB, rig Rig, profile string, n, frames int, delay, wait time.Duration) float64 {
	tb.Helper()
	b := NewBench(tb, rig, profile, 1)
	body, ack := b.Body(n), b.Body(21)
	onTime := 0
	b.Do(func(r radio.Radio) {
		for range frames {
			b.Sent = b.Sent[:0]
			b.Must(r.Listen(15))
			sfd := b.In(1300 * us)
			b.Inject(b.Peer, 15, sfd, body)
			var f radio.Frame
			if r.Receive(&f, sfd.Add(1100*us)) == nil {
				b.Board.Compute(b.profile.AckBuild())
				_, _ = r.Transmit(&radio.Transmission{Channel: 15, Body: ack, SFD: f.End().Add(delay), Slack: wait/2 - 30*us})
			}
			b.Must(r.Off())
			b.Pause(10 * ms)
			if len(b.Sent) == 1 {
				if _, at := b.LastSent(); at.Sub(sfd.Add(radio.AirTime(n)+delay)).Abs() <= wait/2 {
					onTime++
				}
			}
		}
	})
	return float64(onTime) / float64(frames)
}

// acknowledgesInTime has wide margins: the full figures need more frames than a
// quick test has.
func acknowledgesInTime(t *testing.T, rig Rig) {
	t.Helper()
	for _, n := range []int{27, radio.MaxBody} {
		if rate := AckRate(t, rig, "pi4-rt", n, 1000, 1000*us, 400*us); rate < 0.995 {
			t.Errorf("pi4-rt, 10 ms slots, %d bytes: %.2f %% on time", n, 100*rate)
		}
		if rate := AckRate(t, rig, "pi3-stock", n, 1000, 4000*us, 800*us); rate < 0.985 {
			t.Errorf("pi3-stock, 15 ms slots, %d bytes: %.2f %% on time", n, 100*rate)
		}
	}
}
