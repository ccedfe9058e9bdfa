package linux

import (
	"math"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/tschd/tschd/radio"
)

// punctual is how late a wait may end in fake time: one wake-up and some readings.
const punctual = wakeCost + 10*readCost

func TestSleepIsNeitherEarlyNorLateUnderSlew(t *testing.T) {
	p := newPi(t)
	c := clock{p}
	for _, slew := range slews {
		for d := time.Microsecond; d < 5*time.Hour; d = d * 3 / 2 {
			p.setSlew(slew)
			due := p.raw.Add(d)
			c.SleepUntil(due)
			if late := p.raw.Sub(due); late < 0 || late > punctual {
				t.Errorf("a sleep of %v at %v ppm was %v late", d, slew, late)
			}
		}
	}
}

func TestSleepSurvivesASlewThatStartsDuringIt(t *testing.T) {
	p := newPi(t)
	for _, from := range slews {
		for _, to := range slews {
			p.setSlew(from)
			p.after(time.Millisecond, func() { p.setSlew(to) })
			due := p.raw.Add(time.Second)
			clock{p}.SleepUntil(due)
			if late := p.raw.Sub(due); late < 0 || late > punctual {
				t.Errorf("from %v to %v ppm: %v late", from, to, late)
			}
		}
	}
}

func TestSleepGoesOnAfterSignals(t *testing.T) {
	p := newPi(t)
	p.signal = 700 * time.Microsecond
	due := p.raw.Add(10 * time.Millisecond)
	clock{p}.SleepUntil(due)
	if late := p.raw.Sub(due); late < 0 || late > punctual {
		t.Errorf("%v late", late)
	}
}

func TestSleepWakesOnlyAFewTimes(t *testing.T) {
	for d, want := range map[time.Duration]int{-time.Second: 0, shortestSleep: 0, 10 * time.Millisecond: 3, time.Second: 5} {
		p := newPi(t)
		clock{p}.SleepUntil(p.raw.Add(d))
		if p.polls != want {
			t.Errorf("a sleep of %v woke %d times, want %d", d, p.polls, want)
		}
	}
}

func TestSpinKeepsTheProcessor(t *testing.T) {
	p := newPi(t)
	due := p.raw.Add(time.Millisecond)
	clock{p}.SpinUntil(due)
	if late := p.raw.Sub(due); late < 0 || late > readCost || p.polls != 0 {
		t.Errorf("%v late, after %d sleeps", late, p.polls)
	}
}

func TestRealClockIsTheRawOneAndNeverEarly(t *testing.T) {
	c := NewClock()
	c.SleepUntil(math.MinInt64)
	for _, wait := range []func(radio.Instant){c.SleepUntil, c.SpinUntil} {
		due := c.Now().Add(3 * time.Millisecond)
		wait(due)
		var ts unix.Timespec
		if err := unix.ClockGettime(unix.CLOCK_MONOTONIC_RAW, &ts); err != nil {
			t.Fatal(err)
		}
		if raw, now := radio.Instant(ts.Nano()), c.Now(); raw < due || now < raw {
			t.Errorf("due at %d, the kernel then said %d and Now %d", due, raw, now)
		}
	}
}

// SleepUntil would hide a poll that fails, by spinning.
func TestRealPollSleeps(t *testing.T) {
	start := time.Now()
	errno := unix.EINTR
	for errno == unix.EINTR {
		errno = host{}.poll(noFD, 2*time.Millisecond)
	}
	if took := time.Since(start); errno != 0 || took < 2*time.Millisecond {
		t.Errorf("errno %d after %v", errno, took)
	}
}
