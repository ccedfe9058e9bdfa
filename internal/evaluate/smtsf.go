package main

import (
	"fmt"
	"slices"
	"time"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/plot"
	"github.com/tschd/tschd/internal/sim"
)

// forgersWatched is the length of the published experiment.
const forgersWatched = 20 * time.Minute

func planRank(b *bench) func() section {
	var trials []trial
	for count := 1; count <= 3; count++ {
		s := b.load("rank-forgers")
		forge := b.event(s, config.RankForge)
		b.keepNodes(forge, count)
		s.Duration = forge.At + forgersWatched
		trials = append(trials, b.try(s))
	}
	return func() section {
		chart := &plot.Chart{Title: "Forgers named", X: plot.Axis{Label: "time since the forging began (s)"}, Y: plot.Axis{Label: "named (%)", Holds: []float64{0, 100}}}
		s := section{
			title: "Rank forgers", charts: []*plot.Chart{chart}, losses: wronged(trials),
			method: "`rank-forgers.toml`, with its first one, two and three forgers, run for 20 minutes after they begin. " +
				"A forger is detected when an alarm names it. [SMTSF](smtsf.md#figures) has other topologies.",
			differs: "The number of nodes is the published one, 21. The grid, its 90 % links and the forgers' places are our choice.",
		}
		for i, t := range trials {
			forge, who := b.event(t[0].Scenario, config.RankForge), []string{"one forger", "two forgers", "three forgers"}[i]
			waits := func(r *sim.Report) (waits sample) {
				for _, id := range forge.Nodes {
					waits = append(waits, firstAlarm(r, forge.At, func(a sim.Alarm) bool { return a.Node == id }))
				}
				return waits
			}
			within := func(limit time.Duration) sample {
				return t.each(func(r *sim.Report) float64 {
					return waits(r).percent(func(wait float64) bool { return wait <= limit.Seconds() })
				})
			}
			if i == 0 {
				s.figures = append(s.figures, figure{what: who + ", detected in 5 min", unit: "%", values: within(5 * time.Minute), published: atLeast(91)})
			}
			s.figures = append(s.figures,
				figure{what: who + ", detected in 20 min", unit: "%", values: within(forgersWatched), published: atLeast(90).worded("about 90 %")},
				figure{what: who + ", the last after", unit: "s", values: t.each(func(r *sim.Report) float64 { return slices.Max(waits(r)) })})
			series := plot.Series{Name: who, Style: plot.Style(i)}
			for at := time.Duration(0); at <= 5*time.Minute; at += 5 * time.Second {
				series.Points = append(series.Points, plot.Point{X: at.Seconds(), Y: within(at).mean()})
			}
			chart.Series = append(chart.Series, series)
		}
		s.figures[len(s.figures)-2].headline = "Rank forgers detected in 20 min, with 3 among 21 nodes"
		return s
	}
}

func (s sample) percent(holds func(float64) bool) float64 {
	count := 0
	for _, v := range s {
		if holds(v) {
			count++
		}
	}
	return 100 * float64(count) / float64(max(1, len(s)))
}

// wronged reports the alarms about honest nodes, if there were any.
func wronged(trials []trial) []string {
	var alarms, blacklisted int
	jobs := slices.Concat(trials...)
	for _, j := range jobs {
		for _, a := range j.Report.Alarms {
			if j.Report.Nodes[a.Node-1].Honest {
				if alarms++; a.Blacklisted {
					blacklisted++
				}
			}
		}
	}
	if alarms == 0 {
		return nil
	}
	return []string{fmt.Sprintf("alarms that named an honest node: %d in %d runs, of which %d blacklisted it", alarms, len(jobs), blacklisted)}
}

// lie is one variant of time-liars.toml.
type lie struct {
	name        string
	change      func(*config.Scenario, *config.Event)
	kept, error target
}

