package emu

import (
	"math/rand/v2"
	"time"
)

// Profile says how long a host takes over things.
type Profile struct {
	name        string
	wakeUp      delay // lateness of a sleeping thread
	stall       spike // drawn at each wake-up and SPI call
	stamp       bell  // edge to kernel timestamp
	stampSpikes [2]spike
	readable    delay // edge to readable event
	spiCall     delay // besides the clocking
	pinWrite    delay
	ackBuild    time.Duration
}

const us = time.Microsecond

// profiles are fixed, so that figures stay comparable: tune the code, not these.
func profiles() []Profile {
	return []Profile{{
		name: "ideal",
	}, {
		name:        "pi4-rt",
		wakeUp:      delay{10 * us, 10 * us},
		stall:       spike{1e-4, 100 * us, 2000 * us},
		stamp:       bell{3700, 600},
		stampSpikes: [2]spike{{0.01, 0, 16 * us}},
		readable:    delay{40 * us, 20 * us},
		spiCall:     delay{17 * us, 3 * us},
		pinWrite:    delay{1200, 300},
		ackBuild:    50 * us,
	}, {
		name:        "pi3-stock",
		wakeUp:      delay{8 * us, 6 * us},
		stall:       spike{1e-3, 100 * us, 9000 * us},
		stamp:       bell{6600, 900},
		stampSpikes: [2]spike{{0.02, 0, 16 * us}, {0.001, 0, 400 * us}},
		readable:    delay{60 * us, 30 * us},
		spiCall:     delay{25 * us, 5 * us},
		pinWrite:    delay{2500, 500},
		ackBuild:    100 * us,
	}}
}

// ProfileNamed returns one of the profiles that ProfileNames lists.
func ProfileNamed(name string) (Profile, bool) {
	for _, p := range profiles() {
		if p.name == name {
			return p, true
		}
	}
	return Profile{}, false
}

// ProfileNames lists the host profiles.
func ProfileNames() []string {
	var names []string
	for _, p := range profiles() {
		names = append(names, p.name)
	}
	return names
}

func (p Profile) String() string { return p.name }

// AckBuild is the time taken to check a frame and build its ACK. Computing is
// otherwise free, so whoever runs a slot engine charges it with Board.Compute.
func (p Profile) AckBuild() time.Duration { return p.ackBuild }

// delay is a fixed part plus an exponential one.
type delay struct{ fixed, mean time.Duration }

func (d delay) draw(r *rand.Rand) time.Duration {
	return d.fixed + time.Duration(r.ExpFloat64()*float64(d.mean))
}

// spike is, by chance, uniform between two bounds, and otherwise zero.
type spike struct {
	chance    float64
	low, high time.Duration
}

func (s spike) draw(r *rand.Rand) time.Duration {
	if !happens(r, s.chance) {
		return 0
	}
	return s.low + time.Duration(r.Int64N(int64(s.high-s.low)))
}

// bell is normal, cut off at zero.
type bell struct{ mean, deviation time.Duration }

func (b bell) draw(r *rand.Rand) time.Duration {
	return max(0, b.mean+time.Duration(r.NormFloat64()*float64(b.deviation)))
}

func happens(r *rand.Rand, chance float64) bool { return chance > 0 && r.Float64() < chance }
