package main

import (
	"fmt"
	"strings"

	"github.com/tschd/tschd/internal/compare"
	"github.com/tschd/tschd/internal/plot"
)

// section is one experiment's part of the page.
type section struct {
	name, title     string
	method, differs string
	figures         []figure
	tables          []compare.Table
	charts          []*plot.Chart
	// losses are those that no figure shows.
	losses []string
}

type document struct {
	seeds    int
	sections []section
}

// plotFolder is beside the page, and holds nothing else.
const plotFolder = "evaluation"

func (s *section) plotName(i int) string { return fmt.Sprintf("%s-%d.svg", s.name, i+1) }

// wrap folds a paragraph as the other pages are folded.
func wrap(text, indent string) string {
	const width = 120
	var lines []string
	for _, word := range strings.Fields(text) {
		if last := len(lines) - 1; last >= 0 && len(lines[last])+len(word) < width {
			lines[last] += " " + word
		} else {
			lines = append(lines, word)
		}
	}
	return strings.Join(lines, "\n"+indent) + "\n"
}

func table(head []string, rows [][]string) string {
	line := func(cells []string) string { return "| " + strings.Join(cells, " | ") + " |\n" }
	var b strings.Builder
	b.WriteString(line(head) + strings.Repeat("|---", len(head)) + "|\n")
	for _, row := range rows {
		b.WriteString(line(row))
	}
	return b.String()
}

func (s *section) markdown() string {
	blocks := []string{"## " + s.title + "\n", wrap(s.method, "")}
	var rows [][]string
	for _, f := range s.figures {
		rows = append(rows, []string{f.what, f.theirs(), f.ours(), f.spread(), f.verdict()})
	}
	if rows != nil {
		blocks = append(blocks, table([]string{"", "Published", "Ours", "Over the seeds", "Verdict"}, rows))
	}
	if s.differs != "" {
		blocks = append(blocks, wrap("**Conditions differ.** "+s.differs, ""))
	}
	for _, t := range s.tables {
		blocks = append(blocks, t.Title+":\n", table(t.Head, t.Rows))
		for _, note := range t.Notes {
			blocks = append(blocks, wrap(`\* `+note, ""))
		}
	}
	for i, c := range s.charts {
		blocks = append(blocks, fmt.Sprintf("![%s](%s/%s)\n", c.Title, plotFolder, s.plotName(i)))
	}
	return strings.Join(blocks, "\n")
}

func (s *section) link() string {
	return fmt.Sprintf("[%s](#%s)", s.title, strings.ReplaceAll(strings.ToLower(s.title), " ", "-"))
}

func (d *document) losses() string {
	var b strings.Builder
	for _, s := range d.sections {
		for _, f := range s.figures {
			if misses := f.misses(); misses > 0 {
				b.WriteString(wrap(fmt.Sprintf("- %s, %s: %s against %s; worse on %d of %d seeds.", s.link(), f.what, f.ours(), f.theirs(), misses, len(f.values)), "  "))
			}
		}
		for _, loss := range s.losses {
			b.WriteString(wrap(fmt.Sprintf("- %s: %s.", s.link(), loss), "  "))
		}
	}
	if b.Len() == 0 {
		return "Nowhere, on these seeds.\n"
	}
	return b.String()
}

func (d *document) seedRange() string {
	if d.seeds == 1 {
		return "seed 1"
	}
	return fmt.Sprintf("seeds 1 to %d", d.seeds)
}

func (d *document) markdown() string {
	blocks := []string{
		"<!-- Written by make evaluate: change internal/evaluate, not this file. -->\n",
		"# Evaluation\n",
		wrap(fmt.Sprintf(`The published experiments, repeated in [simulation](simulation.md) on %s. No real radio was used. The
			scenarios are in `+"`configs/scenarios/`"+`, with an emulated CC2520 on the `+"`pi4-rt`"+` host profile and crystals within ±30 ppm
			that wander by 1 ppm. *Ours* is the mean over the seeds. The published figures come from other hardware and other
			simulators, so a verdict compares two numbers and no more.`, d.seedRange()), ""),
		fmt.Sprintf("    make evaluate SEEDS=%d\n    make evaluate ONLY=%s    # prints one experiment, and writes no file\n", d.seeds, d.sections[0].name),
		"## Where we lose\n", d.losses(),
	}
	for _, s := range d.sections {
		blocks = append(blocks, s.markdown())
	}
	return strings.Join(blocks, "\n")
}

// headlines is the README's block.
func (d *document) headlines() string {
	var rows [][]string
	for _, s := range d.sections {
		for _, f := range s.figures {
			if f.headline != "" {
				rows = append(rows, []string{f.headline, f.ours(), f.theirs()})
			}
		}
	}
	return table([]string{"In simulation", "tschd", "Published"}, rows) + "\n" + wrap(fmt.Sprintf(
		"Means over %s. [Evaluation](docs/evaluation.md) has the methods, how the conditions differ, and [where we lose](docs/evaluation.md#where-we-lose).",
		d.seedRange()), "")
}
