package main

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/tschd/tschd/internal/compare"
	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/page"
	"github.com/tschd/tschd/internal/plot"
	"github.com/tschd/tschd/internal/sim"
	"github.com/tschd/tschd/radio"
)

// errorAHop is the published mean, in µs.
var errorAHop = map[config.Protocol]float64{"tpsn": 16.9, "ftsp": 1.48, "rbs": 29.1, "rtsp": 0.3}

const classicDiffers = `Each was published for its own motes, radio and resynchronisation period. Here all share one radio, one host's
	timestamps and one round, and send in cells of their own, so none waits for the channel. The error is sampled every second, so it
	includes the drift between two rounds. Radio time includes listening.`

func overRuns(s *compare.Summary, value func(compare.Run) float64) (values sample) {
	for _, run := range s.Runs {
		values = append(values, value(run))
	}
	return values
}

func meanError(t *sim.ClusterTime) float64 {
	if t.Coverage == 0 {
		return never()
	}
	return t.Error.Mean
}

func runError(r compare.Run) float64 { return meanError(r.ClusterTime) }

func runPull(r compare.Run) float64 {
	if r.PulledUS == nil {
		return never()
	}
	return math.Abs(*r.PulledUS)
}

func entry(r *compare.Result, p config.Protocol) *compare.Entry {
	if i := slices.IndexFunc(r.Protocols, func(e compare.Entry) bool { return e.Protocol == p }); i >= 0 {
		return &r.Protocols[i]
	}
	return nil
}

// comparison has what the sections of both topologies share.
func comparison(title, file string, r *compare.Result) section {
	return section{
		title: title, differs: classicDiffers, tables: []compare.Table{r.Table(false), r.Table(true)}, losses: medianLosses(r),
		method: fmt.Sprintf("`tschd compare configs/scenarios/%s.toml --seeds %d`. %s [Compare](compare.md#the-tables) explains the columns.",
			file, len(r.Seeds), strings.Join(r.Preamble(), " ")),
	}
}

// medianLosses names the protocols that beat ours.
func medianLosses(r *compare.Result) (losses []string) {
	ours := entry(r, config.Median)
	if ours == nil {
		return nil
	}
	if share := ours.Clean.Following; share > 0 {
		losses = append(losses, fmt.Sprintf("the median has no group here, so %s %% of its clocks only followed the head's slot time", number(100*share)))
	}
	for _, m := range []struct {
		what, unit string
		value      func(*compare.Entry) float64
	}{
		{"mean error without the attack", "µs", func(e *compare.Entry) float64 { return overRuns(&e.Clean, runError).mean() }},
		{"own radio time", "s", func(e *compare.Entry) float64 { return e.Clean.OwnRadioOnS }},
		{"harm under attack, as the greater of error and pull,", "µs", func(e *compare.Entry) float64 {
			return max(overRuns(&e.Attacked, runError).mean(), overRuns(&e.Attacked, runPull).mean())
		}},
	} {
		var better []string
		for _, e := range r.Protocols {
			if m.value(&e) < m.value(ours) {
				better = append(better, fmt.Sprintf("%s (%s)", e.Protocol, number(m.value(&e))))
			}
		}
		if better != nil {
			losses = append(losses, fmt.Sprintf("the median's %s is %s %s, and is beaten by %s", m.what, number(m.value(ours)), m.unit, strings.Join(better, ", ")))
		}
	}
	return losses
}

func planOneHop(b *bench) func() section {
	plan := b.compare("one-hop")
	return func() section {
		r := plan.Result()
		s := comparison("Classic protocols on one hop", "one-hop", r)
		s.charts = []*plot.Chart{page.ErrorChart(r), page.CostChart(r)}
		for _, e := range r.Protocols {
			f := figure{what: e.Name() + ": mean error", unit: "µs", values: overRuns(&e.Clean, runError)}
			if published, ok := errorAHop[e.Protocol]; ok {
				f.published = atMost(published)
			}
			s.figures = append(s.figures, f)
		}
		s.figures = slices.Concat(s.figures,
			ratio(r, "erbs", "rbs", "error", runError, atMost(1).worded("below 1")),
			ratio(r, "rtsp", "ftsp", "own radio time", func(r compare.Run) float64 { return r.OwnRadioOnS }, atMost(0.2).worded("a fifth, of the energy")))
		if e := entry(r, config.Median); e != nil {
			s.figures = append(s.figures,
				figure{what: "median: mean error under attack", unit: "µs", values: overRuns(&e.Attacked, runError), headline: "Mean error of cluster time, while 1 of 6 nodes lies"},
				figure{what: "median: pulled by the attack", unit: "µs", values: overRuns(&e.Attacked, runPull)})
		}
		return s
	}
}

