// Package sim runs a scenario in virtual time and measures it from outside. It
// alone knows true time, and it judges nodes by the air and by their grids.
package sim

import (
	"context"
	"io"
	"slices"
	"time"

	"github.com/tschd/tschd/internal/capture"
	"github.com/tschd/tschd/internal/cluster"
	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/node"
	"github.com/tschd/tschd/radio/emu"
	"github.com/tschd/tschd/security"
)

// samplePeriod is the time between two looks at every node's grid.
const samplePeriod = time.Second

// Options are a run's seed and outputs. Each output may be nil.
type Options struct {
	Seed uint64
	// Stderr takes the standard error of outside motes.
	Stderr   io.Writer
	OnNotice func(at emu.Time, id int, n node.Notice)
	// OnProgress is called once a virtual second.
	OnProgress func(now emu.Time)
	// Wall is the time of day at the start, which a new network counts its slots from.
	Wall time.Time
	// Trace keeps the time series that a page needs.
	Trace bool
	// ErrorFrom, if it is later than Settled, is when the error of cluster clocks begins to count.
	ErrorFrom time.Duration
}

// Sim is one run.
type Sim struct {
	Cluster *cluster.Cluster

	scenario *config.Scenario
	options  Options
	began    time.Time
	sampleAt emu.Time
	pcap     *capture.Writer
	err      error

	head     reference
	watches  []watch // node N is at N-1
	total    tally
	acks     Acks
	nonces   nonceLog
	delivery deliveryLog
	clocks   clockLog
	errors   errorLog
	trace    *Trace
	alarms   []Alarm
	routes   routeLog
	ciphers  map[security.Key]*security.Cipher
}

// New builds the scenario's cluster. Close the result.
func New(scenario *config.Scenario, o Options) (*Sim, error) {
	s := &Sim{
		scenario: scenario, options: o, began: time.Now(), watches: make([]watch, scenario.Topology.Nodes),
		nonces: nonceLog{used: map[nonceSpace]*asnSet{}}, ciphers: map[security.Key]*security.Cipher{},
	}
	s.routes.CompleteAt = []float64{}
	s.delivery.pending = map[cluster.Reading]bool{}
	s.errors.from = emu.Time(max(Settled(scenario), o.ErrorFrom))
	if o.Trace {
		s.trace = new(Trace)
	}
	var err error
	s.Cluster, err = cluster.New(cluster.Options{
		Scenario: scenario, Seed: o.Seed, Keys: scenario.Keys(o.Seed), Stderr: o.Stderr, Wall: o.Wall,
		OnNotice: s.onNotice, OnReading: s.onReading, OnDelivery: s.delivery.arrive,
	})
	if err != nil {
		return nil, err
	}
	s.Cluster.World.OnAir, s.Cluster.World.OnReceive = s.onAir, s.onReceive
	if scenario.Warmup > 0 {
		s.Cluster.World.NewTimer(s.endWarmup).Set(emu.Time(scenario.Warmup))
	}
	return s, nil
}

// CaptureTo writes every frame from now on to w.
func (s *Sim) CaptureTo(w *capture.Writer) { s.pcap = w }

// Close ends the nodes' programs.
func (s *Sim) Close() { s.Cluster.Close() }

// Run runs to the end of the scenario.
func (s *Sim) Run(ctx context.Context) error { return s.RunUntil(ctx, s.scenario.Duration) }

// RunUntil runs to a time from the start.
func (s *Sim) RunUntil(ctx context.Context, end time.Duration) error {
	for s.now() < emu.Time(end) {
		if err := s.Cluster.RunUntil(min(s.sampleAt, emu.Time(end))); err != nil {
			return err
		}
		if s.now() == s.sampleAt {
			s.sample()
			s.sampleRoutes()
			s.sampleClocks()
			s.sampleAt = s.sampleAt.Add(samplePeriod)
		}
		if s.options.OnProgress != nil {
			s.options.OnProgress(s.now())
		}
		if s.err != nil {
			return s.err
		}
		if err := context.Cause(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (s *Sim) now() emu.Time { return s.Cluster.World.Now() }

// counting reports whether the warm-up is over.
func (s *Sim) counting() bool { return s.now() >= emu.Time(s.scenario.Warmup) }

// repeats reports whether an alarm has just been raised by another node.
func (s *Sim) repeats(accused int, a *node.Alarm) bool {
	const recent = 60 // seconds
	return slices.ContainsFunc(s.alarms, func(old Alarm) bool {
		return old.Node == accused && old.Kind == a.Kind && old.Blacklisted == a.Blacklisted && time.Duration(s.now()).Seconds()-old.AtSeconds < recent
	})
}

func (s *Sim) onNotice(id int, n node.Notice) {
	if a := n.Alarm; a != nil {
		if accused := s.Cluster.NodeAt(a.Node); accused != nil && s.Cluster.Node(id).Honest() && !s.repeats(accused.ID(), a) {
			s.alarms = append(s.alarms, Alarm{time.Duration(s.now()).Round(time.Millisecond).Seconds(), accused.ID(), a.Kind, a.Blacklisted})
		}
	}
	if s.options.OnNotice != nil {
		s.options.OnNotice(s.now(), id, n)
	}
}
