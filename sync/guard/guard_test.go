package guard_test

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/sync/guard"
)

const (
	parent, spare, other radio.EUI64 = 1, 2, 3

	µs, second, minute = time.Microsecond, time.Second, time.Minute
	period             = 5 * second
)

// bench is a node whose grid follows its parent for as long as that agrees.
type bench struct {
	guard.Guard
	now  radio.Instant
	rand *rand.Rand
}

// settled returns one that has followed an honest parent for five minutes.
func settled() *bench {
	b := &bench{Guard: guard.Guard{Tolerance: 20 * µs}, now: radio.Instant(time.Hour), rand: rand.New(rand.NewPCG(1, 1))}
	b.ramp(0, 5*minute)
	return b
}

// truth is 30 ppm, and a wander of 1 ppm over half an hour.
func (b *bench) truth() time.Duration {
	const turn = 1800 / (2 * math.Pi)
	t := time.Duration(b.now).Seconds()
	return time.Duration((30*t + turn*math.Sin(t/turn)) * float64(µs))
}

func (b *bench) sample(from radio.EUI64, lie time.Duration) {
	noise := time.Duration(b.rand.NormFloat64() * float64(µs))
	b.Observe(guard.Sample{From: from, At: b.now, Grid: b.truth(), Offset: lie + noise, Parent: from == parent})
}

func (b *bench) samples(from radio.EUI64, lie time.Duration, count int) guard.Verdict {
	for range count {
		b.now = b.now.Add(second)
		b.sample(from, lie)
	}
	return b.Verdict(from)
}

// ramp returns the parent's lie when it was rejected, or 0 if it was not.
func (b *bench) ramp(rate radio.PPM, d time.Duration) time.Duration {
	for t := period; t <= d; t += period {
		b.now = b.now.Add(period)
		lie := time.Duration(float64(t) * float64(rate) / 1e6)
		if b.sample(parent, lie); b.Verdict(parent) != guard.Accepted {
			return max(lie, 1)
		}
		b.Learn(b.now, b.truth()+lie)
	}
	return 0
}

func (b *bench) errorAfter(d time.Duration) time.Duration {
	b.now = b.now.Add(d)
	phase, _ := b.Predict(b.now)
	return (phase - b.truth()).Abs()
}

func TestAnHonestParentIsNeverRejected(t *testing.T) {
	if b := settled(); b.ramp(0, 24*time.Hour) != 0 {
		t.Errorf("rejected at %v", b.now)
	}
}

func TestAStepIsJudgedByItsSize(t *testing.T) {
	for step, want := range map[time.Duration]guard.Verdict{20 * µs: guard.Accepted, -20 * µs: guard.Accepted, 45 * µs: guard.Impossible, -300 * µs: guard.Impossible} {
		if got := settled().samples(parent, step, 2); got != want {
			t.Errorf("%v: got %q, want %q", step, got, want)
		}
	}
}

func TestOneWildTimestampRejectsNoParent(t *testing.T) {
	b := settled()
	if b.samples(parent, 400*µs, 1) != guard.Accepted || b.samples(parent, 0, 1) != guard.Accepted || b.Source(parent).Offset.Abs() > 10*µs {
		t.Errorf("got %+v", b.Source(parent))
	}
}

func TestRampsAreCaughtUnlessACrystalCouldMakeThem(t *testing.T) {
	for rate, within := range map[radio.PPM]time.Duration{5: 75 * µs, 1: 45 * µs, 0.3: 0} {
		if got := settled().ramp(rate, 30*minute); got > within || got == 0 != (within == 0) {
			t.Errorf("%v ppm: rejected at %v, want by %v", rate, got, within)
		}
	}
}

func TestARollBackLeavesAPredictionToHoldOnBy(t *testing.T) {
	for name, lie := range map[string]func(*bench){
		"step": func(b *bench) { b.samples(parent, 300*µs, 2) },
		"ramp": func(b *bench) { b.ramp(1, 5*minute) },
	} {
		b := settled()
		lie(b)
		b.RollBack(parent)
		first, _ := b.Predict(b.now)
		b.RollBack(parent)
		if again, _ := b.Predict(b.now); again != first {
			t.Errorf("%s: a second roll-back moved it by %v", name, again-first)
		}
		if got := b.errorAfter(minute); got > 40*µs {
			t.Errorf("%s: off by %v after a minute", name, got)
		}
	}
}

func TestASpareIsOutvotedByTheParentAndNeedsTwoSamplesToComeBack(t *testing.T) {
	b := settled()
	for i, want := range []guard.Verdict{guard.Disagrees, guard.Conflicts} {
		if got := b.samples(spare, 300*µs, 1); got != want {
			t.Errorf("sample %d: %q", i, got)
		}
	}
	since := b.now
	if b.Proven(spare, since) || b.samples(spare, 0, 1) == guard.Accepted || b.samples(spare, 0, 1) != guard.Accepted || !b.Proven(spare, since) {
		t.Errorf("got %+v", b.Source(spare))
	}
}

func TestYieldingClearsDoubtsOnlyIfNoLiarIsKnown(t *testing.T) {
	for liarKnown, want := range map[bool]guard.Verdict{false: guard.Accepted, true: guard.Conflicts} {
		b := settled()
		b.samples(spare, 300*µs, 1)
		if b.Yield(liarKnown); b.CanPredict() || b.Verdict(spare) != want {
			t.Errorf("liar known %v: %q", liarKnown, b.Verdict(spare))
		}
	}
}

