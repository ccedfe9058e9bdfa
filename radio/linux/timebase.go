package linux

import (
	"math"
	"time"

	"golang.org/x/sys/unix"

	"github.com/tschd/tschd/radio"
)

const (
	// marksKept covers the sleeps and polls of many slots.
	marksKept = 256
	// markTries bounds the search for a reading that nothing interrupted.
	markTries = 4
	// markSlack is how much longer than the quickest yet a reading may take.
	// Half of it can turn into error.
	markSlack = 500 * time.Nanosecond
)

// monotonic is a reading of CLOCK_MONOTONIC, in nanoseconds.
type monotonic int64

// mark is one moment on both clocks.
type mark struct {
	mono monotonic
	raw  radio.Instant
}

// timebase is the raw clock, with a record of how CLOCK_MONOTONIC has run
// against it. An edge's timestamp is placed between the marks on either side,
// so a steady slew has no effect, however late the edge is read.
type timebase struct {
	clock
	marks    [marksKept]mark // a ring
	taken    uint64
	quickest time.Duration
}

func newTimebase(k kernel) *timebase {
	b := &timebase{clock: clock{k}, quickest: time.Second}
	// The first readings, with cold caches, only teach what a quick one is.
	for range markTries {
		b.sample()
	}
	b.mark()
	return b
}

// SleepUntil leaves a mark as it wakes: edges come soon after, and the mark
// before may be a slotframe old.
func (b *timebase) SleepUntil(t radio.Instant) {
	b.clock.SleepUntil(t)
	b.mark()
}

// mark records the present and returns it.
func (b *timebase) mark() mark {
	m := b.sample()
	b.marks[b.taken%marksKept] = m
	b.taken++
	return m
}

// sample reads CLOCK_MONOTONIC between two readings of the raw clock.
func (b *timebase) sample() (best mark) {
	narrowest := time.Duration(math.MaxInt64)
	before := b.Now()
	for range markTries {
		mono := monotonic(b.kernel.now(unix.CLOCK_MONOTONIC))
		after := b.Now()
		if width := after.Sub(before); width < narrowest {
			narrowest, best = width, mark{mono, before.Add(width / 2)}
		}
		if narrowest <= b.quickest+markSlack {
			break
		}
		before = after
	}
	b.quickest = min(b.quickest, narrowest)
	return best
}

// back returns the mark n before the newest.
func (b *timebase) back(n uint64) mark { return b.marks[(b.taken-1-n)%marksKept] }

// toRaw converts a timestamp. It reports false for one that is in the future.
func (b *timebase) toRaw(stamp monotonic) (radio.Instant, bool) {
	if stamp > b.back(0).mono && stamp > b.mark().mono {
		return 0, false
	}
	kept := min(b.taken, marksKept)
	for n := uint64(1); n < kept; n++ {
		if b.back(n).mono <= stamp {
			return along(b.back(n), b.back(n-1), stamp), true
		}
	}
	// Older than every mark: the longest baseline gives the best rate.
	return along(b.back(kept-1), b.back(0), stamp), true
}

// along finds stamp on the straight line through two marks.
func along(from, to mark, stamp monotonic) radio.Instant {
	elapsed := time.Duration(stamp - from.mono)
	if span := time.Duration(to.mono - from.mono); span > 0 {
		// In integers the product would overflow for marks ten seconds apart.
		gain := to.raw.Sub(from.raw) - span
		elapsed += time.Duration(float64(gain) * float64(elapsed) / float64(span))
	}
	return from.raw.Add(elapsed)
}
