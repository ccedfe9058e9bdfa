package tsch_test

import (
	"testing"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/frame"
	"github.com/tschd/tschd/stack/tsch"
)

// extraOffset is the channel offset of the extra cells.
const extraOffset = 1

// extraCell orders a slot beside the schedule, half a second ahead.
func (b *bench) extraCell() radio.ASN {
	asn := b.cell() + 7*7 + 3
	extra := tsch.Extra{From: asn - 900}
	extra.Add(asn)
	b.order(tsch.Command{Op: tsch.OpExtra, Extra: extra})
	return asn
}

func (b *bench) sendTimed(asn radio.ASN, late time.Duration) {
	at := b.status().Grid.At(asn, b.net.Timeslot.TxOffset+late)
	b.order(tsch.Command{Op: tsch.OpTimed, ASN: asn, At: at, Payload: tsch.NewPayload([]byte("now"))})
	b.run(sec)
}

func TestATimedBroadcastLeavesAtItsInstantOrNotAtAll(t *testing.T) {
	scenario(t, "at its instant", func(b *bench) {
		b.lead()
		asn := b.extraCell()
		b.sendTimed(asn, 30*us)
		a := only(b, "frames", b.sent(frame.TypeData))
		equal(b, "slot", a.asn, asn)
		near(b, "SFD", a.late, 30*us, 2*us)
	})
	scenario(t, "after the grid has moved", func(b *bench) {
		b.lead()
		b.sendTimed(b.extraCell(), 60*us)
		equal(b, "frames", len(b.air), 0)
		b.drops(counts{tsch.DropLateFrame: 1})
	})
	scenario(t, "in a slot that is not reserved", func(b *bench) {
		b.lead()
		b.permit(tsch.Window{})
		b.sendTimed(b.extraCell(), 0)
		equal(b, "frames", len(b.air), 0)
		b.drops(counts{tsch.DropUnpermitted: 1})
	})
}

func TestOnlyExtraCellsAreListenedInBesideTheSchedule(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.lead()
		asn := b.extraCell()
		for _, slot := range []radio.ASN{asn - 1, asn, asn + 1} {
			b.schedule(b.net.Hopping.Channel(slot, extraOffset), slot, 0, b.as(peer, slot, dataKey).data(0, 0, "vote"))
		}
		b.run(sec)
		equal(b, "slot", only(b, "frames heard", b.emitted(tsch.EventData)).ASN, asn)
	})
}
