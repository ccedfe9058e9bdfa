// Package page writes a run or a comparison as one HTML file that needs nothing else.
package page

import (
	_ "embed" // for the template
	"fmt"
	"html/template"
	"io"
	"strings"

	"github.com/tschd/tschd/internal/compare"
	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/plot"
)

//go:embed page.html
var source string

var layout = template.Must(template.New("page").Funcs(template.FuncMap{
	"wide": func(d *plot.Drawing) bool { return d.Width > plot.Narrow },
	"huge": func(d *plot.Drawing) bool { return d.Width > plot.Wide },
}).Parse(source))

type page struct {
	Command, Name string
	Lead          []string
	Facts         []fact
	Sections      []section
}

// fact is a figure that is shown large.
type fact struct{ Name, Value, Detail string }

type section struct {
	Title    string
	Text     []string
	Tables   []compare.Table
	Drawings []*plot.Drawing
	// Folded tables are long, and open on a click.
	Folded []compare.Table
}

func (p *page) write(w io.Writer) error { return layout.Execute(w, p) }

// maxRows bounds a table of things that a long run has no limit to.
const maxRows = 200

func truncated(t compare.Table) compare.Table {
	if more := len(t.Rows) - maxRows; more > 0 {
		t.Rows, t.Notes = t.Rows[:maxRows], []string{fmt.Sprintf("%d more are left out.", more)}
	}
	return t
}

func setting(s *config.Scenario) string {
	return fmt.Sprintf("Topology %s, with links that carry %s %% of frames. %s on %v, with crystals within ±%s ppm. Slots of %v, on the %s schedule.",
		s.Topology.Kind, plot.Number(100*s.Topology.PDR), strings.ToUpper(string(s.Hardware.Chip)), s.Hardware.Host,
		plot.Number(float64(s.Hardware.Drift)), s.Network.Timeslot.Length, s.Network.Schedule)
}
