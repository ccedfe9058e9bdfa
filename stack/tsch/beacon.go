package tsch

import (
	"time"

	"github.com/tschd/tschd/radio"
)

// firstBeacon is the period of the first round of beacons, one on each channel.
// It then doubles up to the network's.
const firstBeacon = 300 * time.Millisecond

// beaconPlan says when to send beacons. Its zero value sends none.
type beaconPlan struct {
	period time.Duration // zero when off
	at     radio.Instant
	metric uint8

	covered uint32 // a bit for each channel used in this round
	passed  int    // cells let go by, waiting for another channel
	settled bool   // the first round is over
}

func (b *beaconPlan) start(metric uint8, at radio.Instant) {
	*b = beaconPlan{period: firstBeacon, at: at, metric: metric}
}

// due reports whether to send a beacon in this cell. It waits a few cells for a
// channel that the round has yet to cover.
func (b *beaconPlan) due(now radio.Instant, ch radio.Channel, channels int) bool {
	if b.period == 0 || now < b.at {
		return false
	}
	if b.covered&(1<<ch) == 0 {
		return true
	}
	if b.passed++; b.passed < channels {
		return false
	}
	b.covered, b.settled = 0, true
	return true
}

// sent notes a beacon, and returns the period until the next.
func (b *beaconPlan) sent(ch radio.Channel, longest time.Duration) time.Duration {
	b.covered, b.passed = b.covered|1<<ch, 0
	if b.settled {
		b.period *= 2
	}
	b.period = min(b.period, longest)
	return b.period
}
