package slotproc

import (
	"math"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/linux"
)

// clockWrap keeps a sped-up clock from overflowing. It counts as a reboot.
const clockWrap = 1 << 60

// Now returns the engine's clock and the time of day, as of one instant. In an emulation
// both run at its speed.
func (p *Process) Now() (radio.Instant, time.Time) {
	raw, wall := readClocks(linux.NewClock())
	if p.speed == 1 {
		return raw, wall
	}
	virtual := radio.Instant(math.Mod(float64(raw)*p.speed, clockWrap))
	return virtual, wall.Add(virtual.Sub(raw))
}

// readClocks keeps the tightest of a few tries, since any one may be preempted.
func readClocks(host radio.Clock) (raw radio.Instant, wall time.Time) {
	const tries = 5
	tightest := time.Duration(math.MaxInt64)
	for range tries {
		before, now := host.Now(), time.Now()
		if took := host.Now().Sub(before); took < tightest {
			tightest, raw, wall = took, before.Add(took/2), now.Round(0)
		}
	}
	return raw, wall
}
