package sim_test

import (
	"context"
	"errors"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/sim"
)

// briefRounds is a protocol that starts early, and whose error counts from 3 min.
const briefRounds = "duration = '5m'\nwarmup = 0\ncluster_time = { protocol = '%s', start = '1m' }\n"

func parsed(t *testing.T, text string) *config.Scenario {
	t.Helper()
	scenario, err := config.ParseScenario("scenario.toml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return scenario
}

func TestErrorCountsFromAFixedTime(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"":                           10 * minute,
		"cluster_time.round = '20s'": 15 * minute,
		"duration = '9m'":            7 * minute,
		"warmup = '20m'":             20 * minute,
		"duration = '3m'":            5 * minute,
	} {
		if got := sim.Settled(parsed(t, text)); got != want {
			t.Errorf("%q: got %v, want %v", text, got, want)
		}
	}
}

// With protocols that correct only the offset, the error is what the crystals gain in half a round.
func TestClockErrorIsByDistanceFromTheReference(t *testing.T) {
	const crystals = `topology.nodes = 4
		hardware = { host = "ideal", wander_ppm = 0 }
		node = [{ id = 1, drift_ppm = 0 }, { id = 2, drift_ppm = 0 }, { id = 3, drift_ppm = 0 }, { id = 4, drift_ppm = 40 }]`
	got := start(t, 1, briefRounds+crystals, "dmts").toEnd().ClusterTime
	if len(got.ByHop) != 3 || got.FromSeconds != 180 || got.Coverage != 1 || got.Following != 0 {
		t.Fatalf("got %+v", got.ClockError)
	}
	for i, want := range []float64{0, 0, 200} {
		if h := got.ByHop[i]; h.Hops != i+1 || math.Abs(h.Error.Mean-want) > 2+want/8 {
			t.Errorf("got %+v, want a mean of %v µs at hop %d", h, want, i+1)
		}
	}
	if far := got.ByHop[2].Error; math.Abs(got.Error.Mean-far.Mean/3) > 2 || got.Error.Max != far.Max {
		t.Errorf("overall %+v, at the last hop %+v", got.Error, far)
	}
}

func TestReferenceIsTheLowestHonestNodeWithPower(t *testing.T) {
	for event, hops := range map[string][]int{
		"kind = 'power-off', nodes = [1]":                        {1, 2},
		"kind = 'consensus-lie', nodes = [1, 2], offset = '1ms'": {1},
		"kind = 'consensus-lie', nodes = [2], offset = '1ms'":    {2, 3},
	} {
		var got []int
		for _, h := range start(t, 1, briefRounds+"topology.nodes = 4\nevent = [{ at = '175s', %s }]", "ftsp", event).toEnd().ClusterTime.ByHop {
			got = append(got, h.Hops)
		}
		if !slices.Equal(got, hops) {
			t.Errorf("%s: errors at hops %v, want %v", event, got, hops)
		}
	}
}

func TestClockErrorOwnsUpToWhatItLacks(t *testing.T) {
	// Two nodes are too few for a group, and the third is out of range.
	got := start(t, 1, briefRounds+"topology = { nodes = 3, links = [[1, 2]] }", "median").toEnd().ClusterTime
	if got.Coverage != 0.5 || got.Following != 1 {
		t.Errorf("got %+v", got.ClockError)
	}
	if text := got.Summary(); !strings.Contains(text, "no clock in 50 %") || !strings.Contains(text, "100 % only followed") {
		t.Errorf("the summary is %q", text)
	}
}

func TestNeitherATraceNorABatchChangesARun(t *testing.T) {
	scenario := parsed(t, "duration = '3m'\ntopology.kind = 'full'\ncluster_time = { protocol = 'median', start = '1m' }")
	jobs := []*sim.Job{{Scenario: scenario, Options: sim.Options{Seed: 4}}, {Scenario: scenario, Options: sim.Options{Seed: 4, Trace: true}}}
	var shares []float64
	if err := sim.RunAll(t.Context(), jobs, func(share float64) { shares = append(shares, share) }); err != nil {
		t.Fatal(err)
	}
	want := launch(t, 4, scenario).toEnd()
	for _, j := range jobs {
		if j.Report.WallSeconds = want.WallSeconds; !reflect.DeepEqual(j.Report, want) {
			t.Errorf("got %+v, want %+v", j.Report, want)
		}
	}
	if !slices.IsSorted(shares) || shares[len(shares)-1] != 1 {
		t.Errorf("progress was %v", shares)
	}
	trace := jobs[1].Trace
	if first := trace.Slots.Points()[0].At; jobs[0].Trace != nil || first >= scenario.Warmup {
		t.Errorf("unasked, the trace is %v; asked, it begins at %v", jobs[0].Trace, first)
	}
	if spread := trace.Opening.Points(); spread[0].At != minute || spread[0].Max < 1e4 || spread[len(spread)-1].Max > 20 {
		t.Errorf("the spread went from %+v to %+v", spread[0], spread[len(spread)-1])
	}
}

func TestBatchStopsAtAFailureOrWhenCancelled(t *testing.T) {
	week := &sim.Job{Name: "week", Scenario: parsed(t, "duration = '168h'")}
	ctx, cancel := context.WithCancel(t.Context())
	if err := sim.RunAll(ctx, []*sim.Job{week}, func(float64) { cancel() }); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled: %v", err)
	}
	broken := &sim.Job{Name: "broken", Scenario: parsed(t, "duration = '169h'\nnode = [{ id = 2, command = ['false'] }]"), Options: sim.Options{Seed: 9}}
	if err := sim.RunAll(t.Context(), []*sim.Job{week, broken}, nil); err == nil || !strings.HasPrefix(err.Error(), "broken, seed 9: node 2") {
		t.Errorf("with a mote that exits: %v", err)
	}
}
