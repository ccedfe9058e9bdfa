package tsch_test

import (
	"testing"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/frame"
	"github.com/tschd/tschd/stack/tsch"
)

// beaconFrom sends a beacon in the next cell.
func (b *bench) beaconFrom(from radio.EUI64, late time.Duration) {
	asn := b.cell()
	b.inject(asn, late, b.as(from, asn, beaconKey).beacon())
}

// listenTo makes the node follow the peer's beacons, with no permit to send.
func (b *bench) listenTo() {
	b.tb.Helper()
	b.enter(tsch.Command{Op: tsch.OpJoin, Peer: peer})
	for range 20 {
		b.run(2 * sec)
		b.beaconFrom(peer, 0)
	}
	equal(b, "locked", b.status().Locked, true)
}

func TestEachKindOfSampleAloneLearnsOffsetAndRate(t *testing.T) {
	for name, sync := range map[string]func(*bench){"frames": (*bench).listenTo, "ACKs": (*bench).follow} {
		for sign, drift := range map[string]radio.PPM{"fast": 40, "slow": -40} {
			scenario(t, name+"/"+sign, func(b *bench) {
				b.useHost("ideal", drift)
				sync(b)
				equal(b, "frames sent", len(b.air) > 0, name == "ACKs")
				equal(b, "samples", b.count(tsch.Samples), b.count(tsch.AcksHeard)+b.count(tsch.BeaconsHeard))
				near(b, "grid error", b.gridError(), 0, 3*us)
				between(b, "rate", b.status().Grid.Rate, drift-0.3, drift+0.3)
			})
		}
	}
}

func TestAllOfTheParentsFramesTellTheTimeAndNobodyElses(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.listenTo()
		for _, from := range []radio.EUI64{other, peer} {
			grid, samples := b.status().Grid, b.count(tsch.Samples)
			b.beaconFrom(from, 2*us)
			for _, to := range []radio.EUI64{0, self, alias} {
				asn := b.cell()
				b.inject(asn, 2*us, b.as(from, asn, dataKey).data(to, 1, "x"))
			}
			equal(b, "grid moved", b.status().Grid != grid, from == peer)
			equal(b, "four samples", b.count(tsch.Samples) == samples+4, from == peer)
		}
	})
}

func TestHeadTakesTimeFromNobody(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.lead()
		grid := b.status().Grid
		b.order(tsch.Command{Op: tsch.OpFollow, Peer: peer})
		b.answer = func(a *aired) []byte {
			a.late = 300 * us
			return b.ack(a)
		}
		b.beaconFrom(peer, 300*us)
		b.send(peer, "x")
		b.result(true, 1)
		b.run(3 * time.Minute)
		equal(b, "grid", b.status().Grid, grid)
		equal(b, "state", b.status().State, tsch.Leading)
	})
}

func TestWildSampleIsRejectedAndARealStepFollowed(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.listenTo()
		grid := b.status().Grid
		b.beaconFrom(peer, 400*us)
		equal(b, "grid", b.status().Grid, grid)
		equal(b, "wild samples", b.count(tsch.DropWildSample), 1)

		b.origin = b.origin.Add(-300 * us)
		b.permit(anySlot)
		b.run(5 * sec)
		near(b, "grid error", b.gridError(), 0, 5*us)
	})
}

func TestPlainBeaconWithAnotherASNIsNotFollowed(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.net.Level = 0
		b.listenTo()
		grid, asn := b.status().Grid, b.cell()
		b.inject(asn, 2*us, b.as(peer, asn+28, 0).beacon())
		equal(b, "grid", b.status().Grid, grid)
		equal(b, "refused", b.count(tsch.DropTiming), 1)
	})
}

func TestKeepAlivesStartFastAndSlowToTheirPeriod(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.join()
		b.run(time.Minute)
		between(b, "keep-alives", len(b.air), 14, 20)
		last, period := b.origin, 500*ms
		for i, a := range b.air {
			equal(b, "an empty frame to the parent", a.text() == "" && a.Dst == frame.Extended(peer), true)
			if i > 0 {
				between(b, "period", a.signal.SFD.Sub(last), period*8/10, period+70*ms)
				period = min(2*period, b.net.KeepAlive)
			}
			last = a.signal.SFD
		}
	})
}

