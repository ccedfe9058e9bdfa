package plot

import (
	"cmp"
	"math"
	"slices"
	"strings"
)

// Chart is series of points between two axes.
type Chart struct {
	Title  string
	X, Y   Axis
	Series []Series
	Rules  []Rule
	// Width has a default, and so has Height, which is that of the area between the axes.
	Width, Height float64
	// Dodge gives each series a lane of its own within a row.
	Dodge bool
}

// The default width, of which two fit side by side in a page, and the width of both.
const (
	Narrow = 560
	Wide   = 1140
)

// Series is one entry of the legend, unless it has no name.
type Series struct {
	Name   string
	Style  Style
	Form   Form
	Points []Point
}

// Form is how a series is drawn.
type Form int

// The forms.
const (
	Joined Form = iota // a line with marks, which are thinned out if there are many
	Line
	Dashed
	Marks
)

// Point is one value. One that is not finite leaves a gap.
type Point struct {
	X, Y float64
	// Low and High, if they differ, are a range: of X in a chart with rows, and otherwise of Y.
	Low, High float64
	Tip       string
}

// Rule is a labelled line across the chart, at a value of Y or, if it is upright, of X.
type Rule struct {
	At      float64
	Upright bool
	Label   string
}

// frame is a chart that is being drawn.
type frame struct {
	*Drawing
	chart *Chart
	x, y  scale
}

// Draw lays the chart out.
func (c *Chart) Draw() *Drawing {
	f := frame{Drawing: &Drawing{Title: c.Title, Width: cmp.Or(c.Width, Narrow)}, chart: c}
	f.heading()
	f.place(f.legend(f.keys()) + 10)
	f.axes()
	// The first series is the one that matters most, so it goes on top.
	for i := range slices.Backward(c.Series) {
		f.series(i)
	}
	f.rules()
	return f.Drawing
}

func (f *frame) keys() (keys []key) {
	for _, s := range f.chart.Series {
		if s.Name == "" {
			continue
		}
		keys = append(keys, key{s.Name, func(x, y float64) {
			if s.Form != Marks {
				f.add(s.stroke(segment(x-11, y, x+11, y)))
			}
			if s.Form == Marks || s.Form == Joined {
				f.add(s.Style.mark(x, y))
			}
		}})
	}
	return keys
}

func (s *Series) stroke(path string) element {
	e := element{Path: path, Stroke: s.Style.colour(), Width: 1.5}
	if s.Form == Dashed {
		e.Dash, e.Width = "4 2", 1.1
	}
	return e
}

func (c *Chart) values() (xs, ys []float64) {
	for _, s := range c.Series {
		for _, p := range s.Points {
			if xs, ys = append(xs, p.X), append(ys, p.Y); p.Low != p.High && c.Y.Rows != nil {
				xs = append(xs, p.Low, p.High)
			} else if p.Low != p.High {
				ys = append(ys, p.Low, p.High)
			}
		}
	}
	for _, r := range c.Rules {
		if r.Upright {
			xs = append(xs, r.At)
		} else {
			ys = append(ys, r.At)
		}
	}
	return xs, ys
}

// place fits the scales, below a height.
func (f *frame) place(top float64) {
	c := f.chart
	height := 220.0
	if c.Y.Rows != nil {
		height = max(60, 28*float64(len(c.Y.Rows)))
	}
	height = cmp.Or(c.Height, height)
	xs, ys := c.values()
	f.y = c.Y.fit(ys, max(2, math.Floor(height/26)))
	left := 30.0
	for _, t := range f.y.ticks {
		left = max(left, textWidth(t.text))
	}
	if left += 18; c.Y.Label != "" {
		left += 18
	}
	f.x = c.X.fit(xs, max(2, math.Floor((f.Width-left)/70)))
	f.x.from, f.x.to, f.y.from, f.y.to, f.Height = left, f.Width-30, top+height, top, top+height+46
}

