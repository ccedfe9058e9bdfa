package tsch_test

import (
	"testing"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/tsch"
)

// hold takes the steering of the node's grid away from it.
func (b *bench) hold(lookout bool) {
	b.order(tsch.Command{Op: tsch.OpHold, On: true, Lookout: lookout, Grid: b.status().Grid})
}

// strays sends beacons of another grid, all at one phase of ours, and returns how many are reported.
func (b *bench) strays(beacons int, phase time.Duration, w *author) int {
	b.events = nil
	for i := range beacons {
		asn := b.cell()
		b.world.RunUntil(b.start(asn - 1).Add(phase))
		b.script.Send(b.net.Hopping.Channel(radio.ASN(i), 0), b.start(asn).Add(phase), radio.AppendFCS(w.beacon()))
		b.world.RunUntil(b.start(asn + 1).Add(phase))
	}
	heard := b.emitted(tsch.EventStray)
	for _, e := range heard {
		equal(b, "the stray's ASN", e.Beacon.ASN, w.ASN)
	}
	return len(heard)
}

func TestTheLookoutHearsAnotherGridAtAnyPhase(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.follow()
		b.hold(false)
		stranger := b.as(other, 1<<30, beaconKey)
		equal(b, "strays in a plain hold", b.strays(40, 30*ms, stranger), 0)

		for phase := time.Duration(0); phase < 70*ms; phase += 2500 * us {
			b.hold(true)
			between(b, "strays at "+phase.String(), b.strays(160, phase, stranger), 1, 160)
		}
		equal(b, "missed slots", b.count(tsch.DropMissedSlot), 0)
		equal(b, "state", b.status().State, tsch.Following)

		forger := b.as(other, 1<<30, beaconKey+5)
		forger.KeyIndex = beaconKey
		equal(b, "forged strays", b.strays(40, 30*ms, forger), 0)
	})
}