func TestACorrectionLeavesOnlySourcesNearTheSoundOnes(t *testing.T) {
	const accomplice = other + 1
	b := settled()
	b.samples(spare, -300*µs, 2)
	b.samples(other, -295*µs, 2)
	b.samples(accomplice, 0, 2)
	b.Correct(b.now, parent, []radio.EUI64{spare})
	for addr, want := range map[radio.EUI64]guard.Verdict{parent: guard.Misleads, spare: guard.Accepted, other: guard.Accepted, accomplice: guard.Conflicts} {
		if got := b.Verdict(addr); got != want {
			t.Errorf("node %v: got %q, want %q", addr, got, want)
		}
	}
	if !b.Proven(spare, b.now) || b.CanPredict() {
		t.Error("the old prediction still counts")
	}
}

func TestACorrectionThatNamesNobodyChangesNothing(t *testing.T) {
	b := settled()
	if b.Correct(b.now, parent, nil); b.Verdict(parent) != guard.Accepted || !b.CanPredict() {
		t.Errorf("the verdict on the parent is %q; there is a prediction: %v", b.Verdict(parent), b.CanPredict())
	}
}

func TestASourceThatIsMetBeyondTheGuardTimeHasLeapt(t *testing.T) {
	for _, tc := range []struct {
		after, off time.Duration
		want       guard.Verdict
	}{
		{2 * minute, 1000 * µs, guard.Accepted}, {2 * minute, 1500 * µs, guard.Impossible}, {2 * minute, -5 * second, guard.Impossible},
		{2 * minute, time.Hour, guard.Accepted}, {5 * minute, 5 * second, guard.Accepted},
	} {
		b := settled()
		b.now = b.now.Add(tc.after)
		if b.Meet(parent, b.now, b.truth()+tc.off, 1100*µs); b.Verdict(parent) != tc.want {
			t.Errorf("%+v: got %q", tc, b.Verdict(parent))
		}
	}
}

func TestAVerdictOutlastsMadeUpNeighboursButNotAPardonOrHalfAnHour(t *testing.T) {
	for name, tc := range map[string]struct {
		then func(*bench)
		want guard.Verdict
	}{
		"a crowd": {func(b *bench) {
			for i := range radio.EUI64(3 * guard.MaxSources) {
				b.sample(100+i, 0)
			}
		}, guard.Impossible},
		"a restart":  {func(b *bench) { b.Restart() }, guard.Impossible},
		"29 minutes": {func(b *bench) { b.Expire(b.now.Add(29 * minute)) }, guard.Impossible},
		"31 minutes": {func(b *bench) { b.Expire(b.now.Add(31 * minute)) }, guard.Accepted},
		"a pardon":   {func(b *bench) { b.Pardon(parent) }, guard.Accepted},
	} {
		b := settled()
		b.samples(parent, 300*µs, 2)
		if tc.then(b); b.Verdict(parent) != tc.want {
			t.Errorf("after %s: %q", name, b.Verdict(parent))
		}
	}
}

func TestANeighbourThatKeepsGoingBackToOneOffsetIsJudgedByIt(t *testing.T) {
	for name, c := range map[string]struct {
		samples []int // µs
		want    int
	}{
		"two faces":          {[]int{300, 300, 0, 301, 0}, 301},
		"only twice":         {[]int{0, 300, 0, 300, 0}, 0},
		"stalls":             {[]int{100, 0, 700, 0, 300, 0}, 0},
		"mended":             {[]int{300, 300, 300, 300, 0}, 0},
		"one face once more": {[]int{300, 300, 0, 300, 0, 0, 0, 0, 0}, 0},
	} {
		var r guard.Readings
		var got time.Duration
		for i, sample := range c.samples {
			got, _ = r.Add(radio.Instant(time.Hour).Add(time.Duration(i)*period), time.Duration(sample)*µs, 60*µs)
		}
		if got != time.Duration(c.want)*µs {
			t.Errorf("%s: got %v", name, got)
		}
	}
}

// reject has the parent rejected for a slow lie, and returns the lie.
func (b *bench) reject() time.Duration {
	lie := b.ramp(1, 5*minute)
	b.RollBack(parent)
	return lie
}

func TestTheAccompliceOfASlowLiarGetsNoBenefitOfTheDoubt(t *testing.T) {
	for share, want := range map[float64]guard.Verdict{0.75: guard.Disagrees, -0.75: guard.Accepted} {
		b := settled()
		if lie := b.reject(); b.samples(spare, time.Duration(share*float64(lie)), 1) != want {
			t.Errorf("%v of the lie %v: got %q", share, lie, b.Verdict(spare))
		}
	}
}

// follow learns a grid that is off the truth, from a parent that has its time from the head.
func (b *bench) follow(by, d time.Duration) {
	for range d / period {
		b.now = b.now.Add(period)
		b.Observe(guard.Sample{From: parent, At: b.now, Grid: b.truth() + by, Parent: true, Anchored: true})
		b.Learn(b.now, b.truth()+by)
	}
}

func TestAParentsExcursionDoesNotBendThePrediction(t *testing.T) {
	b := settled()
	for by := 5 * µs; by <= 30*µs; by += 5 * µs {
		b.follow(by, period)
	}
	b.follow(0, 50*second)
	if miss := b.errorAfter(0); miss > 15*µs {
		t.Errorf("off by %v", miss)
	}
}

func TestAfterABreakSourcesAreHeldAgainstTheParentUntilThereIsANewPrediction(t *testing.T) {
	b := settled()
	b.now = b.now.Add(4 * minute)
	b.Break()
	b.follow(0, 2*period)
	if near, far := b.samples(spare, 50*µs, 1), b.samples(other, 70*µs, 1); near != guard.Accepted || far != guard.Disagrees {
		t.Errorf("got %q and %q", near, far)
	}
	if b.follow(0, 70*second); b.errorAfter(0) > 10*µs {
		t.Errorf("off by %v", b.errorAfter(0))
	}
}