func TestAcknowledgedDataStandsInForKeepAlives(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.follow()
		b.air = nil
		for range 10 {
			b.send(peer, "x")
			b.run(3 * sec)
		}
		equal(b, "frames", len(b.air), 10)
	})
}

// crowd has the parent heard, yet answer only each fourth attempt, as in a cell full
// of collisions.
func (b *bench) crowd() {
	b.answer = func(a *aired) []byte {
		if len(b.air)%4 != 0 {
			return nil
		}
		return b.ack(a)
	}
	b.limit(func(l *tsch.Limits) { l.QueueAge = time.Minute })
	b.join()
	b.run(5 * time.Minute)
}

func TestCrowdingSlowsKeepAlivesAndEndsWithTheStay(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.crowd()
		between(b, "keep-alives in 5 minutes, which are 60 in a quiet cell", b.count(tsch.AcksHeard), 5, 20)
		b.lead()
		b.advertise()
		b.run(time.Minute)
		b.air = nil
		b.run(time.Minute)
		between(b, "the head's beacons in a minute", len(b.air), 5, 8)
	})
}

func TestNoiseBeforeAJoinIsNotTakenForCrowding(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.lead()
		for range 10 {
			asn := b.cell()
			b.world.RunUntil(b.start(asn))
			b.script.Send(b.net.Hopping.Channel(asn, 0), b.start(asn).Add(2*ms), []byte("noise"))
		}
		b.run(sec)
		b.answer = nil
		b.limit(func(l *tsch.Limits) { l.MaxRetries = 3 })
		b.join()
		b.result(false, 4)
		b.answer, b.air = b.ack, nil
		b.run(20 * sec)
		last := len(b.air) - 1
		between(b, "keep-alive period", b.air[last].signal.SFD.Sub(b.air[last-1].signal.SFD), 4*sec, 5070*ms)
	})
}

func TestNewParentIsAskedAtOnceAndFollowed(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.follow()
		b.air, b.origin = nil, b.origin.Add(50*us)
		b.order(tsch.Command{Op: tsch.OpFollow, Peer: other})
		b.await("a keep-alive", 700*ms, func() bool { return len(b.air) > 0 })
		equal(b, "asked", b.air[0].Dst.Long, other)
		b.run(10 * sec)
		near(b, "grid error", b.gridError(), 0, 3*us)
		b.drops(nil)
	})
}

func TestSilenceEndsTheSyncAndTheNodeCanJoinAgain(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.limit(func(l *tsch.Limits) { l.SyncTimeout = 40 * sec })
		b.follow()
		b.answer = nil
		heard := b.status().Heard
		b.run(35 * sec)
		for range 70 {
			b.send(other, "fills the queue")
		}
		b.await("the sync to end", 6*sec, func() bool { return b.status().State == tsch.Idle })
		e := b.events[len(b.events)-1]
		equal(b, "reported", e.Kind == tsch.EventStatus && e.Status.State == tsch.Idle && e.Status.Parent == 0, true)
		between(b, "silence", e.At.Sub(heard), 40*sec, 40*sec+80*ms)

		b.air, b.answer = nil, b.ack
		b.run(10 * sec)
		equal(b, "frames sent while idle", len(b.air), 0)
		b.follow()
		for _, a := range b.air {
			equal(b, "payload after joining again", a.text(), "")
		}
	})
}

func TestJoinOnAGridAnchoredLongAgoLocks(t *testing.T) {
	for _, slots := range []radio.ASN{1e6, 1e10} {
		scenario(t, (time.Duration(slots) * 10 * ms).String(), func(b *bench) {
			b.first, b.origin = 1e12, b.world.Now()
			join := b.sound(tsch.OpJoin)
			join.Grid.ASN, join.Grid.Start = b.first-slots, join.Grid.At(b.first-slots, 0)
			b.order(join)
			b.permit(anySlot)
			b.run(time.Minute)
			equal(b, "locked", b.status().Locked, true)
			near(b, "grid error", b.gridError(), 0, 3*us)
			between(b, "jitter", b.status().Jitter, 1, 5*us)
		})
	}
}
