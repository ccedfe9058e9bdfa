package sim_test

import (
	"fmt"
	"path/filepath"
	"slices"
	"testing"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/sim"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/board"
	"github.com/tschd/tschd/stack/frame"
)

const (
	scenarioDir = "../../configs/scenarios"
	figureSeeds = 5
)

var chips = []string{string(board.CC2520), string(board.AT86RF233)}

// shipped loads one of the scenarios that come with tschd, on a chip.
func shipped(tb testing.TB, name, chip string) *config.Scenario {
	tb.Helper()
	scenario, err := config.LoadScenario(filepath.Join(scenarioDir, name+".toml"))
	if err != nil {
		tb.Fatal(err)
	}
	scenario.Hardware.Chip = board.Chip(chip)
	return scenario
}

func TestShippedScenariosLoadAndEndWell(t *testing.T) {
	paths, _ := filepath.Glob(filepath.Join(scenarioDir, "*"))
	if len(paths) == 0 {
		t.Fatal("no scenarios in", scenarioDir)
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			t.Parallel()
			scenario, err := config.LoadScenario(path)
			if err != nil {
				t.Fatal(err)
			}
			if len(scenario.Warnings) > 0 {
				t.Error(scenario.Warnings)
			}
			// The long ones have tests of their own, and the crowded ones are make evaluate's.
			crowded := scenario.Topology.Kind == config.Full && scenario.Topology.Nodes > 20
			// The victim of a delay rightly ends up doubting its time.
			delayed := slices.ContainsFunc(scenario.Events, func(e config.Event) bool { return e.Kind == config.PulseDelay })
			if !testing.Short() && scenario.Duration <= 30*minute && !crowded && !delayed {
				launch(t, scenario.Seed, scenario).finish()
			}
		})
	}
}

func TestLineOfSixHoldsItsSlotsForAnHour(t *testing.T) {
	each(t, chips, seeds(figureSeeds), func(t trial) {
		scenario := shipped(t, "line", t.name)
		if testing.Short() {
			scenario.Duration, scenario.Warmup = 4*minute, minute
		}
		r := launch(t, t.seed, scenario)
		report := r.finish()
		near, far := report.Nodes[1], report.Nodes[5]
		if near.Error.Mean <= 0 || near.Error.Mean > 2.5 || far.Error.Mean <= 0 || far.Error.Mean > 6 {
			t.Errorf("mean error %v µs at hop 1 and %v µs at hop 5, want up to 2.5 and 6", near.Error.Mean, far.Error.Mean)
		}
		if report.SyncRate != 1 || far.Hops == nil || *far.Hops != 5 {
			t.Errorf("sync rate %v, last node %+v", report.SyncRate, far)
		}
		r.wantNoDesync()
	})
}

func TestAcksOfFullFramesAreOnTimeAndAccurate(t *testing.T) {
	for name, least := range map[string]float64{"acks-10ms": 0.998, "acks-15ms": 0.99} {
		t.Run(name, func(t *testing.T) {
			each(t, chips, seeds(figureSeeds), func(t trial) {
				scenario := shipped(t, name, t.name)
				if testing.Short() {
					scenario.Duration = 8 * minute
				}
				r := launch(t, t.seed, scenario)
				r.wait(scenario.Warmup)
				var asked, full int
				r.watch(func(a *aired) {
					if a.Type == frame.TypeData && a.AckRequest {
						asked++
						full += len(a.psdu) / radio.MaxPSDU
					}
				})
				acks := r.finish().Acks
				// The short ones are the defences'. A frame that the head slept or talked through is due nothing.
				if full < 2000 || full < asked*9/10 || acks.Due < asked*9/10 || acks.Due > asked {
					t.Errorf("%d frames asked for an ACK, %d of them full, and %d were due one", asked, full, acks.Due)
				}
				if acks.Accurate > acks.OnTime || float64(acks.Accurate) < least*float64(acks.Due) {
					t.Errorf("got %+v, want a share of %v accurate", acks, least)
				}
			})
		})
	}
}

// BenchmarkFigures reports the published figures, each for its worst seed.
func BenchmarkFigures(b *testing.B) {
	for _, name := range []string{"line", "acks-10ms", "acks-15ms", "power-cut"} {
		for _, chip := range chips {
			measure(b, name+"/"+chip, shipped(b, name, chip))
		}
	}
	for _, kind := range []config.TopologyKind{config.Random, config.Grid} {
		scenario := shipped(b, "hundred", chips[0])
		scenario.Topology.Kind = kind
		measure(b, "hundred/"+string(kind), scenario)
	}
}

func measure(b *testing.B, name string, scenario *config.Scenario) {
	b.Helper()
	b.Run(name, func(b *testing.B) {
		var reports []*sim.Report
		for b.Loop() {
			reports = reports[:0]
			for seed := range uint64(figureSeeds) {
				reports = append(reports, launch(b, seed+1, scenario).finish())
			}
		}
		reportWorst(b, reports)
	})
}

func reportWorst(b *testing.B, reports []*sim.Report) {
	b.Helper()
	highest := map[string]float64{}
	note := func(unit string, value float64) { highest[unit] = max(highest[unit], value) }
	for _, r := range reports {
		var desyncs int
		for _, n := range r.Nodes {
			if desyncs += n.Desyncs; n.Hops != nil && (*n.Hops == 1 || *n.Hops == 5) {
				note(fmt.Sprintf("µs-mean-hop%d", *n.Hops), n.Error.Mean)
			}
		}
		if d := r.Delivery; d.Sent > 0 {
			note("%-readings-lost", 100-100*float64(d.Received)/float64(d.Sent+d.Unsent))
		}
		if len(r.Routes.CompleteAt) == 0 {
			b.Fatalf("seed %d: the head never had all its routes", r.Seed)
		}
		note("s-to-all-routes", r.Routes.CompleteAt[0])
		note("desyncs", float64(desyncs))
		note("µs-p99", r.Error.P99)
		note("%-acks-late", 100-100*float64(r.Acks.OnTime)/float64(r.Acks.Due))
		note("%-acks-late-or-wrong", 100-100*float64(r.Acks.Accurate)/float64(r.Acks.Due))
	}
	for unit, value := range highest {
		b.ReportMetric(value, unit)
	}
}
