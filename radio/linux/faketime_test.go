package linux

import (
	"math"
	"time"

	"golang.org/x/sys/unix"

	"github.com/tschd/tschd/radio"
)

const (
	readCost = 400 * time.Nanosecond // of one clock reading
	wakeCost = 15 * time.Microsecond
)

// slews span chrony's fastest, and tick and frequency adjustment at their ends.
var slews = []radio.PPM{0, 37.5, -500, 83_333, -83_333, 101_000, -101_000}

// fakeTime is a raw clock and a CLOCK_MONOTONIC that is slewed against it.
type fakeTime struct {
	raw   radio.Instant
	slew  radio.PPM
	since mark // when the slew began

	polls  int
	stalls []time.Duration // added to the coming clock readings, in turn
	signal time.Duration   // if not 0, interrupts every sleep that lasts longer
	// alarm runs once, when a sleep reaches alarmAt. It ends a poll of a file.
	alarm   func()
	alarmAt radio.Instant
}

func newFakeTime(slew radio.PPM) *fakeTime {
	// Far enough from boot that neither 32 bits nor a float64 would hold it.
	start := radio.Instant(400 * 24 * time.Hour)
	return &fakeTime{raw: start, slew: slew, since: mark{monotonic(start.Add(17 * time.Minute)), start}}
}

func (f *fakeTime) rate() float64 { return 1 + float64(f.slew)/1e6 }

func (f *fakeTime) mono() int64 {
	return int64(f.since.mono) + int64(float64(f.raw-f.since.raw)*f.rate())
}

func (f *fakeTime) setSlew(slew radio.PPM) { f.since, f.slew = mark{monotonic(f.mono()), f.raw}, slew }

func (f *fakeTime) pass(d time.Duration) { f.raw = f.raw.Add(d) }

func (f *fakeTime) after(d time.Duration, alarm func()) { f.alarmAt, f.alarm = f.raw.Add(d), alarm }

func (f *fakeTime) now(clock uintptr) int64 {
	f.pass(readCost)
	if len(f.stalls) > 0 {
		f.pass(f.stalls[0])
		f.stalls = f.stalls[1:]
	}
	if clock == unix.CLOCK_MONOTONIC_RAW {
		return int64(f.raw)
	}
	return f.mono()
}

func (f *fakeTime) poll(fd int, timeout time.Duration) unix.Errno {
	f.polls++
	if timeout < 0 || timeout > math.MaxInt32*time.Second {
		return unix.EINVAL
	}
	if f.signal != 0 && timeout > f.signal {
		f.pass(f.signal)
		return unix.EINTR
	}
	due := f.mono() + int64(timeout)
	left := func() time.Duration { return time.Duration(math.Ceil(float64(due-f.mono()) / f.rate())) }
	if alarm := f.alarm; alarm != nil && f.alarmAt <= f.raw.Add(left()) {
		f.raw, f.alarm = max(f.raw, f.alarmAt), nil
		if alarm(); fd != noFD {
			due = f.mono()
		}
	}
	f.pass(left() + wakeCost)
	return 0
}
