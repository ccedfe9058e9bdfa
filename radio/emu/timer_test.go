package emu_test

import (
	"cmp"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/tschd/tschd/radio/emu"
)

func TestTimersFireAsAStableSortWouldHaveThem(t *testing.T) {
	type firing struct {
		timer int
		at    emu.Time
	}
	rapid.Check(t, func(t *rapid.T) {
		var pending, fired []firing // pending is in the order of setting
		w := emu.NewWorld(1)
		timers := make([]*emu.Timer, 40)
		for i := range timers {
			timers[i] = w.NewTimer(func() { fired = append(fired, firing{i, w.Now()}) })
		}
		pick := func(t *rapid.T) int {
			i := rapid.IntRange(0, len(timers)-1).Draw(t, "timer")
			pending = slices.DeleteFunc(pending, func(f firing) bool { return f.timer == i })
			return i
		}
		t.Repeat(map[string]func(*rapid.T){
			"set": func(t *rapid.T) {
				for range rapid.IntRange(1, 20).Draw(t, "timers") {
					i, at := pick(t), w.Now()+emu.Time(rapid.IntRange(-3, 60).Draw(t, "in"))
					timers[i].Set(at)
					pending = append(pending, firing{i, max(at, w.Now())})
				}
			},
			"stop":      func(t *rapid.T) { timers[pick(t)].Stop() },
			"set never": func(t *rapid.T) { timers[pick(t)].Set(emu.Never) },
			"run": func(t *rapid.T) {
				until := w.Now() + emu.Time(rapid.IntRange(0, 30).Draw(t, "for"))
				slices.SortStableFunc(pending, func(a, b firing) int { return cmp.Compare(a.at, b.at) })
				due, _ := slices.BinarySearchFunc(pending, until+1, func(f firing, at emu.Time) int { return cmp.Compare(f.at, at) })
				fired = nil
				if w.RunUntil(until); !slices.Equal(fired, pending[:due]) || w.Now() != until {
					t.Fatalf("by %d fired %v, want %v", w.Now(), fired, pending[:due])
				}
				pending = pending[due:]
			},
		})
	})
}

func TestTimerSetsItselfAgainWithoutAllocating(t *testing.T) {
	w, fired := emu.NewWorld(1), 0
	var timer *emu.Timer
	timer = w.NewTimer(func() {
		fired++
		timer.Set(w.Now().Add(us))
	})
	timer.Set(emu.Time(us))
	equal(t, "allocations", testing.AllocsPerRun(1, func() { w.RunUntil(w.Now().Add(ms)) }), 0)
	equal(t, "firings", fired, 2000)
	w.RunUntil(0)
	equal(t, "time, after a run to the past", w.Now(), emu.Time(2*ms))
}
