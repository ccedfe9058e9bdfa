package tsch

import (
	"time"

	"github.com/tschd/tschd/radio"
)

// passOver is the inverse of the share of its cells that a node on the lookout leaves out.
// Another grid can have all its beacons just where these cells are.
const passOver = 4

// lookoutTail is how long a frame that comes at the last moment keeps the engine.
var lookoutTail = radio.AirTime(radio.MaxBody) + 500*time.Microsecond

func (e *Engine) onLookout() bool { return e.holding && e.lookout }

// rest waits for an instant, and on the lookout listens meanwhile.
func (e *Engine) rest(until radio.Instant) {
	if e.onLookout() {
		e.lookOut(until.Add(-lookoutTail))
	}
	e.clock.SleepUntil(until)
}

// passesOver may spend a cell on the lookout, and reports whether it has.
func (e *Engine) passesOver(asn radio.ASN, wake, now radio.Instant) bool {
	if !e.onLookout() || e.extra.has(asn) || e.beacons.ready(now) || e.rand.IntN(passOver) != 0 {
		return false
	}
	// The receiver is deaf for a moment at the end, so that must not keep its phase either.
	e.lookOut(wake.Add(e.jitter(e.net.Timeslot.Length-lookoutTail, 1)))
	e.next = asn + 1
	e.obey()
	return true
}

// lookOut reports the beacons, of any grid, whose SFD comes by a deadline.
func (e *Engine) lookOut(deadline radio.Instant) {
	for e.status.RadioOK && e.clock.Now().Add(radio.Warmup+radio.SyncTime) < deadline {
		if e.overhear(deadline) && e.isBeacon() {
			e.announce(EventStray, 0)
		}
	}
	if e.status.RadioOK {
		e.check(e.radio.Off())
	}
}
