package rpl

import (
	"math/rand/v2"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/rpl/message"
)

func TestLollipopOrder(t *testing.T) {
	for _, tc := range []struct {
		a, b    uint8
		ordered bool
	}{
		{240, 5, true}, {5, 250, true}, // the examples of RFC 6550, 7.2
		{0, 255, true}, {0, 127, true}, {0, 240, true}, {240, 1, true}, {16, 0, true}, {255, 239, true},
		{17, 0, false}, {255, 238, false}, {7, 7, false}, {240, 240, false},
	} {
		if newer(tc.a, tc.b) != tc.ordered || newer(tc.b, tc.a) {
			t.Errorf("%d after %d: %v, and the reverse: %v", tc.a, tc.b, newer(tc.a, tc.b), newer(tc.b, tc.a))
		}
	}
}

func TestLollipopCountsForwardAndNeverLeavesItsCircle(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		first, other := rapid.Uint8().Draw(t, "first"), rapid.Uint8().Draw(t, "other")
		if newer(first, other) && newer(other, first) {
			t.Fatal("each is newer than the other")
		}
		v := first
		for range sequenceWindow {
			if v = NextVersion(v); !newer(v, first) || newer(first, v) || first < circle && v >= circle {
				t.Fatalf("%d does not follow", v)
			}
		}
	})
}

// firings runs a timer for a while, and returns when it fired.
func firings(tr *trickle, r *rand.Rand, from, until time.Duration) (times []time.Duration) {
	for now := from; now < until; now += time.Millisecond {
		if tr.due(radio.Instant(now), r) {
			times = append(times, now)
		}
	}
	return times
}

func TestTrickleFiresOnceInTheSecondHalfOfEachDoublingInterval(t *testing.T) {
	const least = 1024 * time.Millisecond
	for seed := range uint64(20) {
		var tr trickle
		r := rand.New(rand.NewPCG(seed, 0))
		tr.start(&message.Config{IntervalMin: 10, Doublings: 2}, 0, r)
		times, start := firings(&tr, r, 0, 15*least+1), time.Duration(0)
		for i, interval := range []time.Duration{least, 2 * least, 4 * least, 4 * least, 4 * least} {
			if len(times) != 5 || times[i] < start+interval/2 || times[i] > start+interval {
				t.Fatalf("seed %d: fired at %v", seed, times)
			}
			start += interval
		}
	}
}

func TestTrickleIsSuppressedResetAndStopped(t *testing.T) {
	const least = 1024 * time.Millisecond
	var tr trickle
	r := rand.New(rand.NewPCG(1, 0))
	if tr.reset(0, r); len(firings(&tr, r, 0, time.Minute)) > 0 {
		t.Error("a stopped timer fired")
	}
	for _, tc := range []struct{ redundancy, heard, want int }{{2, 1, 1}, {2, 2, 0}, {0, 99, 1}} {
		tr.start(&message.Config{IntervalMin: 10, Doublings: 8, Redundancy: uint8(tc.redundancy)}, 0, r)
		tr.heard = tc.heard
		if first, next := firings(&tr, r, 0, least+1), firings(&tr, r, least, 3*least+1); len(first) != tc.want || len(next) != 1 {
			t.Errorf("%+v: fired at %v, then %v", tc, first, next)
		}
	}
	tr.reset(radio.Instant(3*least), r)
	fire := tr.fire
	if tr.reset(radio.Instant(3*least+least/3), r); tr.interval != least || tr.fire != fire {
		t.Errorf("after two resets: %+v, want to fire at %v still", tr, fire)
	}
}

func TestTrickleBoundsAnyRootsSettings(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var tr trickle
		tr.start(&message.Config{IntervalMin: rapid.Uint8().Draw(t, "min"), Doublings: rapid.Uint8().Draw(t, "doublings")}, 0, rand.New(rand.NewPCG(1, 0)))
		if tr.least < 500*time.Millisecond || tr.most < tr.least || tr.most > 3*time.Hour {
			t.Fatalf("%+v", tr)
		}
	})
}
