package tsch_test

import (
	"strings"
	"testing"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/frame"
	"github.com/tschd/tschd/stack/tsch"
)

// oversleep makes the node wake late for a cell, and returns that cell. The stall
// is set at a status, which is the last that the engine does before it sleeps.
func (b *bench) oversleep(by time.Duration) (asn radio.ASN) {
	b.onEvent = func(e *tsch.Event) {
		if e.Kind == tsch.EventStatus && asn == 0 {
			asn = b.cell()
			b.Stall(by)
		}
	}
	b.await("a status", sec, func() bool { return asn != 0 })
	return asn
}

func TestLateWakeUpSkipsAndCountsButNeverSendsLate(t *testing.T) {
	// The engine asks to wake 410 µs into a slot, and after 1710 µs no receiver could
	// be ready for the preamble.
	const spare = 1300 * us
	missed := func(n int) counts { return counts{tsch.DropMissedSlot: n} }
	for _, c := range []struct {
		name       string
		stall      time.Duration
		bytes      int
		cellsLater radio.ASN
		drops      counts
	}{
		{"in time for a long frame", 500 * us, 98, 0, nil},
		{"too late for a long frame", spare - 1, 98, 1, counts{tsch.DropLateFrame: 1}},
		{"just before the deadline", spare - 1, 1, 0, nil},
		{"at the deadline", spare, 1, 0, nil},
		{"just after the deadline", spare + 1, 1, 1, missed(1)},
		{"just before the next cell", 70*ms - 410*us - 1, 1, 1, missed(1)},
		{"as the next cell starts", 70*ms - 410*us, 1, 1, missed(1)},
		{"too late for the next cell", 72 * ms, 1, 2, missed(2)},
		{"many slots after", 7*sec + 30*ms, 1, 101, missed(101)},
	} {
		scenario(t, c.name, func(b *bench) {
			b.lead()
			b.run(sec)
			asn := b.oversleep(c.stall)
			b.send(peer, strings.Repeat("x", c.bytes))
			b.result(true, 1)
			a := only(b, "frames", b.air)
			equal(b, "slot", a.asn, asn+7*c.cellsLater)
			near(b, "lateness", a.late, 0, 2*us)
			b.drops(c.drops)
		})
	}
}

func TestAHostThatDelaysEveryTriggerStillSends(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.lead()
		sendLateBy := func(overshoot time.Duration) (frames, putOff int) {
			b.overshoot, b.air, putOff = overshoot, nil, b.count(tsch.DropLateFrame)
			b.send(0, "one")
			b.send(0, "two")
			b.run(2 * sec)
			return len(b.air), b.count(tsch.DropLateFrame) - putOff
		}
		frames, putOff := sendLateBy(30 * us)
		equal(b, "frames sent and put off", [2]int{frames, putOff}, [2]int{2, 8})
		near(b, "lateness", b.air[1].late, 30*us, 3*us)
		frames, putOff = sendLateBy(0)
		equal(b, "once the host is well", [2]int{frames, putOff}, [2]int{2, 0})
		_, putOff = sendLateBy(30 * us)
		equal(b, "put off when it is not again", putOff, 8)
		frames, _ = sendLateBy(60 * us)
		equal(b, "frames beyond the last slack", frames, 0)
	})
}

func TestWakingJustInTimeStillHearsAFrame(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.lead()
		b.run(sec)
		asn := b.oversleep(1200 * us)
		equal(b, "acknowledged", b.inject(asn, 0, b.as(peer, asn, dataKey).data(self, 1, "x")) != nil, true)
		b.drops(nil)
	})
}

func TestLongStallCostsNoSync(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.useHost("ideal", 30)
		b.follow()
		b.oversleep(30 * sec)
		b.run(40 * sec)
		equal(b, "state", b.status().State, tsch.Following)
		near(b, "grid error", b.gridError(), 0, 3*us)
		b.drops(counts{tsch.DropMissedSlot: 429})
	})
}

func TestAckThatWouldBeLateIsNotSent(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.lead()
		asn := b.cell()
		b.schedule(b.net.Hopping.Channel(asn, 0), asn, 0, b.as(peer, asn, dataKey).data(self, 1, "x"))
		b.run(b.net.Timeslot.TxOffset + 200*us)
		b.Stall(2 * ms)
		b.run(10 * ms)
		equal(b, "frames", len(b.air), 0)
		equal(b, "retry acknowledged", b.tell(peer, 1, "x") != nil, true)
		equal(b, "delivered", only(b, "payloads", b.delivered()), "x")
		b.drops(counts{tsch.DropLateAck: 1, tsch.DropDuplicate: 1})
	})
}

func TestOwnFailureToHearAnAckIsNotAnAttempt(t *testing.T) {
	for name, hinder := range map[string]func(*bench, *aired){
		"stall": func(b *bench, _ *aired) { b.Stall(3 * ms) },
		"radio fault": func(b *bench, a *aired) {
			b.world.NewTimer(func() { b.Faults.FailSPI = 1 }).Set(a.signal.End().Add(900 * us))
			b.world.NewTimer(func() { b.Faults.FailSPI = 0 }).Set(a.signal.End().Add(5 * ms))
		},
	} {
		scenario(t, name, func(b *bench) {
			b.answer = func(a *aired) []byte {
				if len(b.air) <= 2 {
					hinder(b, a)
				}
				return b.ack(a)
			}
			b.limit(func(l *tsch.Limits) { l.MaxRetries = 0 })
			b.lead()
			b.send(peer, "x")
			b.result(true, 1)
			equal(b, "frames", len(b.air), 3)
		})
	}
}

func TestRadioFaultIsResetWithoutLossOfSync(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.useHost("ideal", 30)
		b.follow()
		b.events, b.Faults.FailSPI = nil, 1
		b.run(20 * sec)
		equal(b, "radio OK", b.status().RadioOK, false)
		faults := b.emitted(tsch.EventFault)
		between(b, "faults, as resets slow down", len(faults), 8, 12)
		equal(b, "the fault has a text", faults[0].Payload.Len > 0, true)
		between(b, "statuses meanwhile", len(b.emitted(tsch.EventStatus)), 40, 80)

		b.Faults.FailSPI = 0
		b.await("the radio", 5*sec, func() bool { return b.status().RadioOK })
		b.quiet()
		equal(b, "acknowledged", b.tell(other, 1, "x") != nil, true)
		for _, e := range b.emitted(tsch.EventStatus) {
			equal(b, "state", e.Status.State, tsch.Following)
		}
		near(b, "grid error", b.gridError(), 0, 3*us)
		b.drops(counts{tsch.RadioFaults: 1}) // and no slot is held against the host
	})
}

func TestThirdLostInterruptInARowEarnsAReset(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.lead()
		for i, lose := range []float64{1, 1, 0, 1, 1, 1} {
			equal(b, "faults", b.count(tsch.RadioFaults), 0)
			b.Faults.LoseEdge = lose
			b.tell(peer, uint8(i), "x")
		}
		b.Faults.LoseEdge = 0
		b.run(sec)
		b.tell(peer, 9, "x")
		equal(b, "ACKs", len(b.sent(frame.TypeAck)), 2)
		b.drops(counts{tsch.DropLostEdge: 5, tsch.RadioFaults: 1})
	})
}
