package sim_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/tschd/tschd/internal/cluster"
	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/sim"
	"github.com/tschd/tschd/radio"
)

var (
	attackSeeds = flag.Uint64("attack-seeds", 10, "seeds for each figure of BenchmarkSMTSF")
	firstSeed   = flag.Uint64("first-attack-seed", 101, "the first of them; the defences were tuned on those below 100")
)

// totals are summed over the seeds, by unit.
type totals map[string]float64

func (t totals) count(unit string, met bool) {
	if t[unit] += 0; met {
		t[unit]++
	}
}

func overSeeds(b *testing.B, name string, run func(b *testing.B, seed uint64, t totals) *sim.Report, finish func(totals)) {
	b.Helper()
	b.Run(name, func(b *testing.B) {
		t := totals{}
		for b.Loop() {
			clear(t)
			for seed := range *attackSeeds {
				alarms, listed := wronged(run(b, *firstSeed+seed, t))
				t["honest-named"] += float64(alarms)
				t["honest-listed"] += float64(listed)
			}
		}
		finish(t)
		for unit, value := range t {
			b.ReportMetric(value, unit)
		}
	})
}

// BenchmarkSMTSF reports the figures of docs/smtsf.md.
func BenchmarkSMTSF(b *testing.B) {
	for _, kind := range []config.TopologyKind{config.Random, config.Grid, config.Line} {
		for forgers := 1; forgers <= 3; forgers++ {
			measureForgers(b, kind, config.Minimal, forgers)
		}
	}
	measureForgers(b, config.Random, config.Orchestra, 3)

	step := config.Event{At: 7 * minute, Offset: 300 * time.Microsecond}
	ramp := func(rate radio.PPM) config.Event { return config.Event{At: step.At, Ramp: rate} }
	for t := range 5 {
		measureLiars(b, "step", t, step, nil)
	}
	measureLiars(b, "step100us-traffic", 4, config.Event{At: step.At, Offset: 100 * time.Microsecond}, func(s *config.Scenario) { s.Traffic.Period = minute })
	measureLiars(b, "step2ms", 4, config.Event{At: step.At, Offset: 2 * time.Millisecond}, nil)
	for _, rate := range []radio.PPM{20, 5, 1, 0.3} {
		measureLiars(b, fmt.Sprint("ramp", float64(rate)), 4, ramp(rate), nil)
	}
	fromStart, plain := config.Event{Offset: step.Offset}, func(s *config.Scenario) { s.Protection.SMTSF = false }
	for t := 1; t <= 4; t++ {
		measureLiars(b, "start", t, fromStart, nil)
		measureLiars(b, "plain-step", t, step, plain)
	}
	measureLiars(b, "plain-ramp5", 4, ramp(5), plain)
	measureLiars(b, "plain-start", 4, fromStart, plain)

	overSeeds(b, "churn", func(b *testing.B, seed uint64, t totals) *sim.Report {
		b.Helper()
		report := launch(b, seed, shipped(b, "churn", chips[0])).churn(seed)
		t["%-in-sync"] += 100 * report.SyncRate / float64(*attackSeeds)
		return report
	}, func(totals) {})
}

// measureForgers captures nodes that are out of the head's range, since the rank is no lie
// for the others.
func measureForgers(b *testing.B, kind config.TopologyKind, schedule config.Schedule, count int) {
	b.Helper()
	overSeeds(b, fmt.Sprintf("rank/%s/%s/%d", schedule, kind, count), func(b *testing.B, seed uint64, t totals) *sim.Report {
		b.Helper()
		scenario := shipped(b, "rank-forgers", chips[0])
		at := scenario.Events[0].At
		scenario.Topology.Kind, scenario.Network.Schedule, scenario.Events = kind, schedule, nil
		r := launch(b, seed, scenario)
		forgers := slices.DeleteFunc(rand.New(rand.NewPCG(seed, 0)).Perm(len(r.Cluster.Nodes)+1), func(id int) bool {
			return id <= head || slices.Contains(r.Cluster.Neighbours(cluster.HeadID), id)
		})[:count]
		r.wait(at)
		r.apply(config.RankForge, 0, forgers...)
		report := r.toEnd()
		for _, id := range forgers {
			after, listed := named(report, id, at)
			t.count("forgers", true)
			t.count("named", after >= 0)
			t.count("named-in-2m", after >= 0 && after <= 2*minute)
			t.count("listed", listed)
			t["s-mean"], t["s-max"] = t["s-mean"]+max(0, after.Seconds()), max(t["s-max"], after.Seconds())
		}
		return report
	}, func(t totals) { t["s-mean"] /= max(1, t["named"]) })
}

// measureLiars captures six nodes for each liar that a node has among ten neighbours. A node
// has kept its sync if it has it at the end, and has never lost or doubted it since the warm-up,
// nor left the guard time.
func measureLiars(b *testing.B, name string, perNode int, lie config.Event, adjust func(*config.Scenario)) {
	b.Helper()
	overSeeds(b, fmt.Sprintf("time/%s/t=%d", name, perNode), func(b *testing.B, seed uint64, t totals) *sim.Report {
		b.Helper()
		scenario := shipped(b, "time-liars", chips[0])
		lie.Kind, lie.Nodes = config.TimeShift, scenario.Events[0].Nodes[:6*perNode]
		if scenario.Events[0] = lie; adjust != nil {
			adjust(scenario)
		}
		report, guardTime := launch(b, seed, scenario).toEnd(), float64(scenario.Network.Timeslot.RxWait.Microseconds()/2)
		for _, n := range report.Nodes[1:] {
			after, _ := named(report, n.ID, 0)
			if t.count("%-liars-named", !n.Honest && after >= 0); n.HonestPath {
				t.count("nodes", true)
				t.count("%-kept", n.Synced && n.Desyncs == 0 && n.Error.Max < guardTime)
				t.count("%-synced-at-end", n.Synced)
				t["µs-mean"] += n.Error.Mean
			}
		}
		return report
	}, func(t totals) {
		t["%-kept"] *= 100 / t["nodes"]
		t["%-synced-at-end"] *= 100 / t["nodes"]
		t["µs-mean"] /= t["nodes"]
		t["%-liars-named"] *= 100 / max(1, float64(6*perNode)*float64(*attackSeeds))
	})
}
