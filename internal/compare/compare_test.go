package compare

import (
	"encoding/json"
	"math"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/sim"
)

// brief has its error count from 3 min.
const brief = "duration = '5m'\nwarmup = 0\ncluster_time.start = '1m'\n"

func planOf(t *testing.T, text string, o Options) (*Plan, error) {
	t.Helper()
	scenario, err := config.ParseScenario("scenario.toml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return NewPlan(scenario, o)
}

func mustPlan(t *testing.T, text string, seeds int, protocols ...config.Protocol) *Plan {
	t.Helper()
	p, err := planOf(t, text, Options{FirstSeed: 1, Seeds: seeds, Protocols: protocols})
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func resultOf(t *testing.T, text string, seeds int, protocols ...config.Protocol) *Result {
	t.Helper()
	p := mustPlan(t, text, seeds, protocols...)
	if err := sim.RunAll(t.Context(), p.Jobs(), nil); err != nil {
		t.Fatal(err)
	}
	return p.Result()
}

func wantText(t *testing.T, r *Result, patterns ...string) {
	t.Helper()
	var b strings.Builder
	if err := r.WriteText(&b); err != nil {
		t.Fatal(err)
	}
	for _, pattern := range patterns {
		if !regexp.MustCompile(pattern).MatchString(b.String()) {
			t.Errorf("no %q in\n%s", pattern, &b)
		}
	}
}

func TestWhatCannotBeComparedIsRefused(t *testing.T) {
	one := Options{Seeds: 1}
	for _, tc := range []struct {
		scenario string
		options  Options
		want     string
	}{
		{"duration = '5m'", one, "ends at 5m0s, before the protocols start at 5m0s"},
		{"duration = '305s'", one, "before the first round"},
		{"network.security = 'none'", one, "needs keys"},
		{"topology.nodes = 1", one, "no member runs tschd"},
		{"node = [{ id = 1, command = ['true'] }]", one, "node 1 is an outside program"},
		{"", Options{}, "want 1 to 1000 seeds, got 0"},
		{"", Options{Seeds: 2, FirstSeed: math.MaxUint64}, "past the last"},
		{"", Options{Seeds: 1, Protocols: []config.Protocol{"none"}}, `no protocol is called "none"; there are median, tpsn`},
		{"", Options{Seeds: 1, Protocols: []config.Protocol{}}, "no protocol is named"},
	} {
		if _, err := planOf(t, tc.scenario, tc.options); err == nil || !strings.Contains(err.Error(), tc.want) {
			t.Errorf("%q with %+v: got %v, want %q", tc.scenario, tc.options, err, tc.want)
		}
	}
}

func TestAnEmptyScenarioGetsEveryProtocolAndABaseline(t *testing.T) {
	p := mustPlan(t, "", 2)
	if want := (len(config.Protocols) + 1) * 2 * 2; len(p.Jobs()) != want || len(p.runs) != want || p.lengthenedFor != "" {
		t.Errorf("%d jobs, %d of them different, want %d; round lengthened for %q", len(p.Jobs()), len(p.runs), want, p.lengthenedFor)
	}
}

func TestAllGetTheRoundThatTheNeediestMustHave(t *testing.T) {
	p := mustPlan(t, "topology.nodes = 200\ncluster_time.round = '2s'", 1)
	round, needed := p.scenario.ClusterTime.Round, false
	for _, j := range p.Jobs() {
		settings := j.Scenario.ClusterTime
		if err := settings.Check(j.Scenario.Network); err != nil || settings.Round != round {
			t.Errorf("%s has a round of %v, and not %v: %v", j.Name, settings.Round, round, err)
		}
		settings.Round -= time.Second
		needed = needed || settings.Protocol == p.lengthenedFor && settings.Check(j.Scenario.Network) != nil
	}
	if !needed {
		t.Errorf("%q does not need %v", p.lengthenedFor, round)
	}
}

func TestCleanRunsLackTheAttackAndKeepTheMishaps(t *testing.T) {
	p := mustPlan(t, `event = [
		{ at = "6m", kind = "reboot", nodes = [3] }, { at = "7m", kind = "knock", nodes = [4], offset = "1ms" },
		{ at = "12m", kind = "jam", nodes = [2] }, { at = "14m", kind = "rank-forge", nodes = [5, 6] }]`, 1, config.Median)
	for key, job := range p.runs {
		events, from := 2, time.Duration(0)
		if key.attacked {
			events, from = 4, 12*time.Minute
		}
		if len(job.Scenario.Events) != events || job.Options.ErrorFrom != from {
			t.Errorf("%s: error from %v, with %+v", job.Name, job.Options.ErrorFrom, job.Scenario.Events)
		}
	}
	if want := "the scenario's jam at 12m0s (node 2), rank-forge at 14m0s (nodes 5, 6)"; p.attack.Added || p.attack.Description != want {
		t.Errorf("got %+v", p.attack)
	}
}

func TestWithoutAnAttackTheBestPlacedMemberIsCaptured(t *testing.T) {
	const fork = "topology.links = [[1, 2], [1, 3], [3, 4], [4, 5], [4, 6]]\n"
	for text, want := range map[string]int{
		"topology.kind = 'full'": 2,
		fork:                     3,
		fork + "node = [{ id = 3, command = ['true'] }]":                  4,
		fork + "event = [{ at = '1m', kind = 'power-off', nodes = [3] }]": 4,
		fork + "event = [{ at = '2h', kind = 'jam', nodes = [2] }]":       3,
	} {
		p := mustPlan(t, text, 1, config.Median)
		events := p.runs[runKey{config.Median, 1, true}].Scenario.Events
		i := slices.IndexFunc(events, func(e config.Event) bool { return e.Kind == config.ConsensusLie })
		if i < 0 || !slices.Equal(events[i].Nodes, []int{want}) || events[i].At != 10*time.Minute || !p.attack.Added {
			t.Errorf("%q: got %+v, want node %d captured", text, events, want)
		}
	}
}

func TestAFalseRootPullsAClusterThatTheMedianHolds(t *testing.T) {
	r := resultOf(t, brief+"topology.kind = 'full'", 2, "ftsp", config.Median)
	median, ftsp := r.Protocols[0], r.Protocols[1]
	if a := median.Attacked; a.Error.Mean > 5 || *a.PulledUS > 100 || a.Following != 0 || a.Converged != 2 {
		t.Errorf("median: %+v, pulled %v µs", a, *a.PulledUS)
	}
	if a := ftsp.Attacked; *a.PulledUS < 1000 || ftsp.Clean.PulledUS != nil {
		t.Errorf("ftsp: pulled %v µs", *a.PulledUS)
	}
	for _, e := range r.Protocols {
		if c := e.Clean; c.OwnRadioOnS <= 0 || c.OwnRadioOnS > c.RadioOnS/2 || c.Messages == 0 {
			t.Errorf("%s: %v messages, and %v s of %v s its own", e.Protocol, c.Messages, c.OwnRadioOnS, c.RadioOnS)
		}
	}
	wantText(t, r, `seeds 1 to 2`, `has none, .*node 2.* at 3m0s`, `(?s)Without the attack.* median .* ftsp .*With the attack.*pulled µs\n +median `)
}

func TestFollowingTheHeadIsNotPassedOffAsConsensus(t *testing.T) {
	r := resultOf(t, brief+"topology.nodes = 3", 1, config.Median)
	wantText(t, r, `median\* `, `\* median: 100 % of the clocks only followed the head's slot time, which is not consensus`)
}

func TestNoSampleIsNotAnErrorOfZero(t *testing.T) {
	// Its one member is the one that is captured.
	wantText(t, resultOf(t, brief+"topology.nodes = 2", 1, "ftsp"), `With the attack.*\n.*\n +ftsp\* +- +- +- `)
}

func TestTheNumberOfCoresChangesNothing(t *testing.T) {
	var texts [2][]byte
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	for i, cores := range []int{1, 4} {
		runtime.GOMAXPROCS(cores)
		var err error
		if texts[i], err = json.Marshal(resultOf(t, brief+"topology = { kind = 'random', max_neighbors = 3 }", 2, "tpsn")); err != nil {
			t.Fatal(err)
		}
	}
	if !slices.Equal(texts[0], texts[1]) {
		t.Errorf("got\n%s\nand\n%s", texts[0], texts[1])
	}
}

func TestSummaryIsTheMeanOfMeansAndTheWorstTail(t *testing.T) {
	run := func(coverage, mean, p99 float64, converged, pulled *float64) Run {
		spread := sim.Spread{Mean: mean, P99: p99, Max: p99}
		return Run{PulledUS: pulled, ClusterTime: &sim.ClusterTime{SecondsToConverge: converged, ClockError: sim.ClockError{Error: spread, Coverage: coverage}}}
	}
	s := summarise([]Run{run(1, 2, 9, new(10.0), new(-30.0)), run(0.5, 4, 5, new(20.0), new(10.0)), run(0, 0, 0, nil, nil)})
	if s.Error != (sim.Spread{Mean: 3, P99: 9, Max: 9}) || s.Coverage != 0.5 || *s.PulledUS != 20 || s.convergence() != "15 (2 of 3)" {
		t.Errorf("got %+v, pulled %v, converged %q", s, *s.PulledUS, s.convergence())
	}
}

func TestPullLeavesOutNodesThatOnlyOneRunHas(t *testing.T) {
	const us = time.Microsecond
	if got := pull(map[int]time.Duration{1: 10 * us, 2: time.Hour, 3: 20 * us}, map[int]time.Duration{1: 5 * us, 3: 5 * us, 4: time.Hour}); *got != -10 {
		t.Errorf("got %v", *got)
	}
}

func TestManyHopsGetFewColumns(t *testing.T) {
	r := Result{Protocols: make([]Entry, 1)}
	for hops := range 21 {
		r.Protocols[0].Clean.ByHop = append(r.Protocols[0].Clean.ByHop, sim.HopError{Hops: hops + 1})
	}
	if got := r.hopColumns(); !slices.Equal(got, []int{1, 5, 9, 13, 17, 21}) {
		t.Errorf("got %v", got)
	}
}
