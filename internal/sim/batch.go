package sim

import (
	"cmp"
	"context"
	"fmt"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/radio/emu"
)

// Job is one run of a batch.
type Job struct {
	Name     string // for an error
	Scenario *config.Scenario
	Options  Options
	// Outcome is set once it has run.
	Outcome
}

// Outcome is all that a run leaves behind.
type Outcome struct {
	Report *Report
	Trace  *Trace // nil unless the options asked for it
	// RadioOn is that of all nodes since cluster_time.start, with a protocol or without.
	RadioOn time.Duration
	// Offsets has each honest node's cluster clock minus true time, at the last sample.
	Offsets map[int]time.Duration
}

// Outcome returns the results so far.
func (s *Sim) Outcome() Outcome {
	o := Outcome{Report: s.Report(), Trace: s.trace, RadioOn: s.radioOnSinceStart(), Offsets: map[int]time.Duration{}}
	for _, r := range s.clocks.readings {
		if r.ok {
			o.Offsets[r.station.ID()] = time.Duration(r.time) - time.Duration(s.clocks.readAt)
		}
	}
	return o
}

// work is a rough measure of how long a job takes to reach a virtual time.
func (j *Job) work(until time.Duration) float64 {
	return until.Seconds() * float64(j.Scenario.Topology.Nodes)
}

// RunAll runs jobs on every core, and stops at the first that fails. Runs share nothing, so their
// order changes no outcome. Unless it is nil, progress is told the share that is done, by one
// goroutine at a time.
func RunAll(ctx context.Context, jobs []*Job, progress func(share float64)) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)

	var total, done float64
	queue := make(chan *Job, len(jobs))
	// The longest go first, so that no core is left with one at the end.
	for _, j := range slices.SortedStableFunc(slices.Values(jobs), func(a, b *Job) int {
		return cmp.Compare(b.work(b.Scenario.Duration), a.work(a.Scenario.Duration))
	}) {
		total += j.work(j.Scenario.Duration)
		queue <- j
	}
	close(queue)

	var lock sync.Mutex
	advance := func(work float64) {
		lock.Lock()
		defer lock.Unlock()
		if done += work; progress != nil {
			progress(min(1, done/total))
		}
	}
	var workers sync.WaitGroup
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			for j := range queue {
				if ctx.Err() != nil {
					return
				}
				if err := j.run(ctx, advance); err != nil {
					cancel(fmt.Errorf("%s, seed %d: %w", j.Name, j.Options.Seed, err))
				}
			}
		})
	}
	workers.Wait()
	return context.Cause(ctx)
}

func (j *Job) run(ctx context.Context, advance func(work float64)) error {
	var last emu.Time
	options := j.Options
	options.OnProgress = func(now emu.Time) {
		advance(j.work(now.Sub(last)))
		last = now
	}
	s, err := New(j.Scenario, options)
	if err != nil {
		return err
	}
	defer s.Close()
	if err := s.Run(ctx); err != nil {
		return err
	}
	j.Outcome = s.Outcome()
	return nil
}
