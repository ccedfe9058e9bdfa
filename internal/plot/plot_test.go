package plot

import (
	"encoding/xml"
	"math"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestNumber(t *testing.T) {
	for v, want := range map[float64]string{
		0: "0", 0.0004: "0", -0.0004: "0", 0.0123: "0.012", 0.5: "0.5", 1.484: "1.48", 16.94: "16.9", 99.96: "100",
		1234.5678: "1,235", -1e6: "-1,000,000", 1.8e15: "1.8e15",
	} {
		if got := Number(v); got != want {
			t.Errorf("%v: got %q, want %q", v, got, want)
		}
	}
}

func TestTicksAreRound(t *testing.T) {
	for _, tc := range []struct {
		axis   Axis
		values []float64
		want   string
	}{
		{Axis{}, []float64{0.31, 0.92}, "0.3 0.4 0.5 0.6 0.7 0.8 0.9 1"},
		{Axis{Holds: []float64{0}}, []float64{2600}, "0 500 1,000 1,500 2,000 2,500 3,000"},
		{Axis{Tight: true}, []float64{0, 13.3}, "0 2 4 6 8 10 12"},
		{Axis{Whole: true}, []float64{1, 3}, "1 2 3"},
		{Axis{Log: true}, []float64{0, 0.4, 7, math.NaN()}, "0.1 0.2 0.5 1 2 5 10"},
		{Axis{Log: true}, []float64{0, 5000}, "0.1 1 10 100 1,000 10,000"},
		{Axis{Log: true}, []float64{1, 1e15}, "1 100 10,000 1,000,000 100,000,000 1e10 1e12 1e14"},
	} {
		var got []string
		for _, tick := range tc.axis.fit(tc.values, 8).ticks {
			got = append(got, tick.text)
		}
		if strings.Join(got, " ") != tc.want {
			t.Errorf("%+v for %v: got %v, want %s", tc.axis, tc.values, got, tc.want)
		}
	}
}

func TestAScaleHoldsEveryValue(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		axis := Axis{Log: rapid.Bool().Draw(t, "log"), Whole: rapid.Bool().Draw(t, "whole"), Tight: rapid.Bool().Draw(t, "tight")}
		var values []float64
		for _, ns := range rapid.SliceOf(rapid.Int64Range(-1e12, 1e12)).Draw(t, "ns") {
			values = append(values, float64(ns)/1e3)
		}
		s := axis.fit(values, 8)
		s.to = 100
		for _, v := range values {
			if at := s.at(v); !(at > -0.1 && at < 100.1) {
				t.Fatalf("%v is at %v", v, at)
			}
		}
		if len(s.ticks) == 0 && !axis.Tight || len(s.ticks) > 11 {
			t.Fatalf("ticks: %v", s.ticks)
		}
	})
}

// picture is a drawing as an XML reader sees it.
type picture struct {
	Label string   `xml:"aria-label,attr"`
	Texts []string `xml:"text"`
	Paths []struct {
		D   string `xml:"d,attr"`
		Tip string `xml:"title"`
	} `xml:"path"`
}

func read(t *testing.T, d *Drawing) (p picture) {
	t.Helper()
	text, err := d.SVG()
	if err == nil {
		err = xml.Unmarshal([]byte(text), &p)
	}
	if err != nil || strings.Contains(string(text), "NaN") || strings.Contains(string(text), "Inf") {
		t.Fatalf("%v in\n%s", err, text)
	}
	return p
}

func TestTextStaysText(t *testing.T) {
	const text = `"><script>a && b</script>`
	c := Chart{
		Title: text, X: Axis{Label: text}, Y: Axis{Rows: []string{text}}, Rules: []Rule{{Label: text, Upright: true}},
		Series: []Series{{Name: text, Form: Marks, Points: []Point{{Tip: text}}}},
	}
	p := read(t, c.Draw())
	var tips []string
	for _, path := range p.Paths {
		tips = append(tips, path.Tip)
	}
	if count := strings.Count(strings.Join(p.Texts, ""), text); count != 5 || p.Label != text || !slices.Contains(tips, text) {
		t.Errorf("found %d of 5 texts in %+v", count, p)
	}
}

func TestALineBreaksAtAGap(t *testing.T) {
	c := Chart{Y: Axis{Log: true}, Series: []Series{{Form: Line, Points: []Point{{X: 0, Y: 1}, {X: 1, Y: 0}, {X: 2, Y: math.NaN()}, {X: 3, Y: math.Inf(1)}, {X: 4, Y: 5}}}}}
	paths := read(t, c.Draw()).Paths
	if line := paths[len(paths)-1].D; strings.Count(line, "M") != 2 || strings.Count(line, "L") != 1 {
		t.Errorf("the line is %s", line)
	}
}

func TestTenStylesDifferWithoutColour(t *testing.T) {
	type look struct {
		path   string
		hollow bool
	}
	seen := map[look]bool{}
	for s := range Style(10) {
		seen[look{s.mark(0, 0).Path, s.mark(0, 0).Fill == paper}] = true
	}
	if len(seen) != 10 {
		t.Errorf("%d looks", len(seen))
	}
}

func TestATreeShowsEveryNodeApartAndBelowItsParent(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		// Parents are any nodes at all, so there are loops and orphans too.
		count := rapid.IntRange(1, 120).Draw(t, "nodes")
		parents := rapid.IntRange(0, rapid.IntRange(1, count).Draw(t, "parents"))
		var nodes []Node
		for id := range count {
			nodes = append(nodes, Node{ID: id + 1, Parent: parents.Draw(t, "parent")})
		}
		d := Tree("", 1, nodes)
		labels := slices.DeleteFunc(slices.Clone(d.elements), func(e element) bool { return e.Anchor != centred || e.Text == "" })
		if len(labels) != count {
			t.Fatalf("%d labels for %d nodes", len(labels), count)
		}
		for i, a := range labels {
			if a.X < margin || a.X > d.Width-radius || a.Y > d.Height-radius || i > 0 && nodes[i].Parent == 1 && a.Y <= labels[0].Y {
				t.Fatalf("node %s is at %v, %v of %v, %v", a.Text, a.X, a.Y, d.Width, d.Height)
			}
			for _, b := range labels[:i] {
				if math.Abs(a.X-b.X) < 2*radius && math.Abs(a.Y-b.Y) < 2*radius {
					t.Fatalf("nodes %s and %s overlap", a.Text, b.Text)
				}
			}
		}
	})
}

func TestStatesOfANodeDifferWithoutColour(t *testing.T) {
	seen := map[string]bool{}
	for _, n := range []Node{{}, {Captured: true}, {Blacklisted: true}, {Captured: true, Blacklisted: true}, {Down: true}} {
		var d Drawing
		n.draw(&d, 0, 0, radius)
		look := ""
		for _, e := range d.elements {
			look += e.Path + e.Dash
		}
		seen[look] = true
	}
	if len(seen) != 5 {
		t.Errorf("%d looks", len(seen))
	}
}
