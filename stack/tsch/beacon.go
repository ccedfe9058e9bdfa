package tsch

import (
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/frame"
)

// firstBeacon is the period of the first round of beacons, one on each channel.
// It then doubles up to the network's.
const firstBeacon = 300 * time.Millisecond

// beaconPlan says when to send beacons. Its zero value sends none.
type beaconPlan struct {
	period   time.Duration // zero when off
	at       radio.Instant
	metric   uint8
	doubtful bool
	turn     radio.ASN // beacons sent, which picks the next one's channel
	passed   int       // cells let go by, waiting for that channel
}

func (b *beaconPlan) start(metric uint8, at radio.Instant) {
	*b = beaconPlan{period: firstBeacon, at: at, metric: metric}
}

func (b *beaconPlan) ready(now radio.Instant) bool { return b.period > 0 && now >= b.at }

// due reports whether to send a beacon in a cell. Beacons take the channels in
// turn, unless the schedule never comes to one.
func (b *beaconPlan) due(now radio.Instant, ch radio.Channel, hopping *frame.Hopping) bool {
	if !b.ready(now) {
		return false
	}
	if b.passed++; ch == hopping.Channel(b.turn, 0) {
		b.passed = 0 // should this one fail, the channel comes round again
		return true
	}
	return b.passed > hopping.Len()
}

// sent notes a beacon, and returns the period until the next.
func (b *beaconPlan) sent(channels int, longest time.Duration) time.Duration {
	if b.turn++; b.turn >= radio.ASN(channels) {
		b.period *= 2
	}
	b.period, b.passed = min(b.period, longest), 0
	return b.period
}

// beaconPeriod returns the longest time between two beacons. A head that has lost
// power finds its grid again from its children's, so they hurry while it is silent.
func (e *Engine) beaconPeriod(now radio.Instant) time.Duration {
	period := e.keepAlive.stretched(e.net.EBPeriod)
	if e.crowd.dense() && e.status.State != Leading { // where there is a crowd, there are beacons enough
		period = maxStretch * e.net.EBPeriod
		e.beacons.period = period
	}
	if e.holding && e.calling || e.beacons.metric == 1 && now.Sub(e.status.Heard) > 2*e.net.EBPeriod {
		return period / 4
	}
	return period
}
