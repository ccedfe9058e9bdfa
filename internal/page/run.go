package page

import (
	"fmt"
	"io"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/tschd/tschd/internal/compare"
	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/plot"
	"github.com/tschd/tschd/internal/sim"
)

// run is the makings of one run's page.
type run struct {
	scenario *config.Scenario
	sim.Outcome
	axis timeAxis
}

// WriteRun writes the page of one run, which must have kept a trace.
func WriteRun(w io.Writer, s *config.Scenario, o sim.Outcome) error {
	r := run{s, o, wholeRun(s.Duration)}
	p := page{
		Command: "sim", Name: filepath.Base(s.Path), Facts: r.facts(),
		Lead:     []string{fmt.Sprintf("%d nodes for %v, on seed %d. %s", len(o.Report.Nodes), s.Duration, o.Report.Seed, setting(s))},
		Sections: []section{r.tree(), r.slots(), r.clocks(), r.alarms()},
	}
	return p.write(w)
}

func percent(part, whole int) string {
	if whole == 0 {
		return "-"
	}
	return fmt.Sprintf("%.2f %%", 100*float64(part)/float64(whole))
}

func (r *run) facts() []fact {
	report := r.Report
	var captured, blacklisted int
	for _, n := range report.Nodes {
		if !n.Honest {
			captured++
		}
		if n.Blacklisted {
			blacklisted++
		}
	}
	facts := []fact{
		{"Mean slot error", micro(report.Error.Mean), "p99 " + micro(report.Error.P99)},
		{"In sync", fmt.Sprintf("%.2f %%", 100*report.SyncRate), "of the time"},
		{"ACKs on time", percent(report.Acks.OnTime, report.Acks.Due), "of " + plot.Number(float64(report.Acks.Due))},
	}
	if d := report.Delivery; d.Sent > 0 {
		facts = append(facts, fact{"Readings delivered", percent(d.Received, d.Sent), "of " + plot.Number(float64(d.Sent))})
	}
	if t := report.ClusterTime; t != nil && t.Coverage > 0 {
		facts = append(facts, fact{"Mean clock error", micro(t.Error.Mean), "p99 " + micro(t.Error.P99)})
	}
	return append(facts, fact{"Alarms", strconv.Itoa(len(report.Alarms)), fmt.Sprintf("%d captured, %d blacklisted", captured, blacklisted)})
}

func (r *run) tree() section {
	t := compare.Table{Title: "Every node", Head: []string{"node", "state", "parent", "hops", "desyncs", "mean µs", "p99 µs", "max µs", "program"}}
	for _, n := range r.Report.Nodes {
		program := "tschd"
		if command := r.scenario.Node(n.ID).Command; command != nil {
			program = strings.Join(append([]string{filepath.Base(command[0])}, command[1:]...), " ")
		}
		t.Rows = append(t.Rows, []string{
			strconv.Itoa(n.ID), state(&n), sim.Optional(n.TimeParent), sim.Optional(n.Hops), strconv.Itoa(n.Desyncs),
			plot.Number(n.Error.Mean), plot.Number(n.Error.P99), plot.Number(n.Error.Max), program,
		})
	}
	return section{Title: "Time tree", Drawings: []*plot.Drawing{tree("Each node under its time parent, at the end", r.Report)}, Folded: []compare.Table{t}}
}

func (r *run) overTime(title string, series *sim.Series, counted plot.Rule) *plot.Drawing {
	c := plot.Chart{Title: title, X: r.axis.Axis, Y: errorAxis("error"), Rules: append(r.axis.attackRule(r.scenario), counted), Series: []plot.Series{
		{Name: "mean", Style: plot.Blue, Form: plot.Line, Points: r.axis.points(series, meanOf)},
		{Name: "worst", Style: plot.Red, Form: plot.Dashed, Points: r.axis.points(series, maxOf)},
	}}
	return c.Draw()
}

