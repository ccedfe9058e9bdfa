// Package plot draws charts and trees as SVG that needs no script, style sheet or font of its
// own, so that one drawing serves both in a page and as a file.
package plot

import (
	"fmt"
	"html/template"
	"strings"
	"unicode/utf8"
)

// Colours that are not a series'.
const (
	ink   = "#1f2328"
	muted = "#59636e"
	faint = "#e4e8ec"
	shade = "#f3f5f7"
	paper = "#ffffff"
	alarm = "#b3261e"
)

const fontSize = 12

// Drawing is a finished picture. Its lengths are pixels, from the top left.
type Drawing struct {
	Title         string
	Width, Height float64
	elements      []element
}

// element is a path, or else a text.
type element struct {
	Path, Fill, Stroke, Dash string
	Width                    float64
	Tip                      string

	Text, Anchor  string
	X, Y, Size    float64
	Bold, Upright bool
	// Halo keeps a text legible over lines.
	Halo bool
}

var svg = template.Must(template.New("svg").Funcs(template.FuncMap{"px": px}).Parse(
	`<svg xmlns="http://www.w3.org/2000/svg" role="img" aria-label="{{.Title}}" width="{{px .Width}}" height="{{px .Height}}" ` +
		`viewBox="0 0 {{px .Width}} {{px .Height}}" font-family="system-ui, Helvetica, Arial, sans-serif" stroke-linejoin="round">
<rect width="100%" height="100%" fill="` + paper + `"/>
{{range .Elements}}{{if .Path -}}
<path d="{{.Path}}" fill="{{or .Fill "none"}}"{{with .Stroke}} stroke="{{.}}"{{end}}{{with .Width}} stroke-width="{{.}}"{{end}}` +
		`{{with .Dash}} stroke-dasharray="{{.}}"{{end}}{{if .Tip}}><title>{{.Tip}}</title></path>{{else}}/>{{end}}
{{else if .Text -}}
<text transform="translate({{px .X}} {{px .Y}}){{if .Upright}} rotate(-90){{end}}" dy="0.35em" font-size="{{.Size}}" fill="{{.Fill}}"` +
		`{{with .Anchor}} text-anchor="{{.}}"{{end}}{{if .Bold}} font-weight="600"{{end}}` +
		`{{if .Halo}} stroke="` + paper + `" stroke-width="4" paint-order="stroke"{{end}} pointer-events="none">{{.Text}}</text>
{{end}}{{end}}</svg>
`))

// SVG returns the drawing's markup, in which every text is escaped.
func (d *Drawing) SVG() (template.HTML, error) {
	var b strings.Builder
	err := svg.Execute(&b, struct {
		*Drawing
		Elements []element
	}{d, d.elements})
	return template.HTML(b.String()), err
}

func px(x float64) string { return strings.TrimSuffix(fmt.Sprintf("%.1f", x), ".0") }

func (d *Drawing) add(e element) { d.elements = append(d.elements, e) }

func segment(x1, y1, x2, y2 float64) string {
	return "M" + px(x1) + " " + px(y1) + "L" + px(x2) + " " + px(y2)
}

func box(x, y, width, height float64) string {
	return fmt.Sprintf("M%s %sh%sv%sh%sz", px(x), px(y), px(width), px(height), px(-width))
}

// The ways to anchor a text.
const (
	toRight = ""
	centred = "middle"
	toLeft  = "end"
)

func label(text, anchor string, x, y float64) element {
	return element{Text: text, Anchor: anchor, X: x, Y: y, Size: fontSize, Fill: muted}
}

func (d *Drawing) heading() {
	d.add(element{Text: d.Title, X: 8, Y: 14, Size: fontSize + 2, Fill: ink, Bold: true})
}

// textWidth is a generous guess, since the font is the reader's.
func textWidth(text string) float64 { return 0.58 * fontSize * float64(utf8.RuneCountInString(text)) }

// key is one entry of a legend.
type key struct {
	name string
	draw func(x, y float64)
}

// legend lays keys out in rows under the heading, and returns where they end.
func (d *Drawing) legend(keys []key) (bottom float64) {
	const left, sample, row = 8, 30, 20
	x, y := float64(left), 38.0
	if len(keys) == 0 {
		return y - row/2
	}
	for _, k := range keys {
		width := sample + textWidth(k.name) + 18
		if x > left && x+width > d.Width {
			x, y = left, y+row
		}
		k.draw(x+sample/2-3, y)
		d.add(label(k.name, toRight, x+sample, y))
		x += width
	}
	return y + row/2
}
