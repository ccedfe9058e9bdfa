// Package emu is a world for the real drivers to run in: virtual time, an air,
// drifting crystals, and hosts on which every sleep, SPI transfer and pin write
// takes time. The chips themselves are in its sub-packages.
//
// A World and all that is in it belong to one goroutine. The same seed and the
// same calls give the same run.
package emu

import (
	"math"
	"math/rand/v2"
	"time"
)

// Time is true time, in nanoseconds from the start of the world. No node can
// read it.
type Time int64

// Never is later than every event.
const Never Time = math.MaxInt64

// Add returns the time d later.
func (t Time) Add(d time.Duration) Time { return t + Time(d) }

// Sub returns t minus u: positive when t is later.
func (t Time) Sub(u Time) time.Duration { return time.Duration(t - u) }

func (t Time) String() string { return time.Duration(t).String() }

// World is a discrete-event scheduler, and the air.
type World struct {
	// OnAir, if set, sees every frame at the end of its SFD.
	OnAir func(from *Antenna, f *Signal)
	// OnReceive, if set, sees every frame that an antenna has received to its end.
	OnReceive func(at *Antenna, f *Signal)

	now        Time
	timers     timerHeap
	seeds      *rand.Rand
	boards     []*Board
	violations []Violation
}

// NewWorld returns an empty world at time 0.
func NewWorld(seed uint64) *World {
	return &World{seeds: rand.New(rand.NewPCG(seed, 0))}
}

// Now returns the time of the event in progress, or that which RunUntil reached.
func (w *World) Now() Time { return w.now }

// NewRand returns a random stream of its own, so that one user's draws do not
// disturb another's.
func (w *World) NewRand() *rand.Rand {
	return rand.New(rand.NewPCG(w.seeds.Uint64(), w.seeds.Uint64()))
}

// RunUntil fires, in order, every timer that is due by t.
func (w *World) RunUntil(t Time) {
	for timer := w.timers.due(t); timer != nil; timer = w.timers.due(t) {
		w.now = timer.at
		timer.Stop()
		timer.fire()
	}
	w.now = max(w.now, t)
}

// Close ends the program of every board.
func (w *World) Close() {
	for _, b := range w.boards {
		b.Kill()
	}
}

// Violation is a use of a chip that the real one would refuse or punish.
type Violation struct {
	At    Time
	Board int // the ID of its antenna
	Rule  string
}

// maxViolations keeps a broken driver from filling memory.
const maxViolations = 100

// Violations returns the first hundred violations.
func (w *World) Violations() []Violation { return w.violations }
