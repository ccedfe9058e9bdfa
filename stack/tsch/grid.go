package tsch

import (
	"math"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/sync/servo"
)

const (
	// maxRate bounds the rate between two crystals. The standard allows each 40 ppm.
	maxRate radio.PPM = 500
	// maxStart, some 73 years either side of a clock's zero, keeps a grid's sums
	// from overflowing.
	maxStart radio.Instant = 1 << 61
)

// Grid places the slots on a node's raw clock.
type Grid struct {
	ASN   radio.ASN
	Start radio.Instant // of that slot
	Slot  time.Duration // the nominal length; zero when there is no grid
	Rate  radio.PPM     // positive when the node's clock outruns the network
}

// At returns the instant at a nominal offset into a slot.
func (g Grid) At(asn radio.ASN, offset time.Duration) radio.Instant {
	nominal := time.Duration(asn-g.ASN)*g.Slot + offset
	return g.Start.Add(nominal + time.Duration(math.Round(float64(nominal)*float64(g.Rate)/1e6)))
}

// SlotAt returns the slot that holds an instant, or 0 if there is none.
func (g Grid) SlotAt(t radio.Instant) radio.ASN {
	if g.Slot <= 0 {
		return 0
	}
	slots := int64(math.Floor(float64(t.Sub(g.Start)) / (float64(g.Slot) * (1 + float64(g.Rate)/1e6))))
	asn := radio.ASN(max(0, int64(g.ASN)+slots))
	// The division can be off by a nanosecond at the very edge.
	switch {
	case g.At(asn+1, 0) <= t:
		asn++
	case asn > 0 && g.At(asn, 0) > t:
		asn--
	}
	return asn
}

// fits reports whether the grid is sound, and has slots of a length.
func (g Grid) fits(slot time.Duration) bool {
	return g.Slot == slot && g.ASN <= radio.MaxASN &&
		g.Start >= -maxStart && g.Start <= maxStart && g.Rate >= -maxRate && g.Rate <= maxRate
}

// correct applies a correction from a slot on.
func (g *Grid) correct(asn radio.ASN, c servo.Correction) {
	g.ASN, g.Start = asn, g.At(asn, 0).Add(c.Step)
	g.Rate = max(-maxRate, min(g.Rate+c.Rate, maxRate))
}
