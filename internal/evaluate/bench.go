package main

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/tschd/tschd/internal/compare"
	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/sim"
)

// bench collects the runs of all experiments, so that they keep every core busy.
type bench struct {
	root  string
	seeds int
	jobs  []*sim.Job
	err   error // the first, after which nothing is run
}

// trial is one scenario on every seed.
type trial []*sim.Job

// load returns a shipped scenario, which an experiment may vary.
func (b *bench) load(name string) *config.Scenario {
	s, err := config.LoadScenario(filepath.Join(b.root, "configs", "scenarios", name+".toml"))
	if err != nil {
		b.err = cmp.Or(b.err, err)
		return new(config.Scenario)
	}
	return s
}

// event returns a scenario's first event of a kind.
func (b *bench) event(s *config.Scenario, kind config.EventKind) *config.Event {
	i := slices.IndexFunc(s.Events, func(e config.Event) bool { return e.Kind == kind })
	if i < 0 {
		b.err = cmp.Or(b.err, fmt.Errorf("%s has no %s event", s.Path, kind))
		return new(config.Event)
	}
	return &s.Events[i]
}

// keepNodes leaves an event with its first few nodes.
func (b *bench) keepNodes(e *config.Event, count int) {
	if len(e.Nodes) < count {
		b.err = cmp.Or(b.err, fmt.Errorf("the %s event needs %d nodes", e.Kind, count))
		return
	}
	e.Nodes = e.Nodes[:count]
}

func (b *bench) try(s *config.Scenario) (t trial) {
	for seed := range uint64(b.seeds) {
		t = append(t, &sim.Job{Name: filepath.Base(s.Path), Scenario: s, Options: sim.Options{Seed: seed + 1, Trace: seed == 0}})
	}
	b.jobs = append(b.jobs, t...)
	return t
}

func (b *bench) compare(name string) *compare.Plan {
	plan, err := compare.NewPlan(b.load(name), compare.Options{FirstSeed: 1, Seeds: b.seeds})
	if err != nil {
		b.err = cmp.Or(b.err, err)
		return nil
	}
	b.jobs = append(b.jobs, plan.Jobs()...)
	return plan
}

// each returns a value for each seed.
func (t trial) each(value func(*sim.Report) float64) (values sample) {
	for _, j := range t {
		values = append(values, value(j.Report))
	}
	return values
}
