package emu

import (
	"iter"
	"math/rand/v2"
	"time"

	"github.com/tschd/tschd/radio"
)

// host runs a blocking program as a coroutine, and is its radio.Clock. The
// program has a time of its own, and lets the world catch up only when it must.
type host struct {
	world   *World
	profile Profile
	crystal *Crystal
	rand    *rand.Rand
	forced  time.Duration // a stall that is still to come

	at      Time // the program's time: never behind the world's while it runs
	running bool
	wake    *Timer
	yield   func(struct{}) bool
	resume  func() (struct{}, bool)
	stop    func()
}

// killed unwinds a program, which has no other way out of a blocking call.
type killed struct{}

func (h *host) init(w *World, p Profile, c *Crystal) {
	*h = host{world: w, profile: p, crystal: c, rand: w.NewRand()}
	h.wake = w.NewTimer(func() {
		h.at, h.running = w.now, true
		h.resume()
		h.running = false
	})
}

func (h *host) start(program func()) {
	h.resume, h.stop = iter.Pull(func(yield func(struct{}) bool) {
		defer func() {
			if r := recover(); r != nil && r != (killed{}) {
				panic(r)
			}
		}()
		h.yield = yield
		program()
	})
	h.wake.Set(h.world.now)
}

func (h *host) kill() {
	if h.stop != nil {
		h.wake.Stop()
		h.stop()
		h.stop = nil
	}
}

func (h *host) now() Time {
	if h.running {
		return h.at
	}
	return h.world.now
}

// block lets the world run until t, or until wake is set earlier.
func (h *host) block(t Time) {
	h.wake.Set(t)
	if !h.yield(struct{}{}) {
		panic(killed{})
	}
}

// sync lets the world catch up with a running program.
func (h *host) sync() {
	if h != nil && h.running {
		h.block(h.at)
	}
}

func (h *host) spend(d time.Duration) { h.at = h.at.Add(d) }

func (h *host) stall() time.Duration {
	d := h.forced + h.profile.stall.draw(h.rand)
	h.forced = 0
	return d
}

func (h *host) wakeUp() time.Duration { return h.profile.wakeUp.draw(h.rand) + h.stall() }

func (h *host) Now() radio.Instant { return h.crystal.Reading(h.at) }

func (h *host) SleepUntil(i radio.Instant) {
	if t := h.crystal.When(i); t > h.at {
		h.block(t.Add(h.wakeUp()))
	}
}

func (h *host) SpinUntil(i radio.Instant) { h.at = max(h.at, h.crystal.When(i)) }
