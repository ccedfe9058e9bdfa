package page

import (
	"fmt"
	"io"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"github.com/tschd/tschd/internal/compare"
	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/plot"
)

// WriteComparison writes the page of a comparison, which must have kept traces.
func WriteComparison(w io.Writer, r *compare.Result) error {
	s, first, seed := r.Scenario, r.Protocols[0], fmt.Sprintf("Seed %d.", r.Seeds[0])
	p := page{Command: "compare", Name: filepath.Base(s.Path), Lead: slices.Insert(r.Preamble(), 1, setting(s)), Sections: []section{
		{Title: "Overview", Text: []string{"A mark is the mean over the seeds, and its line their range. A protocol with a * has a note under the tables."}, Drawings: []*plot.Drawing{ErrorChart(r).Draw(), CostChart(r).Draw()}},
		{Title: "Figures", Text: []string{strings.Join(compare.Key(), " ")}, Tables: []compare.Table{r.Table(false), r.Table(true)}},
		{Title: "Error by hop", Drawings: []*plot.Drawing{HopChart(r, false).Draw(), HopChart(r, true).Draw()}},
		{Title: "Convergence", Text: []string{seed + " The spread is the latest honest clock minus the earliest."}, Drawings: []*plot.Drawing{convergence(s, r)}},
		{Title: "Error over time", Text: []string{seed + " The mean over the honest nodes, on the same axes for every protocol."}, Drawings: errorsOverTime(s, r)},
		{Title: "Time tree", Text: []string{seed + " The slots follow this tree. A protocol finds its own way over the same links."}, Drawings: []*plot.Drawing{
			tree(fmt.Sprintf("At the end of the attacked run of %s", first.Protocol), first.Attacked.Runs[0].Job.Report),
		}},
		alarmsByProtocol(r, seed),
	}}
	return p.write(w)
}

// Style keeps a protocol's look the same whichever others are compared.
func Style(p config.Protocol) plot.Style { return plot.Style(slices.Index(config.Protocols, p)) }

// byProtocol returns a mark for each protocol, with the range of the runs that have a value.
func byProtocol(r *compare.Result, title string, style plot.Style, attacked bool, value func(compare.Run) *float64) plot.Series {
	series := plot.Series{Name: title, Style: style, Form: plot.Marks}
	for row, e := range r.Protocols {
		p, count := plot.Point{Y: float64(row), Low: math.Inf(1), High: math.Inf(-1)}, 0.0
		for _, run := range e.Side(attacked).Runs {
			if v := value(run); v != nil {
				p.X, p.Low, p.High, count = p.X+*v, min(p.Low, *v), max(p.High, *v), count+1
			}
		}
		if count > 0 {
			p.X /= count
			p.Tip = fmt.Sprintf("%s: %s", e.Protocol, plot.Number(p.X))
			series.Points = append(series.Points, p)
		}
	}
	return series
}

func protocolRows(r *compare.Result) (axis plot.Axis) {
	for _, e := range r.Protocols {
		axis.Rows = append(axis.Rows, e.Name())
	}
	return axis
}

// ErrorChart shows what an attack does to each protocol.
func ErrorChart(r *compare.Result) *plot.Chart {
	mean := func(run compare.Run) *float64 {
		if run.Coverage == 0 {
			return nil
		}
		return &run.Error.Mean
	}
	pulled := func(run compare.Run) *float64 {
		if run.PulledUS == nil {
			return nil
		}
		return new(math.Abs(*run.PulledUS))
	}
	return &plot.Chart{Title: "Error", X: errorAxis("mean error, or pull"), Y: protocolRows(r), Dodge: true, Series: []plot.Series{
		byProtocol(r, "without the attack", plot.Blue, false, mean),
		byProtocol(r, "with the attack", plot.Red, true, mean),
		byProtocol(r, "pulled by it", plot.Green, true, pulled),
	}}
}

// CostChart shows each protocol's own radio time.
func CostChart(r *compare.Result) *plot.Chart {
	own := func(run compare.Run) *float64 { return &run.OwnRadioOnS }
	return &plot.Chart{Title: "Cost", X: plot.Axis{Label: "own radio time of all nodes (s)", Holds: []float64{0}}, Y: protocolRows(r), Dodge: true, Series: []plot.Series{
		byProtocol(r, "without the attack", plot.Blue, false, own),
		byProtocol(r, "with the attack", plot.Red, true, own),
	}}
}

// HopChart shows each protocol's mean error by distance.
func HopChart(r *compare.Result, attacked bool) *plot.Chart {
	c := hopChart("Without the attack", "the reference")
	if c.Height = 280; attacked {
		c.Title = "With the attack"
	}
	for _, e := range r.Protocols {
		c.Series = append(c.Series, plot.Series{Name: e.Name(), Style: Style(e.Protocol), Points: hopPoints(e.Name(), e.Side(attacked).ByHop, spreadMean)})
	}
	return c
}

func convergence(s *config.Scenario, r *compare.Result) *plot.Drawing {
	c := ConvergenceChart("Without the attack", s)
	c.Width, c.Height = plot.Wide, 320
	for _, e := range r.Protocols {
		c.Series = append(c.Series, plot.Series{Name: e.Name(), Style: Style(e.Protocol), Points: Opening(s, e.Clean.Runs[0].Job.Trace)})
	}
	return c.Draw()
}

func errorsOverTime(s *config.Scenario, r *compare.Result) (drawings []*plot.Drawing) {
	x, y := wholeRun(s.Duration), errorAxis("error")
	var charts []plot.Chart
	for _, e := range r.Protocols {
		clean, attacked := e.Clean.Runs[0].Job, e.Attacked.Runs[0].Job
		c := plot.Chart{Title: e.Name(), X: x.Axis, Height: 140, Rules: x.attackRule(attacked.Scenario), Series: []plot.Series{
			{Name: "without the attack", Style: plot.Blue, Form: plot.Line, Points: x.points(&clean.Trace.Clocks, meanOf)},
			{Name: "with it", Style: plot.Red, Form: plot.Dashed, Points: x.points(&attacked.Trace.Clocks, meanOf)},
		}}
		for _, p := range slices.Concat(c.Series[0].Points, c.Series[1].Points) {
			y.Holds = append(y.Holds, p.Y)
		}
		charts = append(charts, c)
	}
	for _, c := range charts {
		c.Y = y
		drawings = append(drawings, c.Draw())
	}
	return drawings
}

func alarmsByProtocol(r *compare.Result, seed string) section {
	line, quiet := newTimeline(r.Protocols[0].Attacked.Runs[0].Job.Scenario), 0
	for _, e := range r.Protocols {
		report := e.Attacked.Runs[0].Job.Report
		line.row(string(e.Protocol))
		for _, a := range report.Alarms {
			line.addAlarm(string(e.Protocol), report, a)
		}
		quiet += len(e.Clean.Runs[0].Job.Report.Alarms)
	}
	return section{Title: "Events and alarms", Text: []string{fmt.Sprintf("%s Alarms without the attack: %d.", seed, quiet)}, Drawings: line.drawings("With the attack")}
}