func (f *frame) axes() {
	x, y := &f.x, &f.y
	// With lanes, a band says better than a line which row a mark is in.
	for row := 0.0; f.chart.Dodge && int(row) < len(f.chart.Y.Rows); row += 2 {
		f.add(element{Path: box(x.from, y.at(row-0.5), x.to-x.from, y.at(1)-y.at(0)), Fill: shade})
	}
	for _, t := range x.ticks {
		f.add(element{Path: segment(x.at(t.value), y.to, x.at(t.value), y.from+4), Stroke: faint})
		f.add(label(t.text, centred, x.at(t.value), y.from+14))
	}
	for _, t := range y.ticks {
		if !f.chart.Dodge {
			f.add(element{Path: segment(x.from-4, y.at(t.value), x.to, y.at(t.value)), Stroke: faint})
		}
		f.add(label(t.text, toLeft, x.from-8, y.at(t.value)))
	}
	f.add(element{Path: segment(x.from, y.to, x.from, y.from) + "H" + px(x.to), Stroke: muted})
	f.add(label(f.chart.X.Label, centred, (x.from+x.to)/2, y.from+33))
	side := label(f.chart.Y.Label, centred, 13, (y.from+y.to)/2)
	side.Upright = true
	f.add(side)
}

func (f *frame) rules() {
	var labels []element
	below := f.y.to - 5 // each upright rule has a line of its own for its label
	for _, r := range f.chart.Rules {
		var text element
		line := element{Stroke: ink, Dash: "2 3"}
		if r.Upright {
			x := f.x.at(r.At)
			below += 13
			if line.Path, text = segment(x, f.y.to, x, f.y.from), label(r.Label, toRight, x+4, below); x+textWidth(r.Label) > f.x.to {
				text.Anchor, text.X = toLeft, x-4
			}
		} else {
			y := f.y.at(r.At)
			line.Path, text = segment(f.x.from, y, f.x.to, y), label(r.Label, toLeft, f.x.to, y-8)
		}
		text.Size, text.Fill, text.Halo = fontSize-1, ink, true
		f.add(line)
		labels = append(labels, text)
	}
	f.elements = append(f.elements, labels...)
}

func (f *frame) series(index int) {
	const fewMarks = 25
	c, s := f.chart, &f.chart.Series[index]
	var lane float64
	if c.Dodge {
		lane = (f.y.at(1) - f.y.at(0)) * 0.7 * ((float64(index)+0.5)/float64(len(c.Series)) - 0.5)
	}
	if s.Form != Marks {
		f.add(s.stroke(f.line(s.Points)))
	}
	every := 1
	if s.Form == Joined && len(s.Points) > fewMarks {
		every = len(s.Points) / 6
	}
	drawn := map[[2]int]bool{} // a pixel needs one mark, however many fall on it
	for i, p := range s.Points {
		if !finite(p.X) || !finite(p.Y) || s.Form == Line || s.Form == Dashed || (i+index*every/len(c.Series))%every != 0 {
			continue
		}
		x, y := f.x.at(p.X), f.y.at(p.Y)+lane
		if pixel := [2]int{int(x), int(y)}; !drawn[pixel] {
			drawn[pixel] = true
			f.point(s, p, x, y)
		}
	}
}

func (f *frame) point(s *Series, p Point, x, y float64) {
	if p.Low != p.High && finite(p.Low) && finite(p.High) {
		path := segment(x, f.y.at(p.Low), x, f.y.at(p.High))
		if f.chart.Y.Rows != nil {
			path = segment(f.x.at(p.Low), y, f.x.at(p.High), y)
		}
		f.add(s.stroke(path))
	}
	mark := s.Style.mark(x, y)
	mark.Tip = p.Tip
	f.add(mark)
}

func (f *frame) line(points []Point) string {
	var b strings.Builder
	pen := "M"
	for _, p := range points {
		if !finite(p.X) || !finite(p.Y) {
			pen = "M"
			continue
		}
		at := px(f.x.at(p.X)) + " " + px(f.y.at(p.Y))
		if b.WriteString(pen + at); pen == "M" {
			b.WriteString("h1") // so that a point between two gaps shows
		}
		pen = "L"
	}
	return b.String()
}
