package emu_test

import (
	"math"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/emu"
)

func TestCrystalRateIsDriftPlusASineOfHalfAnHour(t *testing.T) {
	c := emu.Crystal{Drift: -12.5, Wander: 1, Phase: 1}
	for at := time.Duration(0); at < 2*time.Hour; at += 77 * time.Second {
		gained := c.Reading(emu.Time(at+time.Second)).Sub(c.Reading(emu.Time(at))) - time.Second
		want := -12.5 + math.Sin(1+2*math.Pi*(at.Seconds()+0.5)/1800)
		if got := float64(gained) / 1e3; math.Abs(got-want) > 0.002 {
			t.Fatalf("at %v: %.4f ppm, want %.4f", at, got, want)
		}
	}
}

func TestZeroCrystalIsPerfectAndDriftAddsUp(t *testing.T) {
	const day = emu.Time(24 * time.Hour)
	equal(t, "a perfect day", new(emu.Crystal).Reading(day), radio.Instant(day))
	equal(t, "a fast day", (&emu.Crystal{Drift: 30}).Reading(day), radio.Instant(day).Add(2592*ms))
}

func TestWhenIsTheInverseOfReading(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		c := emu.Crystal{
			Drift:  radio.PPM(rapid.Float64Range(-500, 500).Draw(t, "drift")),
			Wander: radio.PPM(rapid.Float64Range(0, 50).Draw(t, "wander")),
			Phase:  rapid.Float64Range(0, 2*math.Pi).Draw(t, "phase"),
		}
		// Whole seconds are where the crystal's pieces meet.
		times := rapid.Custom(func(t *rapid.T) emu.Time {
			return emu.Time(rapid.Int64Range(0, 3e7).Draw(t, "s")*1e9 + rapid.Int64Range(-1e9, 1e9).Draw(t, "ns"))
		})
		boot, start := times.Draw(t, "boot"), radio.Instant(times.Draw(t, "start"))
		if c.Restart(boot, start); c.Reading(boot) != start {
			t.Fatalf("it reads %d at boot", c.Reading(boot))
		}
		for _, at := range rapid.SliceOfN(times, 1, 10).Draw(t, "times") {
			if step := c.Reading(at + 1).Sub(c.Reading(at)); step < 0 || step > 2 {
				t.Fatalf("it steps by %v at %v", step, at)
			}
			for _, i := range []radio.Instant{radio.Instant(at), c.Reading(at)} {
				if when := c.When(i); c.Reading(when) < i || c.Reading(when-1) >= i {
					t.Fatalf("%v is not the first time that it reads %d", when, i)
				}
			}
		}
	})
}
