package at86rf233emu

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"periph.io/x/conn/v3/gpio"

	"github.com/tschd/tschd/radio"
)

func withFCS(body []byte) []byte { return radio.AppendFCS(slices.Clone(body)) }

func TestSendsTheSFD176MicrosecondsAfterTheTrigger(t *testing.T) {
	run(t, nil, func(b *bench) {
		body := b.Body(7)
		b.write(0x0e, 0x0c)
		b.write(0x08, 0x34)
		b.enter(0x09)
		b.load(body)
		start := b.In(0)
		b.trigger()
		b.Bus.Clock.SleepUntil(start.Add((176 + 320 + 9 + 20) * us))
		b.wantState(0x02)
		b.Pause(5 * us)
		b.wantState(0x09)
		b.wantEdges(start, 176+320+9)
		s, sfd := b.LastSent()
		if sfd.Sub(start).Round(us) != 176*us || s.Channel != 20 {
			t.Errorf("sent on channel %d after %v", s.Channel, sfd.Sub(start))
		}
		b.wantBytes(s.PSDU(), withFCS(body)...)
	})
}

func TestSendsAPatchedFrameWithoutItsOwnFCS(t *testing.T) {
	run(t, nil, func(b *bench) {
		b.write(0x04, 0x02)
		b.enter(0x09)
		b.spi(0x60, 3, 1, 2, 3)
		b.spi(0x40, 2, 9)
		b.write(0x02, 0x02)
		b.enter(0x06) // held until the frame has ended
		b.wantState(0x02)
		b.wantSent(1)
		b.wantState(0x06)
		b.wantBytes(b.Sent[0].PSDU(), 1, 9, 3)
	})
}

func TestSendsNothingWithoutAProperTrigger(t *testing.T) {
	run(t, nil, func(b *bench) {
		b.load([]byte{1})
		b.enter(0x06)
		b.trigger()
		b.enter(0x09)
		b.pulse(b.Bus.Trigger, gpio.High, 50*time.Nanosecond)
		b.broke(ruleTrigger, ruleShortPulse)
		b.wantSent(0)
	})
}

func TestFrameMayBeLoadedUntilItsSFD(t *testing.T) {
	run(t, nil, func(b *bench) {
		b.enter(0x09)
		b.trigger()
		b.load(b.Body(40))
		b.wantSent(1)
		b.wantFlags(0x09)
		b.broke()

		b.trigger()
		b.load(b.Body(100))
		b.broke(ruleNotLoaded, ruleWriteBusy)
		b.wantFlags(0x40)
	})
}

func TestReceptionDestroysTheLoadedFrame(t *testing.T) {
	run(t, nil, func(b *bench) {
		heard := b.Body(5)
		b.load(b.Body(20))
		b.enter(0x06)
		b.arrive(heard, ms)
		b.enter(0x09)
		b.trigger()
		b.wantSent(1)
		b.broke(ruleNotLoaded)
		b.wantBytes(b.Sent[0].PSDU(), withFCS(heard)...)
	})
}

func TestReceivedFrameComesWithItsTrailer(t *testing.T) {
	for base, ed := range map[radio.DBm]byte{-94: 34, -91: 31} {
		run(t, func(p *Params) { p.RSSIBase = base }, func(b *bench) {
			body := b.Body(125)
			b.enter(0x06)
			b.arrive(body, ms)
			b.wantState(0x01)
			b.wantBits(0x06, 0x9f, ed/3)
			b.Pause(4 * ms)
			b.wantState(0x06)
			b.wantBytes(b.frame(131), slices.Concat([]byte{127}, withFCS(body), []byte{0xff, ed, 0x80})...)
			b.wantBits(0x07, 0xff, ed)

			b.Inject(b.Other, 11, b.In(ms), body)
			b.arrive(body, 6*ms)
			b.wantBits(0x06, 0x80, 0)
		})
	}
}