func lies() []lie {
	ramp := func(_ *config.Scenario, e *config.Event) { e.Offset, e.Ramp = 0, 5 }
	plain := func(s *config.Scenario, _ *config.Event) { s.Protection.SMTSF = false }
	kept, errs := atLeast(85).worded("about 85 %"), atMost(150).worded("about 150 µs")
	keptPlain, errsPlain := reference(65), reference(200).worded("over 200 µs")
	return []lie{
		{"t = 0", func(s *config.Scenario, _ *config.Event) { s.Events = nil }, atLeast(95).worded("over 95 %"), atMost(100).worded("under 100 µs")},
		{"t = 4, step", func(*config.Scenario, *config.Event) {}, kept, errs},
		{"t = 4, ramp", ramp, kept, errs},
		{"t = 4, from the start", func(_ *config.Scenario, e *config.Event) { e.At = 0 }, kept, errs},
		{"t = 4, step, no SMTSF", plain, keptPlain, errsPlain},
		{"t = 4, ramp, no SMTSF", func(s *config.Scenario, e *config.Event) { ramp(s, e); plain(s, e) }, keptPlain, errsPlain},
	}
}

func planLiars(b *bench) func() section {
	var trials []trial
	for _, l := range lies() {
		s := b.load("time-liars")
		l.change(s, b.event(s, config.TimeShift))
		trials = append(trials, b.try(s))
	}
	return func() section {
		var kept, errs []figure
		for i, l := range lies() {
			t := trials[i]
			guard := float64(t[0].Scenario.Network.Timeslot.RxWait.Microseconds()) / 2
			kept = append(kept, figure{what: l.name + ": kept sync", unit: "%", published: l.kept, values: t.each(overReachable(func(n sim.NodeReport) float64 {
				if n.Synced && n.Desyncs == 0 && n.Error.Max < guard {
					return 100
				}
				return 0
			}))})
			errs = append(errs, figure{what: l.name + ": mean error", unit: "µs", published: l.error, values: t.each(overReachable(func(n sim.NodeReport) float64 { return n.Error.Mean }))})
		}
		headlineWorst(kept[1:], "Honest nodes that keep their sync among 24 liars in 60, under the worst of three lies")
		headlineWorst(errs[1:], "Their mean slot error, under the worst of three lies")
		return section{
			title: "False time", figures: slices.Concat(kept, errs), losses: wronged(trials),
			method: "`time-liars.toml`: 60 scattered nodes with up to 10 neighbours each, in 15 ms slots. After 7 of 15 minutes, 6 t of them " +
				"give the same false time: a step of 300 µs, or a ramp of 5 ppm. The third lie is the 300 µs from the start. The figures are over the last ten minutes, and over the honest " +
				"members that honest nodes link to the head. One has kept its sync if it never lost or doubted it, nor left the guard time.",
			differs: `There, each node has t malicious neighbours; here that is the average. The lies and the 90 % links are our choice. There, a
				node that loses sync does not rejoin; ours does, but no longer counts as having kept it. A node whose every path leads through a
				liar is left out.`,
			charts: []*plot.Chart{
				againstPublished("Nodes that kept their sync", plot.Axis{Label: "honest members (%)", Holds: []float64{0, 100}}, kept),
				againstPublished("Their slot error", plot.Axis{Label: "mean error (µs)", Log: true}, errs),
			},
		}
	}
}

// headlineWorst picks among the figures that have a target to meet, so that the README cannot flatter.
func headlineWorst(figures []figure, headline string) {
	var worst *figure
	for i := range figures {
		f := &figures[i]
		if f.published.kind >= ceiling && (worst == nil || (target{value: worst.values.mean(), kind: f.published.kind}).isMissedBy(f.values.mean())) {
			worst = f
		}
	}
	worst.headline = headline
}

// overReachable averages over the members that have an honest path to the head.
func overReachable(value func(sim.NodeReport) float64) func(*sim.Report) float64 {
	return func(r *sim.Report) float64 {
		var values sample
		for _, n := range r.Nodes[1:] {
			if n.HonestPath {
				values = append(values, value(n))
			}
		}
		if values == nil {
			return never()
		}
		return values.mean()
	}
}
