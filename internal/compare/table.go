package compare

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/plot"
	"github.com/tschd/tschd/internal/sim"
	"github.com/tschd/tschd/sync/median"
)

// maxHopColumns keeps a table readable. The JSON has every hop.
const maxHopColumns = 6

// Table is one half of a comparison, as text. A note explains the mark on some rows.
type Table struct {
	Title string
	Head  []string
	Rows  [][]string
	Notes []string
}

// Side picks the clean or the attacked half of an entry.
func (e *Entry) Side(attacked bool) *Summary {
	if attacked {
		return &e.Attacked
	}
	return &e.Clean
}

// Name returns the protocol's, with a star if either table has a note on it.
func (e *Entry) Name() string {
	if e.Clean.notes(e.Protocol) != nil || e.Attacked.notes(e.Protocol) != nil {
		return string(e.Protocol) + "*"
	}
	return string(e.Protocol)
}

func seconds(s float64) time.Duration { return time.Duration(s * float64(time.Second)) }

// Preamble says what was run, a sentence at a time.
func (r *Result) Preamble() []string {
	seeds := fmt.Sprintf("seed %d", r.Seeds[0])
	if n := len(r.Seeds); n > 1 {
		seeds = fmt.Sprintf("seeds %d to %d", r.Seeds[0], r.Seeds[n-1])
	}
	lines := []string{
		fmt.Sprintf("%d nodes for %v, in rounds of %v, on %s.", r.Nodes, seconds(r.VirtualSeconds), seconds(r.RoundSeconds), seeds),
		"Attack: " + r.Attack.Description + ".",
	}
	if r.LengthenedFor != "" {
		lines = append(lines, fmt.Sprintf("The scenario's round is too short for %s, so all have this longer one.", r.LengthenedFor))
	}
	return lines
}

// Key explains the columns, a sentence at a time.
func Key() []string {
	return []string{
		"Error is against the lowest-numbered honest node, and the hop columns are its mean at that distance.",
		fmt.Sprintf("Converged is the time until all honest clocks first lay within %v, whether or not they stayed so.", sim.Converged),
		"Pulled is how far the attack had moved the honest clocks by the end.",
		"Messages and radio time are totals of all nodes, and own is the radio time beyond that of a run without a protocol.",
		"The p99 is the worst seed's, and the rest are means over the seeds.",
	}
}

// Table returns the clean runs or the attacked ones.
func (r *Result) Table(attacked bool) Table {
	t := Table{Title: "Without the attack", Head: []string{"protocol", "mean µs", "p99 µs"}}
	hops := r.hopColumns()
	for _, h := range hops {
		t.Head = append(t.Head, fmt.Sprintf("hop %d µs", h))
	}
	if t.Head = append(t.Head, "converged s", "messages", "radio s", "own s"); attacked {
		t.Title, t.Head = "With the attack", append(t.Head, "pulled µs")
	}
	for _, e := range r.Protocols {
		s := e.Side(attacked)
		row := slices.Concat([]string{string(e.Protocol)}, s.errorCells(hops),
			[]string{s.convergence(), plot.Number(s.Messages), plot.Number(s.RadioOnS), plot.Number(s.OwnRadioOnS)})
		if attacked {
			row = append(row, optional(s.PulledUS))
		}
		if notes := s.notes(e.Protocol); len(notes) > 0 {
			row[0], t.Notes = row[0]+"*", append(t.Notes, notes...)
		}
		t.Rows = append(t.Rows, row)
	}
	t.Title += fmt.Sprintf(", error from %v on", seconds(r.Protocols[0].Side(attacked).FromSeconds))
	return t
}

// hopColumns returns the first hop, the last, and some that are evenly spaced between them.
func (r *Result) hopColumns() []int {
	seen := map[int]bool{}
	for _, e := range r.Protocols {
		for _, h := range slices.Concat(e.Clean.ByHop, e.Attacked.ByHop) {
			seen[h.Hops] = true
		}
	}
	hops := slices.Sorted(maps.Keys(seen))
	if len(hops) <= maxHopColumns {
		return hops
	}
	columns := make([]int, maxHopColumns)
	for i := range columns {
		columns[i] = hops[i*(len(hops)-1)/(maxHopColumns-1)]
	}
	return columns
}

func optional(v *float64) string {
	if v == nil {
		return "-"
	}
	return plot.Number(*v)
}

func (s *Summary) errorCells(hops []int) []string {
	cells := slices.Repeat([]string{"-"}, 2+len(hops))
	if s.Coverage > 0 {
		cells[0], cells[1] = plot.Number(s.Error.Mean), plot.Number(s.Error.P99)
	}
	for _, h := range s.ByHop {
		if i := slices.Index(hops, h.Hops); i >= 0 {
			cells[2+i] = plot.Number(h.Error.Mean)
		}
	}
	return cells
}

func (s *Summary) convergence() string {
	switch s.Converged {
	case 0:
		return "never"
	case len(s.Runs):
		return optional(s.SecondsToConverge)
	}
	return fmt.Sprintf("%s (%d of %d)", optional(s.SecondsToConverge), s.Converged, len(s.Runs))
}

func (s *Summary) notes(protocol config.Protocol) (notes []string) {
	if s.Following > 0 {
		note := fmt.Sprintf("%s: %s %% of the clocks only followed the head's slot time", protocol, plot.Number(100*s.Following))
		if protocol == config.Median {
			note += fmt.Sprintf(", which is not consensus. That needs groups of %d or more that hear each other", median.MinVoters)
		}
		notes = append(notes, note+".")
	}
	if s.Coverage < 1 {
		notes = append(notes, fmt.Sprintf("%s: %s %% of the samples had no clock, and are not in the error.", protocol, plot.Number(100*(1-s.Coverage))))
	}
	return notes
}

// WriteText writes the result for people.
func (r *Result) WriteText(w io.Writer) error {
	var b strings.Builder
	fmt.Fprintln(&b, strings.Join(r.Preamble(), "\n"))
	for _, t := range []Table{r.Table(false), r.Table(true)} {
		fmt.Fprintf(&b, "\n%s\n", t.Title)
		table := tabwriter.NewWriter(&b, 0, 0, 2, ' ', tabwriter.AlignRight)
		for _, row := range append([][]string{t.Head}, t.Rows...) {
			fmt.Fprintln(table, strings.Join(row, "\t")+"\t")
		}
		if err := table.Flush(); err != nil {
			return err
		}
		for _, note := range t.Notes {
			fmt.Fprintln(&b, "*", note)
		}
	}
	fmt.Fprintf(&b, "\n%s\n", strings.Join(Key(), "\n"))
	_, err := io.WriteString(w, b.String())
	return err
}
