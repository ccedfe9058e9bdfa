package emu_test

import (
	"bytes"
	"testing"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/emu"
)

// air is a listener in range of two senders, which are out of each other's.
type air struct {
	*emu.World
	listener, a, b *emu.IdealRadio
	heard          []emu.Signal
}

// The frame that the tests send has 20 bytes.
const (
	sfd      = emu.Time(10 * ms)
	preamble = sfd - emu.Time(radio.SyncTime)
	length   = 21 * radio.ByteTime
	end      = sfd + emu.Time(length)
)

func newAir() *air {
	w := emu.NewWorld(1)
	x := &air{World: w, listener: w.NewIdealRadio(1), a: w.NewIdealRadio(2), b: w.NewIdealRadio(3)}
	emu.Link(x.listener.Antenna, x.a.Antenna, 1, -60)
	emu.Link(x.listener.Antenna, x.b.Antenna, 1, -70)
	x.listener.OnFrame = func(s *emu.Signal) { x.heard = append(x.heard, *s) }
	x.listener.Listen(channel)
	x.a.Send(channel, sfd, psdu(20))
	return x
}

func (x *air) at(t emu.Time, f func()) { x.NewTimer(f).Set(t) }

// outcome has a letter for each frame heard: g if garbled, else its sender.
func (x *air) outcome(t *testing.T) (letters string) {
	t.Helper()
	x.RunUntil(emu.Time(time.Second))
	for _, s := range x.heard {
		equal(t, "FCS passes", radio.CheckFCS(s.PSDU()), !s.Garbled)
		if s.Garbled {
			letters += "g"
		} else {
			letters += map[*emu.Antenna]string{x.a.Antenna: "a", x.b.Antenna: "b"}[s.From]
		}
	}
	return letters
}

func TestFrameArrivesInRangeAtItsTimes(t *testing.T) {
	x := newAir()
	var onAir, detected, received, sent emu.Time
	x.OnAir = func(*emu.Antenna, *emu.Signal) { onAir = x.Now() }
	x.OnReceive = func(at *emu.Antenna, _ *emu.Signal) { received = x.Now(); equal(t, "receiver", at.ID, 1) }
	x.listener.OnSFD = func(*emu.Signal) { detected = x.Now() }
	x.a.OnSent = func() { sent = x.Now() }
	x.b.Listen(channel) // and out of range
	equal(t, "outcome", x.outcome(t), "a")
	equal(t, "times", [4]emu.Time{onAir, detected, received, sent}, [4]emu.Time{sfd, sfd, end, end})

	s := &x.heard[0]
	equal(t, "bytes", bytes.Equal(s.PSDU(), psdu(20)), true)
	equal(t, "RSSI", s.RSSI, -60)
	for at, want := range map[emu.Time]int{0: 0, sfd.Add(32*us - 1): 0, sfd.Add(32 * us): 1, end - 1: 20, end: 21, 2 * end: 21} {
		equal(t, "bytes by "+at.String(), s.Arrived(at), want)
	}
}

func TestWhatAListenerHears(t *testing.T) {
	listenAt := func(at emu.Time) func(*air) {
		return func(x *air) { x.listener.Antenna.Listen(channel, at) }
	}
	second := func(ch radio.Channel, sfd emu.Time) func(*air) {
		return func(x *air) { x.b.Send(ch, sfd, psdu(20)) }
	}
	for _, c := range []struct {
		name, want string
		arrange    func(*air)
	}{
		{"on another channel", "", func(x *air) { x.listener.Listen(channel + 1) }},
		{"from the preamble's start", "a", listenAt(preamble)},
		{"from just after", "", listenAt(preamble + 1)},
		{"told again to listen", "a", func(x *air) { x.at(sfd+1, func() { x.listener.Listen(channel) }) }},
		{"turned off in the frame", "", func(x *air) { x.at(end-1, x.listener.Antenna.Off) }},
		{"while it sends", "", func(x *air) { x.listener.Send(channel+1, sfd, psdu(5)) }},

		{"two at once", "g", second(channel, sfd)},
		{"a second preamble in the last byte", "g", second(channel, end.Add(radio.SyncTime-1))},
		{"a second just after", "ab", second(channel, end.Add(radio.SyncTime+1))},
		{"a second on another channel", "a", second(channel+1, sfd)},
		{"a second that the link loses", "g", func(x *air) {
			emu.Link(x.listener.Antenna, x.b.Antenna, 0, -90)
			x.b.Send(channel, sfd.Add(-100*us), psdu(20))
		}},
		{"a second out of range", "a", func(x *air) { x.NewIdealRadio(4).Send(channel, sfd, psdu(20)) }},

		{"aborted before the preamble", "", func(x *air) { x.at(preamble-1, x.a.Antenna.Off) }},
		{"aborted in the preamble", "", func(x *air) { x.at(sfd-1, x.a.Antenna.Off) }},
		{"aborted in the last byte", "g", func(x *air) { x.at(end-1, x.a.Antenna.Off) }},
		{"after an aborted one", "b", func(x *air) {
			x.at(sfd-1, x.a.Antenna.Off)
			x.b.Send(channel, sfd.Add(200*us), psdu(20))
		}},
	} {
		t.Run(c.name, func(t *testing.T) {
			x := newAir()
			c.arrange(x)
			equal(t, "outcome", x.outcome(t), c.want)
		})
	}
}

func TestCollisionSparesTheBytesThatHaveArrived(t *testing.T) {
	x := newAir()
	x.b.Send(channel, sfd.Add(11*radio.ByteTime+radio.SyncTime), psdu(20)) // after the PHR and ten bytes
	equal(t, "outcome", x.outcome(t), "g")
	for i, got := range x.heard[0].PSDU() {
		equal(t, "byte is intact", got == psdu(20)[i], i < 10)
	}
}

func TestLinkLosesItsShareOfFrames(t *testing.T) {
	x := newAir()
	emu.Link(x.listener.Antenna, x.a.Antenna, 0.7, -80)
	for range 10_000 {
		x.a.Send(channel, x.Now().Add(ms), psdu(5))
		x.RunUntil(x.Now().Add(2 * ms))
	}
	if n := len(x.heard); n < 6820 || n > 7180 { // four standard deviations
		t.Errorf("%d of 10000 frames crossed", n)
	}
}

func TestChannelIsBusyFromThePreambleUntilAWindowAfterTheEnd(t *testing.T) {
	const window = 128 * us
	for at, want := range map[emu.Time]bool{
		1: false, preamble - 1: false, preamble: true, end: true, end.Add(window - 1): true, end.Add(window): false,
	} {
		x := newAir()
		x.b.Listen(channel)
		x.RunUntil(at)
		equal(t, "busy at "+at.String(), x.listener.Antenna.Busy(window), want)
		equal(t, "busy out of range", x.b.Antenna.Busy(window), false)
		x.listener.Listen(channel + 1)
		equal(t, "busy on another channel", x.listener.Antenna.Busy(window), false)
	}
}
