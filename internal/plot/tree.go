package plot

import (
	"slices"
	"strconv"
)

// Node is one node of a tree.
type Node struct {
	ID int
	// Parent is 0 for none.
	Parent                      int
	Captured, Blacklisted, Down bool
	Tip                         string
}

// The measures of a tree, in pixels.
const (
	radius   = 11
	pitch    = 2*radius + 6 // between the nodes of a row
	gap      = 14.0         // between two bands
	margin   = 76           // for the names of the levels
	maxStack = 4
)

// layout places each node under its parent, in the band of its depth.
type layout struct {
	children map[int][]int
	stack    int // the rows over which leaves of one parent are staggered, to save width
	places   map[int]place
	rows     []int   // in each band
	width    float64 // in pitches
}

type place struct {
	x          float64 // in pitches
	depth, row int
}

// Tree draws the nodes under a root, and those that do not lead to it in a band of their own. It
// is wider than Wide only if it must be.
func Tree(title string, root int, nodes []Node) *Drawing {
	const room = (Wide - margin - pitch) / pitch
	l := layout{children: map[int][]int{}}
	for _, n := range nodes {
		if n.ID != root {
			l.children[n.Parent] = append(l.children[n.Parent], n.ID)
		}
	}
	for l.stack == 0 || l.width > room && l.stack < maxStack {
		l.stack, l.places, l.rows, l.width = l.stack+1, map[int]place{}, nil, 0
		l.branch(root, 0)
	}
	levels := len(l.rows)
	l.strays(nodes, room)

	d := &Drawing{Title: title, Width: Narrow}
	if need := margin + pitch*(l.width+1); need > Narrow {
		d.Width = max(Wide, need)
	}
	d.heading()
	at := l.bands(d, d.legend(treeKeys(d, nodes))+8, levels)
	for _, n := range nodes {
		if n.ID != root && l.places[n.ID].depth < levels {
			x, y := at(n.ID)
			parentX, parentY := at(n.Parent)
			fork := y - pitch*(float64(l.places[n.ID].row)+0.5) - gap/2
			d.add(element{Path: segment(parentX, parentY, parentX, fork) + "H" + px(x) + "V" + px(y), Stroke: "#8c959f"})
		}
	}
	for _, n := range nodes {
		x, y := at(n.ID)
		n.draw(d, x, y, radius)
	}
	return d
}

func (l *layout) put(id int, p place) {
	l.rows = append(l.rows, make([]int, max(0, p.depth+1-len(l.rows)))...)
	l.places[id], l.rows[p.depth] = p, max(l.rows[p.depth], p.row+1)
}

// branch places a node and all below it, to the right of what is there.
func (l *layout) branch(id, depth int) {
	left, leaves := l.width, 0
	for _, child := range l.children[id] {
		if len(l.children[child]) == 0 {
			l.put(child, place{left + float64(leaves)/float64(l.stack), depth + 1, leaves % l.stack})
			l.width = l.places[child].x + 1
			leaves++
		}
	}
	for _, child := range l.children[id] {
		if len(l.children[child]) > 0 {
			l.branch(child, depth+1)
		}
	}
	l.width = max(l.width, left+1)
	l.put(id, place{(left + l.width - 1) / 2, depth, 0})
}

func (l *layout) strays(nodes []Node, perRow int) {
	depth, count := len(l.rows), 0
	for _, n := range nodes {
		if _, placed := l.places[n.ID]; !placed {
			l.put(n.ID, place{float64(count % perRow), depth, count / perRow})
			count++
			l.width = max(l.width, float64(min(count, perRow)))
		}
	}
}

// bands draws the levels from a height down, and returns where each node is.
func (l *layout) bands(d *Drawing, top float64, levels int) (at func(id int) (x, y float64)) {
	var tops []float64
	for depth, rows := range l.rows {
		height, name := float64(rows*pitch), "hop "+strconv.Itoa(depth)
		switch depth {
		case 0:
			name = "head"
		case levels:
			name = "no path"
		}
		d.add(element{Path: box(4, top, d.Width-8, height), Fill: shade})
		d.add(label(name, toRight, 10, top+pitch/2))
		tops, top = append(tops, top), top+height+gap
	}
	d.Height = top
	step := min(3*pitch, (d.Width-margin-pitch/2)/l.width)
	return func(id int) (x, y float64) {
		p := l.places[id]
		return (d.Width+margin-pitch/2)/2 + step*(p.x-(l.width-1)/2), tops[p.depth] + pitch*(float64(p.row)+0.5)
	}
}

// draw tells the states apart by shape: a captured node is square, a blacklisted one has a cross
// on its shoulder, and one that is down has a broken outline.
func (n *Node) draw(d *Drawing, x, y, r float64) {
	body := element{Path: circle(x, y, r), Fill: paper, Stroke: Blue.colour(), Width: 1.4, Tip: n.Tip}
	text := element{Anchor: centred, X: x, Y: y, Size: fontSize - 1, Fill: ink}
	if n.Captured {
		body.Path, body.Fill, body.Stroke, text.Fill = box(x-r, y-r, 2*r, 2*r), alarm, alarm, paper
	}
	if n.Down {
		body.Stroke, body.Dash = muted, "3 2"
	}
	if n.ID > 0 {
		text.Text = strconv.Itoa(n.ID)
		text.Size = min(text.Size, 30/float64(len(text.Text)))
	}
	d.add(body)
	d.add(text)
	if n.Blacklisted {
		const arm = 2.5
		x, y = x+r-1, y-r+1
		d.add(element{Path: circle(x, y, 6), Fill: ink, Stroke: paper})
		d.add(element{Path: segment(x-arm, y-arm, x+arm, y+arm) + segment(x-arm, y+arm, x+arm, y-arm), Stroke: paper, Width: 1.5})
	}
}

// treeKeys explains the states that there are.
func treeKeys(d *Drawing, nodes []Node) (keys []key) {
	explain := func(name string, sample Node, has func(Node) bool) {
		if slices.ContainsFunc(nodes, has) {
			keys = append(keys, key{name, func(x, y float64) { sample.draw(d, x, y, 7) }})
		}
	}
	explain("honest", Node{}, func(n Node) bool { return !n.Captured })
	explain("captured", Node{Captured: true}, func(n Node) bool { return n.Captured })
	explain("blacklisted", Node{Blacklisted: true}, func(n Node) bool { return n.Blacklisted })
	explain("down", Node{Down: true}, func(n Node) bool { return n.Down })
	return keys
}
