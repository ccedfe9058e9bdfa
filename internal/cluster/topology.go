package cluster

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/tschd/tschd/internal/config"
)

// links returns the pairs of node numbers that are in range of each other.
func links(t config.Topology, r *rand.Rand) (pairs [][2]int) {
	switch t.Kind {
	case config.Links:
		return t.Links
	case config.Random:
		return randomLinks(t.Nodes, t.MaxNeighbors, r)
	default:
	}
	columns := int(math.Ceil(math.Sqrt(float64(t.Nodes))))
	for b := 2; b <= t.Nodes; b++ {
		for a := 1; a < b; a++ {
			beside := b == a+1 && a%columns != 0
			if t.Kind == config.Full || t.Kind == config.Star && a == HeadID || t.Kind == config.Line && b == a+1 ||
				t.Kind == config.Grid && (beside || b == a+columns) {
				pairs = append(pairs, [2]int{a, b})
			}
		}
	}
	return pairs
}

// field is nodes scattered over a unit square, numbered from 0.
type field struct {
	x, y   []float64
	degree []int
	most   int
	linked map[[2]int]bool
	pairs  [][2]int
}

// randomLinks scatters the nodes around a head in the middle, joins them by a tree
// of short links, then adds the shortest others that are within radio range.
func randomLinks(n, most int, r *rand.Rand) [][2]int {
	f := field{x: []float64{0.5}, y: []float64{0.5}, degree: make([]int, n), most: most, linked: map[[2]int]bool{}}
	for range n - 1 {
		f.x, f.y = append(f.x, r.Float64()), append(f.y, r.Float64())
	}
	f.span()

	reach := math.Sqrt(float64(most) / (math.Pi * float64(n))) // holds that many nodes on average
	var near [][2]int
	for b := range n {
		for a := range b {
			if f.distance(a, b) <= reach {
				near = append(near, [2]int{a, b})
			}
		}
	}
	slices.SortStableFunc(near, func(p, q [2]int) int { return cmp.Compare(f.distance(p[0], p[1]), f.distance(q[0], q[1])) })
	for _, p := range near {
		if f.degree[p[0]] < most && f.degree[p[1]] < most && !f.linked[p] {
			f.link(p[0], p[1])
		}
	}
	return f.pairs
}

// span joins each node, the nearest to the head first, to the closest joined node
// that has room.
func (f *field) span() {
	order := make([]int, len(f.x))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(f.distance(0, a), f.distance(0, b)) })
	for i := 1; i < len(order); i++ {
		node, closest := order[i], order[i-1] // which has only the link that joined it
		for _, other := range order[:i] {
			if f.degree[other] < f.most && f.distance(node, other) < f.distance(node, closest) {
				closest = other
			}
		}
		f.link(min(node, closest), max(node, closest))
	}
}

func (f *field) distance(a, b int) float64 { return math.Hypot(f.x[a]-f.x[b], f.y[a]-f.y[b]) }

func (f *field) link(a, b int) {
	f.degree[a]++
	f.degree[b]++
	f.linked[[2]int{a, b}] = true
	f.pairs = append(f.pairs, [2]int{a + 1, b + 1})
}
