package compare

import (
	"maps"
	"math"
	"slices"
	"time"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/sim"
)

// Result is what `tschd compare --json` prints.
type Result struct {
	Nodes          int      `json:"nodes"`
	Seeds          []uint64 `json:"seeds"`
	VirtualSeconds float64  `json:"virtual_seconds"`
	RoundSeconds   float64  `json:"round_s"`
	// LengthenedFor is the protocol, if any, that needed a longer round than the scenario's.
	LengthenedFor config.Protocol `json:"round_lengthened_for,omitzero"`
	Attack        Attack          `json:"attack"`
	Protocols     []Entry         `json:"protocols"`

	// Scenario is the one that was given, with the round that was run.
	Scenario *config.Scenario `json:"-"`
}

// Entry is how one protocol fared.
type Entry struct {
	Protocol config.Protocol `json:"protocol"`
	Clean    Summary         `json:"clean"`
	Attacked Summary         `json:"attacked"`
}

// Summary is the mean over the seeds, but for a p99 or a maximum, which is the worst seed's.
type Summary struct {
	sim.ClockError
	// Converged counts the seeds that did, and SecondsToConverge is the mean of those.
	Converged         int      `json:"converged"`
	SecondsToConverge *float64 `json:"seconds_to_converge"`
	Messages          float64  `json:"messages"`
	RadioOnS          float64  `json:"radio_on_s"`
	OwnRadioOnS       float64  `json:"own_radio_on_s"`
	// PulledUS is the mean size of the runs' pulls.
	PulledUS *float64 `json:"pulled_us"`
	Runs     []Run    `json:"runs"`
}

// Run is one seed's.
type Run struct {
	Seed uint64 `json:"seed"`
	*sim.ClusterTime
	// OwnRadioOnS is RadioOnS less that of the same run without a protocol.
	OwnRadioOnS float64 `json:"own_radio_on_s"`
	// PulledUS is by how much the honest clocks ended ahead of where they did without the attack,
	// on average. It is null in a clean run, and if no honest node had a clock in both.
	PulledUS *float64 `json:"pulled_us"`

	Job *sim.Job `json:"-"`
}

// Result sums up the jobs.
func (p *Plan) Result() *Result {
	r := &Result{
		Nodes: p.scenario.Topology.Nodes, Seeds: p.seeds(), VirtualSeconds: p.scenario.Duration.Seconds(),
		RoundSeconds: p.scenario.ClusterTime.Round.Seconds(), Attack: p.attack, LengthenedFor: p.lengthenedFor, Scenario: p.scenario,
	}
	for _, protocol := range p.protocols {
		var clean, attacked []Run
		for _, seed := range r.Seeds {
			without, with := p.run(runKey{protocol, seed, false}), p.run(runKey{protocol, seed, true})
			with.PulledUS = pull(without.Job.Offsets, with.Job.Offsets)
			clean, attacked = append(clean, without), append(attacked, with)
		}
		r.Protocols = append(r.Protocols, Entry{protocol, summarise(clean), summarise(attacked)})
	}
	return r
}

func (p *Plan) run(key runKey) Run {
	job, baseline := p.runs[key], p.runs[runKey{config.NoProtocol, key.seed, key.attacked}]
	return Run{Seed: key.seed, ClusterTime: job.Report.ClusterTime, OwnRadioOnS: (job.RadioOn - baseline.RadioOn).Seconds(), Job: job}
}

// pull goes node by node, since the captured ones count in the clean run only.
func pull(clean, attacked map[int]time.Duration) *float64 {
	var moves []float64
	for _, id := range slices.Sorted(maps.Keys(attacked)) {
		if was, ok := clean[id]; ok {
			moves = append(moves, float64(attacked[id]-was)/1e3)
		}
	}
	return meanIfAny(moves)
}

// mean keeps four decimals, which is finer than anything that is measured.
func mean(values []float64) float64 {
	var sum float64
	for _, v := range values {
		sum += v
	}
	return math.Round(1e4*sum/float64(max(1, len(values)))) / 1e4
}

func meanIfAny(values []float64) *float64 {
	if len(values) == 0 {
		return nil
	}
	return new(mean(values))
}

func pool(spreads []sim.Spread) (pooled sim.Spread) {
	var means []float64
	for _, s := range spreads {
		means, pooled.P99, pooled.Max = append(means, s.Mean), max(pooled.P99, s.P99), max(pooled.Max, s.Max)
	}
	pooled.Mean = mean(means)
	return pooled
}

func summarise(runs []Run) Summary {
	over := func(value func(Run) float64) float64 {
		var values []float64
		for _, r := range runs {
			values = append(values, value(r))
		}
		return mean(values)
	}
	var times, pulls []float64
	for _, r := range runs {
		if r.SecondsToConverge != nil {
			times = append(times, *r.SecondsToConverge)
		}
		if r.PulledUS != nil {
			pulls = append(pulls, math.Abs(*r.PulledUS))
		}
	}
	s := Summary{
		ClockError: poolErrors(runs), Converged: len(times), SecondsToConverge: meanIfAny(times), PulledUS: meanIfAny(pulls), Runs: runs,
		Messages:    over(func(r Run) float64 { return float64(r.Messages) }),
		RadioOnS:    over(func(r Run) float64 { return r.RadioOnS }),
		OwnRadioOnS: over(func(r Run) float64 { return r.OwnRadioOnS }),
	}
	s.Coverage, s.Following = over(func(r Run) float64 { return r.Coverage }), over(func(r Run) float64 { return r.Following })
	return s
}

// poolErrors passes over runs without a sample, whose zeros are not errors of zero.
func poolErrors(runs []Run) sim.ClockError {
	var all []sim.Spread
	byHop := map[int][]sim.Spread{}
	for _, r := range runs {
		if r.Coverage > 0 {
			all = append(all, r.Error)
		}
		for _, h := range r.ByHop {
			byHop[h.Hops] = append(byHop[h.Hops], h.Error)
		}
	}
	e := sim.ClockError{FromSeconds: runs[0].FromSeconds, Error: pool(all), ByHop: []sim.HopError{}}
	for _, hops := range slices.Sorted(maps.Keys(byHop)) {
		e.ByHop = append(e.ByHop, sim.HopError{Hops: hops, Error: pool(byHop[hops])})
	}
	return e
}