// ratio returns one protocol's value over another's, seed by seed, if both have run.
func ratio(r *compare.Result, a, b config.Protocol, what string, value func(compare.Run) float64, published target) []figure {
	above, below := entry(r, a), entry(r, b)
	if above == nil || below == nil {
		return nil
	}
	values := overRuns(&above.Clean, value)
	for i, divisor := range overRuns(&below.Clean, value) {
		if values[i] /= divisor; math.IsNaN(values[i]) {
			values[i] = never()
		}
	}
	return []figure{{what: fmt.Sprintf("%s: %s over that of %s", a, what, b), values: values, published: published}}
}

func planFiveHops(b *bench) func() section {
	const hops = 5
	plan := b.compare("five-hops")
	return func() section {
		r := plan.Result()
		s := comparison("Classic protocols on five hops", "five-hops", r)
		s.differs = "As on one hop. The published figures are for each hop, so ours is the error at the fifth, divided by five. " +
			"That flatters a protocol which corrects only its offset: its error is drift, which does not add up along the line."
		s.charts = []*plot.Chart{page.HopChart(r, false), page.ErrorChart(r)}
		s.charts[0].Title = "Error by hop, without the attack"
		for _, e := range r.Protocols {
			f := figure{what: e.Name() + ": mean error a hop", unit: "µs", values: overRuns(&e.Clean, func(r compare.Run) float64 {
				if i := slices.IndexFunc(r.ByHop, func(h sim.HopError) bool { return h.Hops == hops }); i >= 0 {
					return r.ByHop[i].Error.Mean / hops
				}
				return never()
			})}
			if published, ok := errorAHop[e.Protocol]; ok {
				f.published = atMost(published)
			}
			s.figures = append(s.figures, f)
		}
		return s
	}
}

// roundTrial is one column of the experiment on round length and drift.
type roundTrial struct {
	round time.Duration
	drift radio.PPM
}

func planRounds(b *bench) func() section {
	const rounds = 60 // half of them to settle
	columns := []roundTrial{{10 * time.Second, 3}, {10 * time.Second, 30}, {30 * time.Second, 30}, {time.Minute, 30}}
	trials := map[config.Protocol][]trial{}
	for _, p := range config.Protocols {
		for _, c := range columns {
			s := b.load("one-hop")
			t := &s.ClusterTime
			t.Protocol, t.Round, s.Hardware.Drift, s.Duration = p, c.round, c.drift, t.Start+rounds*c.round
			b.err = cmp.Or(b.err, t.Check(s.Network))
			trials[p] = append(trials[p], b.try(s))
		}
	}
	return func() section {
		t := compare.Table{Title: "Mean error in µs, and its range over the seeds", Head: []string{"protocol"}}
		for _, c := range columns {
			t.Head = append(t.Head, fmt.Sprintf("%v s, ±%s ppm", c.round.Seconds(), number(float64(c.drift))))
		}
		chart := &plot.Chart{
			Title: "Error by round length, at ±30 ppm", X: plot.Axis{Label: "round (s)", Holds: []float64{0}}, Y: plot.Axis{Label: "mean error (µs)", Log: true}, Height: 280,
		}
		for _, p := range config.Protocols {
			row, series := []string{string(p)}, plot.Series{Name: string(p), Style: page.Style(p)}
			for i, c := range columns {
				f := figure{values: trials[p][i].each(func(r *sim.Report) float64 { return meanError(r.ClusterTime) })}
				if row = append(row, fmt.Sprintf("%s (%s)", f.ours(), f.spread())); i > 0 {
					series.Points = append(series.Points, plot.Point{X: c.round.Seconds(), Y: f.values.mean()})
				}
			}
			t.Rows, chart.Series = append(t.Rows, row), append(chart.Series, series)
		}
		return section{
			title: "Round length and drift", tables: []compare.Table{t}, charts: []*plot.Chart{chart},
			method: "`one-hop.toml` for 60 rounds, with other rounds and crystals, and no attack. Nothing is published for this. A protocol that " +
				"corrects only its offset should lose in step with both. One that learns its rate should not mind the drift, and feel " +
				"only the crystals' wander in a long round.",
		}
	}
}
