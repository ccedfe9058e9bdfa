package clustertime

import (
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/tschd/tschd/radio"
)

func TestStepMovesTheReadingAndSetsTheRate(t *testing.T) {
	var c Clock
	c.Step(radio.Instant(time.Second), time.Hour, 20)
	want := Time(time.Hour + 11*time.Second + 200*time.Microsecond)
	if at := radio.Instant(11 * time.Second); c.Read(at) != want || c.Target(at) != want || c.Rate() != 20 {
		t.Errorf("reads %d, heading for %d; want %d", c.Read(at), c.Target(at), want)
	}
}

func TestSlewReachesItsTargetAtTheSlewRate(t *testing.T) {
	for _, by := range []time.Duration{2 * time.Millisecond, -2 * time.Millisecond} {
		var c Clock
		c.Slew(0, by, 0)
		for at, want := range map[time.Duration]time.Duration{0: 0, 2 * time.Second: by / 2, 4 * time.Second: by, time.Minute: by} {
			if got := c.Read(radio.Instant(at)).Sub(Time(at)); got != want {
				t.Errorf("slewing by %v: %v ahead after %v, want %v", by, got, at, want)
			}
		}
	}
}

func TestSlewedClockNeverJumpsOrRunsBackwards(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var c Clock
		var now radio.Instant
		for range 20 {
			before := c.Read(now)
			c.Slew(now, time.Duration(rapid.Int64Range(-1e12, 1e12).Draw(t, "by")), radio.PPM(rapid.IntRange(-500, 500).Draw(t, "rate")))
			wait := time.Duration(rapid.Int64Range(1e3, 1e11).Draw(t, "wait"))
			if c.Read(now) != before {
				t.Fatalf("jumped by %v", c.Read(now).Sub(before))
			}
			now = now.Add(wait)
			if gained := c.Read(now).Sub(before) - wait; gained.Abs() > Scale(wait, 2*SlewRate)+2 {
				t.Fatalf("gained %v in %v", gained, wait)
			}
		}
	})
}
