// Package compare runs every way of keeping cluster time on one scenario and the same seeds,
// without an attack and with one.
package compare

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/tschd/tschd/internal/cluster"
	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/sim"
	"github.com/tschd/tschd/security"
)

// MaxSeeds bounds the memory that a comparison's reports take.
const MaxSeeds = 1000

// Options say what to compare.
type Options struct {
	FirstSeed uint64
	Seeds     int
	// Protocols is nil for all.
	Protocols []config.Protocol
	// Trace keeps the time series of the first seed.
	Trace bool
	// Stderr takes the standard error of outside motes, from several runs at once.
	Stderr io.Writer
}

// Plan is the runs of a comparison.
type Plan struct {
	scenario      *config.Scenario
	options       Options
	protocols     []config.Protocol
	lengthenedFor config.Protocol
	attack        Attack
	jobs          []*sim.Job
	runs          map[runKey]*sim.Job
}

type runKey struct {
	protocol config.Protocol
	seed     uint64
	attacked bool
}

// NewPlan checks that a scenario allows a comparison. Its errors are all of bad input.
func NewPlan(scenario *config.Scenario, o Options) (*Plan, error) {
	protocols, err := choose(o.Protocols)
	p := &Plan{scenario: new(*scenario), options: o, protocols: protocols, runs: map[runKey]*sim.Job{}}
	if err := cmp.Or(err, checkSeeds(o), p.fitRound(), checkScenario(p.scenario)); err != nil {
		return nil, err
	}
	for _, seed := range p.seeds() {
		events, err := p.attackedEvents(seed)
		if err != nil {
			return nil, err
		}
		// Without a protocol, a run shows what the radio would have done anyway.
		for _, protocol := range append(slices.Clone(p.protocols), config.NoProtocol) {
			p.add(runKey{protocol, seed, false}, slices.DeleteFunc(slices.Clone(events), IsAttack))
			p.add(runKey{protocol, seed, true}, events)
		}
	}
	return p, nil
}

func checkSeeds(o Options) error {
	switch {
	case o.Seeds < 1 || o.Seeds > MaxSeeds:
		return fmt.Errorf("want 1 to %d seeds, got %d", MaxSeeds, o.Seeds)
	case o.FirstSeed > math.MaxUint64-uint64(o.Seeds-1):
		return fmt.Errorf("%d seeds from %d would go past the last", o.Seeds, o.FirstSeed)
	}
	return nil
}

func checkScenario(s *config.Scenario) error {
	switch t := &s.ClusterTime; {
	case s.Duration <= t.Start:
		return fmt.Errorf("the scenario ends at %v, before the protocols start at %v: raise duration or lower cluster_time.start", s.Duration, t.Start)
	case s.Duration < t.Start+t.Round:
		return fmt.Errorf("the scenario ends at %v, before the first round does at %v: raise duration", s.Duration, t.Start+t.Round)
	case s.Network.Security == security.None:
		return errors.New(`cluster time needs keys, and network.security is "none"`)
	case s.Node(cluster.HeadID).Command != nil:
		return errors.New("cluster time needs a head that runs tschd, and node 1 is an outside program")
	}
	for id := cluster.HeadID + 1; id <= s.Topology.Nodes; id++ {
		if s.Node(id).Command == nil {
			return nil
		}
	}
	return errors.New("there are no clocks to compare: no member runs tschd")
}

func protocolNames() string {
	names := make([]string, len(config.Protocols))
	for i, p := range config.Protocols {
		names[i] = string(p)
	}
	return strings.Join(names, ", ")
}

// choose returns the protocols that are asked for, once each and in their usual order.
func choose(asked []config.Protocol) ([]config.Protocol, error) {
	for _, name := range asked {
		if !slices.Contains(config.Protocols, name) {
			return nil, fmt.Errorf("no protocol is called %q; there are %s", name, protocolNames())
		}
	}
	if asked != nil && len(asked) == 0 {
		return nil, fmt.Errorf("no protocol is named; there are %s", protocolNames())
	}
	return slices.DeleteFunc(slices.Clone(config.Protocols), func(name config.Protocol) bool { return asked != nil && !slices.Contains(asked, name) }), nil
}

// fitRound lengthens the round until every protocol has its cells. On equal terms, all get that one.
func (p *Plan) fitRound() error {
	const longest = 10 * time.Minute
	settings := p.scenario.ClusterTime
	for _, settings.Protocol = range p.protocols {
		for err := settings.Check(p.scenario.Network); err != nil; err = settings.Check(p.scenario.Network) {
			if settings.Round >= longest {
				return fmt.Errorf("for %s, cluster_time.round %w", settings.Protocol, err)
			}
			settings.Round, p.lengthenedFor = settings.Round.Truncate(time.Second)+time.Second, settings.Protocol
		}
	}
	p.scenario.ClusterTime.Round = settings.Round
	return nil
}

func (p *Plan) seeds() (seeds []uint64) {
	for i := range uint64(p.options.Seeds) {
		seeds = append(seeds, p.options.FirstSeed+i)
	}
	return seeds
}

func (p *Plan) add(key runKey, events []config.Event) {
	scenario := *p.scenario
	scenario.ClusterTime.Protocol, scenario.Events = key.protocol, events
	job := &sim.Job{Name: "protocol " + string(key.protocol), Scenario: &scenario, Options: sim.Options{
		Seed: key.seed, Stderr: p.options.Stderr, Trace: p.options.Trace && key.seed == p.options.FirstSeed,
	}}
	if key.attacked {
		job.Name += " under attack"
		job.Options.ErrorFrom = p.attack.began // or the quiet before it would flatter the mean
	}
	p.jobs, p.runs[key] = append(p.jobs, job), job
}

// Jobs returns what must have run before Result is called.
func (p *Plan) Jobs() []*sim.Job { return p.jobs }
