package linux

import (
	"time"

	"golang.org/x/sys/unix"

	"github.com/tschd/tschd/radio"
)

const (
	// shortestSleep is about what it costs to sleep and wake. Less is spun.
	shortestSleep = 25 * time.Microsecond
	// longestSleep keeps a distant deadline within a 32-bit Timespec.
	longestSleep = time.Hour
)

// NewClock returns CLOCK_MONOTONIC_RAW, which neither setting nor slewing the
// system clock can move. It is safe for concurrent use.
func NewClock() radio.Clock { return clock{host{}} }

type clock struct{ kernel kernel }

func (c clock) Now() radio.Instant {
	return radio.Instant(c.kernel.now(unix.CLOCK_MONOTONIC_RAW))
}

func (c clock) SleepUntil(t radio.Instant) {
	for now := c.Now(); now < t; now = c.Now() {
		if left := t.Sub(now); left > shortestSleep {
			// Whatever ends the sleep, the raw clock says whether to go on.
			_ = c.kernel.poll(noFD, stride(left))
		}
	}
}

func (c clock) SpinUntil(t radio.Instant) {
	for c.Now() < t {
		continue
	}
}

// stride returns a timeout that ends before left has passed on the raw clock.
//
// Timers run on CLOCK_MONOTONIC, whose rate may change during the sleep, so no
// estimate of it is safe. Seven eighths allows for a clock 12.5 % slow; tick
// and frequency adjustment together reach 10.1 %.
func stride(left time.Duration) time.Duration { return min(left-left/8, longestSleep) }
