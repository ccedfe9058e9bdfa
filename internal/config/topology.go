package config

import (
	"fmt"

	"github.com/tschd/tschd/internal/config/tomlfile"
)

// MaxNodes is the size of the largest scenario.
const MaxNodes = 2000

// TopologyKind is the shape of a cluster.
type TopologyKind string

// The shapes.
const (
	Star   TopologyKind = "star"
	Line   TopologyKind = "line"
	Grid   TopologyKind = "grid"
	Full   TopologyKind = "full"
	Random TopologyKind = "random"
	Links  TopologyKind = "links"
)

// Topology is who hears whom. Nodes are numbered from 1, the head.
type Topology struct {
	Kind         TopologyKind
	Nodes        int
	MaxNeighbors int      // for Random
	Links        [][2]int // for Links: each pair once, the lower node first
	PDR          float64  // the chance that a frame crosses a link
}

var topologyTable = tomlfile.Table{Path: "topology", Keys: []string{"kind", "nodes", "max_neighbors", "links", "pdr"}}

func readTopology(t *tomlfile.Value) Topology {
	links := t.Get("links")
	kind, nodes := Line, 6
	if links.Present() {
		kind = Links
	}
	top := Topology{
		Kind:         tomlfile.Enum(t.Get("kind"), kind, Star, Line, Grid, Full, Random, Links),
		MaxNeighbors: tomlfile.Int(t.Get("max_neighbors"), 10, 1, MaxNodes),
		PDR:          tomlfile.Float(t.Get("pdr"), 1.0, 0, 1),
	}
	pairs, highest := readLinks(links, tomlfile.Int(t.Get("nodes"), MaxNodes, 1, MaxNodes))
	if top.Kind == Links {
		top.Links = pairs
		if highest > 0 {
			nodes = highest
		}
	}
	top.Nodes = tomlfile.Int(t.Get("nodes"), nodes, 1, MaxNodes)
	checkTopology(t, top)
	return top
}

func checkTopology(t *tomlfile.Value, top Topology) {
	switch links := t.Get("links"); {
	case top.Kind == Random && top.Nodes > 2 && top.MaxNeighbors < 2:
		t.Get("max_neighbors").Want(fmt.Sprintf("at least 2, to connect %d nodes", top.Nodes))
	case top.Kind != Links && links.Present():
		links.Warnf(`has no effect unless kind = "links"`)
	case top.Kind == Links && !links.Present():
		links.Failf(`missing: kind = "links" needs pairs such as [[1, 2], [2, 3]]`)
	}
}

// readLinks also returns the highest node that a link names.
func readLinks(v *tomlfile.Value, nodes int) (links [][2]int, highest int) {
	seen := map[[2]int]bool{}
	for _, item := range v.List("[[1, 2], [2, 3]]") {
		ends := readIDs(item, nodes)
		if len(ends) != 2 {
			item.Failf("a link must be a pair of nodes, such as [1, 2]")
			continue
		}
		if link := [2]int{min(ends[0], ends[1]), max(ends[0], ends[1])}; !seen[link] {
			seen[link] = true
			links, highest = append(links, link), max(highest, link[1])
		}
	}
	return links, highest
}

// readIDs returns a list of different nodes.
func readIDs(v *tomlfile.Value, nodes int) (ids []int) {
	seen := map[int]bool{}
	for _, item := range v.List("[1, 2]") {
		id := readID(item, nodes)
		if seen[id] {
			item.Failf("names node %d twice", id)
		}
		seen[id] = true
		ids = append(ids, id)
	}
	return ids
}

func readID(v *tomlfile.Value, nodes int) int {
	if x, ok := v.ParseNumber(); !ok || x < 1 || x > float64(nodes) {
		v.Want(fmt.Sprintf("one of the nodes 1 to %d", nodes))
	}
	return tomlfile.Int(v, 0, 1, nodes)
}