func TestUnreadFlagHidesTheNextEdge(t *testing.T) {
	run(t, nil, func(b *bench) {
		b.write(0x0e, 0x0c)
		b.enter(0x06)
		b.wantEdges(b.arrive(b.Body(3), ms), 41)
		b.wantEdges(b.arrive(b.Body(3), ms))
		b.wantFlags(0x0d)

		sfd := b.arrive(b.Body(3), 100*us)
		b.wantFlags(0x04)
		b.Pause(ms)
		b.wantEdges(sfd, 41, 201)
	})
}

func TestMaskedEventsNeverDriveThePin(t *testing.T) {
	for ctrl1, flags := range map[byte]byte{0x22: 0x0d, 0x20: 0x08} {
		run(t, nil, func(b *bench) {
			b.write(0x04, ctrl1)
			b.write(0x0e, 0x08)
			b.enter(0x06)
			b.wantEdges(b.arrive(b.Body(3), ms), 201)
			b.wantFlags(flags)
		})
	}
}

func TestEmptyFrameRaisesNothing(t *testing.T) {
	run(t, nil, func(b *bench) {
		b.enter(0x06)
		b.Peer.Send(11, b.Board.Now().Add(ms), nil)
		b.Pause(2 * ms)
		b.wantFlags(0x01)
		b.wantState(0x06)
	})
}

func TestBufferFillsByteByByte(t *testing.T) {
	for lag, stored := range map[time.Duration]int{0: 9, 64 * us: 7} {
		run(t, func(p *Params) { p.BufferLag = lag }, func(b *bench) {
			body := bytes.Repeat([]byte{0xaa}, 40)
			b.enter(0x06)
			b.arrive(body, 320*us) // the PHR and nine bytes
			b.wantBytes(b.sram(byte(stored), 2), 0xaa, 0)
			b.broke(ruleOvertake)
			b.wantFlags(0x05)

			b.frame(30)
			b.broke(ruleOvertake)
			b.wantFlags(0x40)
			b.load([]byte{1})
			b.broke(ruleWriteBusy)
		})
	}
}

func TestLayoutMovesOnlyReceivedFrames(t *testing.T) {
	for layout, want := range map[Layout][]byte{PHRFirst: {5, 7, 8}, PSDUFirst: {7, 8, 9}} {
		run(t, func(p *Params) { p.SRAM = layout }, func(b *bench) {
			b.enter(0x06)
			b.arrive([]byte{7, 8, 9}, ms)
			b.wantBytes(b.sram(0, 3), want...)
			b.load([]byte{1, 2})
			b.wantBytes(b.sram(0, 3), 4, 1, 2)
		})
	}
}

func TestPlainCommandsWaitForTheFrameAndForcedOnesEndIt(t *testing.T) {
	for cmd, want := range map[byte]struct{ during, after, flags byte }{
		0x09: {0x01, 0x09, 0x0d}, 0x08: {0x01, 0x08, 0x0d},
		0x04: {0x09, 0x09, 0x05}, 0x03: {0x08, 0x08, 0x05},
	} {
		run(t, nil, func(b *bench) {
			b.enter(0x06)
			b.arrive(b.Body(20), 100*us)
			b.enter(cmd)
			b.wantState(want.during)
			b.Pause(ms)
			b.wantState(want.after)
			b.wantFlags(want.flags)
		})
	}
}

func TestSafeModeHoldsAFrameUntilAFrameRead(t *testing.T) {
	for ctrl2, kept := range map[byte]byte{0x20: 2, 0xa0: 1} {
		run(t, nil, func(b *bench) {
			b.write(0x0c, ctrl2)
			b.enter(0x06)
			b.arrive([]byte{1}, ms)
			b.sram(0, 4)
			b.arrive([]byte{2}, ms)
			b.wantBytes(b.sram(1, 1), kept)
			b.frame(1)
			b.arrive([]byte{3}, ms)
			b.wantBytes(b.sram(1, 1), 3)
		})
	}
}
