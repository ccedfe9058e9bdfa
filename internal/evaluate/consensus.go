package main

import (
	"fmt"
	"slices"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/page"
	"github.com/tschd/tschd/internal/plot"
	"github.com/tschd/tschd/internal/sim"
)

// group is one of the published sizes, with the rounds in which it converged.
type group struct {
	file, name string
	rounds     float64
}

func groups() []group {
	return []group{{"group-20", "20 nodes, 1 liar", 5}, {"group-30", "30 nodes, 2 liars", 8}, {"group-50", "50 nodes, 3 liars", 10}}
}

func roundsOrNever(rounds *int) float64 {
	if rounds == nil {
		return never()
	}
	return float64(*rounds)
}

// convergence returns how soon a trial's clocks met, and how close they stayed.
func convergence(name string, t trial, published target) []figure {
	return []figure{
		{what: name + ": converged in", unit: "rounds", published: published, values: t.each(func(r *sim.Report) float64 { return roundsOrNever(r.ClusterTime.RoundsToConverge) })},
		{what: name + ": mean spread from then on", unit: "µs", values: t.each(func(r *sim.Report) float64 { return r.ClusterTime.Spread.Mean })},
	}
}

// spreads plots the first seed of each trial.
func spreads(names []string, trials []trial) []*plot.Chart {
	c := page.ConvergenceChart("Spread of the honest clocks, on seed 1", trials[0][0].Scenario)
	c.Width = 760
	for i, t := range trials {
		c.Series = append(c.Series, plot.Series{Name: names[i], Style: plot.Style(i), Points: page.Opening(t[0].Scenario, t[0].Trace)})
	}
	return []*plot.Chart{c}
}

// unfit reports trials in which some clocks were not the protocol's.
func unfit(names []string, trials []trial) (losses []string) {
	for i, t := range trials {
		if share := t.each(func(r *sim.Report) float64 { return 100 * r.ClusterTime.Following }).mean(); share > 0 {
			losses = append(losses, fmt.Sprintf("with %s, %s %% of the clocks only followed the head's slot time", names[i], number(share)))
		}
	}
	return append(losses, wronged(trials)...)
}

func planGroups(b *bench) func() section {
	var names []string
	var trials []trial
	for _, g := range groups() {
		names, trials = append(names, g.name), append(trials, b.try(b.load(g.file)))
	}
	return func() section {
		s := section{
			title: "Median consensus", charts: spreads(names, trials), losses: unfit(names, trials),
			method: "`group-20.toml`, `group-30.toml` and `group-50.toml`: one group for 50 rounds, from clocks up to 490 ms apart. Links lose so " +
				"many frames that a node has 17, 25 and 40 values on average. The liars vote 1 s off. The spread is the latest honest clock " +
				"minus the earliest, and the group has converged when that is first within 20 µs.",
			differs: `The published nodes hear a fixed number of values. Ours lose frames at random, so some miss the quorum of 75 % and skip a
				round. Our clocks drift, and are compared over an emulated radio. The 20 µs and the size of the lie are our choice.`,
		}
		for i, g := range groups() {
			s.figures = append(s.figures, convergence(g.name, trials[i], atMost(g.rounds))...)
		}
		s.figures[len(s.figures)-2].headline = "Consensus within 20 µs, among 50 nodes with 3 liars"
		return s
	}
}

func planKnocks(b *bench) func() section {
	var names []string
	var trials []trial
	knocks := b.load("knocks")
	b.event(knocks, config.Knock)
	for _, g := range groups() {
		s := b.load(g.file)
		for _, e := range knocks.Events {
			if e.Kind != config.Knock {
				continue
			}
			e.Nodes = nil
			for id := range s.Topology.Nodes {
				e.Nodes = append(e.Nodes, id+1)
			}
			s.Events = append(s.Events, e)
		}
		names, trials = append(names, g.name), append(trials, b.try(s))
	}
	return func() section {
		s := section{
			title: "Knocks", charts: spreads(names, trials), losses: unfit(names, trials),
			method: "`knocks.toml`, and the same knocks in the two larger groups: every ten rounds, each clock jumps by up to 2 ms either way. " +
				"The figures are the rounds until the spread is within 20 µs again, over the four knocks of a run.",
			differs: "As above. Also, a clock of ours never steps once it has locked. It slews at 500 ppm, which takes 4 s for 2 ms.",
		}
		for i, t := range trials {
			after := func(r *sim.Report) (rounds sample) {
				for _, n := range r.ClusterTime.RoundsAfterKnock {
					rounds = append(rounds, roundsOrNever(n))
				}
				return rounds
			}
			published := atMost(3).worded("2 or 3 rounds")
			s.figures = append(s.figures,
				figure{what: names[i] + ": mean", unit: "rounds", published: published, values: t.each(func(r *sim.Report) float64 { return after(r).mean() })},
				figure{what: names[i] + ": slowest", unit: "rounds", published: published, values: t.each(func(r *sim.Report) float64 { return slices.Max(after(r)) })})
		}
		return s
	}
}

func planBridges(b *bench) func() section {
	names := []string{"2 common nodes", "5 common nodes"}
	trials := []trial{b.try(b.load("bridges-2")), b.try(b.load("bridges-5"))}
	return func() section {
		return section{
			title: "Three groups", charts: spreads(names, trials), losses: unfit(names, trials),
			method: "`bridges-2.toml` and `bridges-5.toml`: three groups of 20 in a chain, without liars or loss. All are in radio range, but a node " +
				"takes only its own group's votes. The spread is over all three.",
			differs: `As published, a settled group's median ignores its few common nodes. Ours outweigh the rest of a group until it locks,
				and after that can pull it only at ` + "`max_steer_ppm`" + `. So a common node that is captured before the lock can set its group's time.`,
			figures: slices.Concat(
				convergence(names[0], trials[0], atMost(10).worded("near each other in about 10 rounds")),
				convergence(names[1], trials[1], atMost(10).worded("identical in about 10 rounds"))),
		}
	}
}
