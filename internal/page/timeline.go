package page

import (
	"fmt"
	"slices"
	"time"

	"github.com/tschd/tschd/internal/compare"
	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/plot"
	"github.com/tschd/tschd/internal/sim"
)

// timeline is events and alarms, in named rows.
type timeline struct {
	axis   timeAxis
	rows   []string
	series map[string][]plot.Point
}

// The series of a timeline.
const (
	anAttack   = "attack"
	aMishap    = "other event"
	anAlarm    = "captured node named"
	aBlacklist = "captured node blacklisted"
	// An honest node may be named rightly: a delay alarm names the end of a link.
	anHonestAlarm     = "honest node named"
	anHonestBlacklist = "honest node blacklisted"
)

func newTimeline(s *config.Scenario) *timeline {
	t := &timeline{axis: wholeRun(s.Duration), series: map[string][]plot.Point{}}
	for _, e := range s.Events {
		series := aMishap
		if compare.IsAttack(e) {
			series = anAttack
		}
		if e.At <= s.Duration {
			t.add(series, string(e.Kind), e.At, fmt.Sprintf("%s, nodes %v", e.Kind, e.Nodes))
		}
	}
	return t
}

func (t *timeline) row(name string) float64 {
	if !slices.Contains(t.rows, name) {
		t.rows = append(t.rows, name)
	}
	return float64(slices.Index(t.rows, name))
}

func (t *timeline) add(series, row string, at time.Duration, tip string) {
	t.series[series] = append(t.series[series], plot.Point{X: t.axis.at(at), Y: t.row(row), Tip: fmt.Sprintf("%v: %s", at, tip)})
}

func alarmTime(a sim.Alarm) time.Duration {
	return time.Duration(a.AtSeconds * float64(time.Second)).Round(time.Second)
}

func (t *timeline) addAlarm(row string, r *sim.Report, a sim.Alarm) {
	plain, blacklisting := anAlarm, aBlacklist
	if r.Nodes[a.Node-1].Honest {
		plain, blacklisting = anHonestAlarm, anHonestBlacklist
	}
	if a.Blacklisted {
		plain = blacklisting
	}
	t.add(plain, row, alarmTime(a), fmt.Sprintf("%s alarm about node %d", a.Kind, a.Node))
}

// drawings returns none if nothing has happened.
func (t *timeline) drawings(title string) []*plot.Drawing {
	if len(t.series) == 0 {
		return nil
	}
	c := plot.Chart{Title: title, X: t.axis.Axis, Y: plot.Axis{Rows: t.rows}, Width: plot.Wide, Height: max(44, 22*float64(len(t.rows)))}
	for _, s := range []plot.Series{
		{Name: anAttack, Style: plot.Red}, {Name: aMishap, Style: plot.Grey}, {Name: aBlacklist, Style: plot.Purple},
		{Name: anAlarm, Style: plot.Blue}, {Name: anHonestBlacklist, Style: plot.Ochre}, {Name: anHonestAlarm, Style: plot.Green},
	} {
		if s.Form, s.Points = plot.Marks, t.series[s.Name]; s.Points != nil {
			c.Series = append(c.Series, s)
		}
	}
	return []*plot.Drawing{c.Draw()}
}
