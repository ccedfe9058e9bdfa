package main

import (
	"fmt"
	"math"
	"slices"

	"github.com/tschd/tschd/internal/plot"
)

// sample is a value for each seed. What never happened, or could not be measured, is infinite.
type sample []float64

func never() float64 { return math.Inf(1) }

func (s sample) mean() (mean float64) {
	for _, v := range s {
		mean += v
	}
	return mean / float64(len(s))
}

// point returns the mean, with the range.
func (s sample) point(x float64) plot.Point {
	return plot.Point{X: x, Y: s.mean(), Low: slices.Min(s), High: slices.Max(s)}
}

// figure is one result, and what was published for it.
type figure struct {
	what, unit string
	values     sample
	published  target
	// headline, if set, is what the README calls it.
	headline string
}

// target is a published figure. Its zero value is none.
type target struct {
	value float64
	kind  targetKind
	text  string // in place of the value
}

type targetKind int

const (
	// forReference is shown, but is not for us to meet, as with an unprotected baseline.
	forReference targetKind = iota + 1
	ceiling
	floor
)

func atMost(v float64) target    { return target{value: v, kind: ceiling} }
func atLeast(v float64) target   { return target{value: v, kind: floor} }
func reference(v float64) target { return target{value: v, kind: forReference} }

func (t target) worded(text string) target {
	t.text = text
	return t
}

func (t target) isMissedBy(v float64) bool {
	return t.kind >= ceiling && math.IsInf(v, 0) || t.kind == ceiling && v > t.value || t.kind == floor && v < t.value
}

func number(v float64) string {
	if math.IsInf(v, 0) {
		return "never"
	}
	return plot.Number(v)
}

func (f *figure) withUnit(v float64) string {
	switch text := number(v); {
	case math.IsInf(v, 0) || f.unit == "":
		return text
	case text == "1" && f.unit == "rounds":
		return "1 round"
	default:
		return text + " " + f.unit
	}
}

func (f *figure) theirs() string {
	switch t := f.published; {
	case t.kind == 0:
		return ""
	case t.text != "":
		return t.text
	default:
		return f.withUnit(t.value)
	}
}

func (f *figure) ours() string {
	failed := len(f.values) - len(slices.DeleteFunc(slices.Clone(f.values), func(v float64) bool { return math.IsInf(v, 0) }))
	if failed > 0 && failed < len(f.values) {
		return fmt.Sprintf("never, on %d of %d seeds", failed, len(f.values))
	}
	return f.withUnit(f.values.mean())
}

func (f *figure) spread() string {
	low, high := number(slices.Min(f.values)), number(slices.Max(f.values))
	if low == high {
		return low
	}
	return low + " to " + high
}

// misses counts the seeds that did worse than was published.
func (f *figure) misses() (count int) {
	for _, v := range f.values {
		if f.published.isMissedBy(v) {
			count++
		}
	}
	return count
}

func (f *figure) verdict() string {
	switch misses := f.misses(); {
	case f.published.kind < ceiling:
		return ""
	case f.published.isMissedBy(f.values.mean()):
		return "**worse**"
	case misses > 0:
		return fmt.Sprintf("worse on %d of %d seeds", misses, len(f.values))
	}
	return "as good or better"
}

// againstPublished plots figures that share a unit, a row each.
func againstPublished(title string, x plot.Axis, figures []figure) *plot.Chart {
	ours := plot.Series{Name: "ours: mean and range", Form: plot.Marks}
	theirs := plot.Series{Name: "published", Style: plot.Grey, Form: plot.Marks}
	c := &plot.Chart{Title: title, X: x, Width: 760}
	for row, f := range figures {
		p := f.values.point(0)
		p.X, p.Y = p.Y, float64(row)
		if c.Y.Rows, ours.Points = append(c.Y.Rows, f.what), append(ours.Points, p); f.published.kind != 0 {
			theirs.Points = append(theirs.Points, plot.Point{X: f.published.value, Y: p.Y})
		}
	}
	c.Series = []plot.Series{ours, theirs}
	return c
}
