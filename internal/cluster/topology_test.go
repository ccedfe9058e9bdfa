package cluster

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"pgregory.net/rapid"

	"github.com/tschd/tschd/internal/config"
)

func TestEachTopologyHasItsShape(t *testing.T) {
	for _, tc := range []struct {
		kind  config.TopologyKind
		nodes int
		want  string
	}{
		{config.Line, 1, "[]"},
		{config.Line, 4, "[[1 2] [2 3] [3 4]]"},
		{config.Star, 4, "[[1 2] [1 3] [1 4]]"},
		{config.Full, 4, "[[1 2] [1 3] [2 3] [1 4] [2 4] [3 4]]"},
		{config.Grid, 4, "[[1 2] [1 3] [2 4] [3 4]]"},
		{config.Grid, 7, "[[1 2] [2 3] [1 4] [2 5] [4 5] [3 6] [5 6] [4 7]]"}, // rows of three
		{config.Links, 4, "[[2 4]]"},
	} {
		got := links(config.Topology{Kind: tc.kind, Nodes: tc.nodes, Links: [][2]int{{2, 4}}}, nil)
		if fmt.Sprint(got) != tc.want {
			t.Errorf("%s of %d: got %v", tc.kind, tc.nodes, got)
		}
	}
}

func TestARandomTopologyIsConnectedAndKeepsToMaxNeighbors(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n := rapid.IntRange(1, 120).Draw(t, "nodes")
		most := rapid.IntRange(min(2, max(1, n-1)), 20).Draw(t, "max_neighbors")
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))

		neighbours, seen := map[int][]int{}, map[[2]int]bool{}
		for _, l := range links(config.Topology{Kind: config.Random, Nodes: n, MaxNeighbors: most}, random) {
			a, b := l[0], l[1]
			neighbours[a], neighbours[b] = append(neighbours[a], b), append(neighbours[b], a)
			if a < 1 || a >= b || b > n || seen[l] || max(len(neighbours[a]), len(neighbours[b])) > most {
				t.Fatalf("link %v among %v", l, neighbours)
			}
			seen[l] = true
		}
		reached := map[int]bool{}
		for queue := []int{HeadID}; len(queue) > 0; queue = queue[1:] {
			if !reached[queue[0]] {
				reached[queue[0]], queue = true, append(queue, neighbours[queue[0]]...)
			}
		}
		if len(reached) != n {
			t.Fatalf("the head reaches %d of %d nodes", len(reached), n)
		}
	})
}