func (r *run) slots() section {
	mean, p99 := plot.Series{Name: "a node's mean", Form: plot.Marks}, plot.Series{Name: "its p99", Style: plot.Red, Form: plot.Marks}
	for _, n := range r.Report.Nodes[1:] {
		if n.Honest && n.Hops != nil && n.Error.Max > 0 {
			name, hop := fmt.Sprint("node ", n.ID), []sim.HopError{{Hops: *n.Hops, Error: n.Error}}
			mean.Points, p99.Points = append(mean.Points, hopPoints(name, hop, spreadMean)...), append(p99.Points, hopPoints(name, hop, spreadP99)...)
		}
	}
	return section{
		Title: "Slot error", Text: []string{"From the slot boundary of each honest member to the head's, in true time, while the member believes that it is synced."},
		Drawings: []*plot.Drawing{
			r.overTime("Over time", &r.Trace.Slots, plot.Rule{At: r.axis.at(r.scenario.Warmup), Upright: true, Label: "warm-up ends"}),
			hopChart("By hop", "the head in the time tree", mean, p99).Draw(),
		},
	}
}

func spreadMean(s sim.Spread) float64 { return s.Mean }
func spreadP99(s sim.Spread) float64  { return s.P99 }

func (r *run) clocks() section {
	s, t := section{Title: "Cluster time"}, r.Report.ClusterTime
	if t == nil {
		s.Text = []string{"The scenario names no protocol in [cluster_time], so there is no convergence to show."}
		return s
	}
	s.Text = []string{
		fmt.Sprintf("Protocol %s: %s. The spread is the latest honest clock minus the earliest.", r.scenario.ClusterTime.Protocol, t.Convergence()),
		fmt.Sprintf("Error against the lowest-numbered honest node: %s.", t.Summary()),
	}
	if len(r.Trace.Spread.Points()) == 0 {
		return s
	}
	whole := spreadChart("Spread over the run", r.axis, plot.Series{Form: plot.Line, Points: r.axis.points(&r.Trace.Spread, maxOf)})
	whole.Rules = append(whole.Rules, r.axis.attackRule(r.scenario)...)
	s.Drawings = []*plot.Drawing{
		ConvergenceChart("Convergence", r.scenario, plot.Series{Form: plot.Line, Points: Opening(r.scenario, r.Trace)}).Draw(),
		whole.Draw(),
		r.overTime("Error over time", &r.Trace.Clocks, plot.Rule{At: r.axis.at(sim.Settled(r.scenario)), Upright: true, Label: "counts from here"}),
		hopChart("Error by hop", "the reference",
			plot.Series{Name: "mean", Points: hopPoints("mean", t.ByHop, spreadMean)},
			plot.Series{Name: "p99", Style: plot.Red, Points: hopPoints("p99", t.ByHop, spreadP99)}).Draw(),
	}
	return s
}

func (r *run) alarms() section {
	// Beyond so many rows, the accused share one for each kind of alarm.
	const mostRows = 40
	s, line := section{Title: "Events and alarms"}, newTimeline(r.scenario)
	t := compare.Table{Title: "Every alarm", Head: []string{"at", "node", "kind", "blacklisted", "honest"}}
	yes := map[bool]string{false: "no", true: "yes"}
	accused := map[int]bool{}
	for _, a := range r.Report.Alarms {
		accused[a.Node] = true
	}
	for _, a := range r.Report.Alarms {
		row := fmt.Sprintf("node %d: %s", a.Node, a.Kind)
		if len(accused) > mostRows {
			row = a.Kind + " alarms"
		}
		line.addAlarm(row, r.Report, a)
		t.Rows = append(t.Rows, []string{alarmTime(a).String(), strconv.Itoa(a.Node), a.Kind, yes[a.Blacklisted], yes[r.Report.Nodes[a.Node-1].Honest]})
	}
	if s.Drawings = line.drawings("Timeline"); len(t.Rows) == 0 {
		s.Text = []string{"No alarm was raised."}
	} else {
		s.Folded = []compare.Table{truncated(t)}
	}
	return s
}
