package page

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/tschd/tschd/internal/compare"
	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/plot"
	"github.com/tschd/tschd/internal/sim"
)

// timeAxis counts in some unit from an origin.
type timeAxis struct {
	plot.Axis
	origin, unit time.Duration
}

// wholeRun returns an axis in the unit that suits a run's length.
func wholeRun(length time.Duration) timeAxis {
	unit, name := time.Second, "s"
	switch {
	case length > 96*time.Hour:
		unit, name = 24*time.Hour, "days"
	case length > 4*time.Hour:
		unit, name = time.Hour, "h"
	case length > 4*time.Minute:
		unit, name = time.Minute, "min"
	}
	return timeAxis{plot.Axis{Label: "time (" + name + ")", Tight: true, Holds: []float64{0, float64(length) / float64(unit)}}, 0, unit}
}

func rounds(s *config.Scenario) timeAxis {
	t := &s.ClusterTime
	return timeAxis{plot.Axis{Label: fmt.Sprintf("time since the start (rounds of %v)", t.Round), Whole: true, Tight: true, Holds: []float64{0}}, t.Start, t.Round}
}

func (a timeAxis) at(t time.Duration) float64 { return float64(t-a.origin) / float64(a.unit) }

func meanOf(p sim.Point) float64 { return p.Mean }
func maxOf(p sim.Point) float64  { return p.Max }

func (a timeAxis) points(series *sim.Series, value func(sim.Point) float64) (points []plot.Point) {
	for _, p := range series.Points() {
		y := value(p)
		if p.Empty {
			y = math.NaN()
		}
		points = append(points, plot.Point{X: a.at(p.At), Y: y})
	}
	return points
}

// attackRule marks the first attack, if there is one.
func (a timeAxis) attackRule(s *config.Scenario) []plot.Rule {
	if i := slices.IndexFunc(s.Events, compare.IsAttack); i >= 0 && s.Events[i].At < s.Duration {
		return []plot.Rule{{At: a.at(s.Events[i].At), Upright: true, Label: "attack"}}
	}
	return nil
}

func errorAxis(what string) plot.Axis { return plot.Axis{Label: what + " (µs)", Log: true} }

// spreadChart is for series of the latest honest clock minus the earliest.
func spreadChart(title string, x timeAxis, series ...plot.Series) *plot.Chart {
	return &plot.Chart{Title: title, X: x.Axis, Y: errorAxis("spread"), Series: series, Rules: []plot.Rule{
		{At: float64(sim.Converged) / float64(time.Microsecond), Label: fmt.Sprintf("converged: %v", sim.Converged)},
	}}
}

// ConvergenceChart is for series of Opening.
func ConvergenceChart(title string, s *config.Scenario, series ...plot.Series) *plot.Chart {
	return spreadChart(title, rounds(s), series...)
}

// Opening returns the spread in a run's first rounds.
func Opening(s *config.Scenario, t *sim.Trace) []plot.Point {
	return rounds(s).points(&t.Opening, maxOf)
}

func hopChart(title, from string, series ...plot.Series) *plot.Chart {
	return &plot.Chart{Title: title, X: plot.Axis{Label: "distance from " + from + " (hops)", Whole: true, Holds: []float64{0, 2}}, Y: errorAxis("error"), Series: series}
}

func hopPoints(name string, hops []sim.HopError, value func(sim.Spread) float64) (points []plot.Point) {
	for _, h := range hops {
		y := value(h.Error)
		points = append(points, plot.Point{X: float64(h.Hops), Y: y, Tip: fmt.Sprintf("%s, hop %d: %s", name, h.Hops, micro(y))})
	}
	return points
}

func micro(us float64) string { return plot.Number(us) + " µs" }

func tree(title string, r *sim.Report) *plot.Drawing {
	var nodes []plot.Node
	for _, n := range r.Nodes {
		node := plot.Node{ID: n.ID, Captured: !n.Honest, Blacklisted: n.Blacklisted, Down: !n.Running, Tip: fmt.Sprintf("node %d: %s", n.ID, state(&n))}
		if n.TimeParent != nil {
			node.Parent = *n.TimeParent
		}
		nodes = append(nodes, node)
	}
	return plot.Tree(title, r.Nodes[0].ID, nodes)
}

func state(n *sim.NodeReport) string {
	if n.Blacklisted {
		return n.State() + ", blacklisted"
	}
	return n.State()
}
