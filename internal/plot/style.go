package plot

import (
	"fmt"
	"math"
	"strings"
)

// Style is the look of a series. The first ten differ in colour and in mark, so neither is needed
// to tell them apart.
type Style int

// Styles for what is not just the next series.
const (
	Blue Style = iota
	Red
	Green
	Purple
	Ochre
	Grey Style = 9
)

var colours = [...]string{"#0b62b5", "#c8401a", "#00875f", "#8250df", "#b58200", "#1ba3c6", "#cf3f94", "#7a4a21", "#6f9418", "#57606a"}

func (s Style) colour() string { return colours[int(s)%len(colours)] }

// mark returns the style's symbol at a point. The five shapes come filled, and then hollow.
func (s Style) mark(x, y float64) element {
	const radius = 4
	shapes := [...]string{circle(x, y, radius), polygon(x, y, 4, 1.25*radius, 0.5), polygon(x, y, 3, 1.35*radius, 0), polygon(x, y, 4, 1.3*radius, 0), polygon(x, y, 3, 1.35*radius, 0.5)}
	e := element{Path: shapes[int(s)%len(shapes)], Fill: s.colour(), Stroke: s.colour(), Width: 1.4}
	if int(s)/len(shapes)%2 == 1 {
		e.Fill = paper
	}
	return e
}

func circle(x, y, r float64) string {
	return fmt.Sprintf("M%s %sa%[3]s %[3]s 0 1 0 %s 0a%[3]s %[3]s 0 1 0 -%[4]s 0z", px(x-r), px(y), px(r), px(2*r))
}

// polygon is regular, with a corner at the top until it is turned by a part of a side.
func polygon(x, y float64, sides int, r, turn float64) string {
	corners := make([]string, sides)
	for i := range corners {
		sin, cos := math.Sincos(2 * math.Pi * (float64(i) + turn) / float64(sides))
		corners[i] = px(x+r*sin) + " " + px(y-r*cos)
	}
	return "M" + strings.Join(corners, "L") + "z"
}
