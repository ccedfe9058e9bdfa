package tsch_test

import (
	"math"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/tsch"
)

// drawSlot returns a grid, and a slot up to decades either side of its anchor.
func drawSlot(t *rapid.T) (tsch.Grid, radio.ASN) {
	g := tsch.Grid{
		ASN:   radio.ASN(rapid.Uint64Max(uint64(radio.MaxASN)).Draw(t, "anchor")),
		Start: radio.Instant(rapid.Int64Range(-1<<61, 1<<61).Draw(t, "start")),
		Slot:  time.Duration(rapid.IntRange(1000, math.MaxUint16).Draw(t, "length")) * us,
		Rate:  radio.PPM(rapid.Float64Range(-500, 500).Draw(t, "rate")),
	}
	return g, radio.ASN(max(0, int64(g.ASN)+rapid.Int64Range(-1<<35, 1<<35).Draw(t, "away")))
}

func TestSlotHoldsEveryInstantFromItsStartToTheNext(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		g, asn := drawSlot(t)
		start, end := g.At(asn, 0), g.At(asn+1, 0)
		inside := radio.Instant(rapid.Int64Range(int64(start), int64(end)-1).Draw(t, "inside"))
		for at, want := range map[radio.Instant]radio.ASN{start - 1: max(asn, 1) - 1, start: asn, inside: asn, end - 1: asn, end: asn + 1} {
			if got := g.SlotAt(at); got != want {
				t.Fatalf("%v into slot %d is in slot %d, want %d", at.Sub(start), asn, got, want)
			}
		}
	})
}

func TestPositiveRateLengthensSlotsAndOffsets(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		g, asn := drawSlot(t)
		want := float64(g.Slot) * (1 + float64(g.Rate)/1e6)
		if got := g.At(asn+1, 0).Sub(g.At(asn, 0)); math.Abs(float64(got)-want) > 2 {
			t.Fatalf("a slot lasts %v, want %.0f ns", got, want)
		}
		if g.At(asn, g.Slot) != g.At(asn+1, 0) || g.At(g.ASN, 0) != g.Start {
			t.Fatal("offsets, slots and the anchor disagree")
		}
	})
}

func TestInstantWithoutASlotIsInSlot0(t *testing.T) {
	for _, g := range []tsch.Grid{{}, {ASN: 5, Start: radio.Instant(time.Hour), Slot: 10 * ms}} {
		if got := g.SlotAt(1000); got != 0 {
			t.Errorf("%+v: slot %d", g, got)
		}
	}
}
