package compare

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/tschd/tschd/internal/cluster"
	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/sim"
)

// defaultLie is far beyond any protocol's honest error.
const defaultLie = 5 * time.Millisecond

// Attack is what the attacked runs have and the clean ones lack.
type Attack struct {
	// Added is set if the scenario had none of its own.
	Added       bool   `json:"added"`
	Description string `json:"description"`

	began    time.Duration
	captured []int // by seed, if it was added
}

// IsAttack reports whether an event is somebody's doing, and not a mishap.
func IsAttack(e config.Event) bool {
	return !slices.Contains([]config.EventKind{config.PowerOff, config.PowerOn, config.Restart, config.Reboot, config.Knock}, e.Kind)
}

// attackedEvents returns the events of a seed's attacked runs.
func (p *Plan) attackedEvents(seed uint64) ([]config.Event, error) {
	s, a := p.scenario, &p.attack
	own := slices.DeleteFunc(slices.Clone(s.Events), func(e config.Event) bool { return !IsAttack(e) || e.At >= s.Duration })
	if len(own) > 0 {
		a.began, a.Description = own[0].At, "the scenario's "+describe(own)
		return s.Events, nil
	}
	id, err := bestPlaced(s, seed)
	if err != nil {
		return nil, err
	}
	a.Added, a.began, a.captured = true, sim.Settled(s), append(a.captured, id)
	who := fmt.Sprintf("node %d", id)
	if slices.Min(a.captured) != slices.Max(a.captured) {
		who = "by seed, node " + list(a.captured)
	}
	a.Description = fmt.Sprintf("the scenario has none, so the best-placed member (%s) is captured at %v, with a consensus-lie of %v", who, a.began, defaultLie)

	events := append(slices.Clone(s.Events), config.Event{At: a.began, Kind: config.ConsensusLie, Nodes: []int{id}, Offset: defaultLie})
	slices.SortStableFunc(events, func(a, b config.Event) int { return cmp.Compare(a.At, b.At) })
	return events, nil
}

func describe(events []config.Event) string {
	var texts []string
	for _, e := range events {
		who := "node "
		if len(e.Nodes) > 1 {
			who = "nodes "
		}
		texts = append(texts, fmt.Sprintf("%s at %v (%s%s)", e.Kind, e.At, who, list(e.Nodes)))
	}
	return list(texts)
}

// list joins the first few items.
func list[T int | string](items []T) string {
	const most = 8
	var texts []string
	for _, item := range items[:min(most, len(items))] {
		texts = append(texts, fmt.Sprint(item))
	}
	if len(items) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(texts, ", "), len(items)-most)
	}
	return strings.Join(texts, ", ")
}

// bestPlaced returns the member that can be captured and that most nodes depend on for a shortest
// path to the head. One that is never switched off goes first, and a tie goes to the lowest number.
func bestPlaced(scenario *config.Scenario, seed uint64) (int, error) {
	s, err := sim.New(scenario, sim.Options{Seed: seed}) // a random topology is the seed's
	if err != nil {
		return 0, err
	}
	defer s.Close()
	load := loads(s)
	for _, e := range scenario.Events {
		for _, id := range e.Nodes {
			if e.Kind == config.PowerOff {
				load[id] = -1
			}
		}
	}
	best := 0
	for _, n := range s.Cluster.Nodes[1:] {
		if _, ours := n.(*cluster.Station); ours && (best == 0 || load[n.ID()] > load[best]) {
			best = n.ID()
		}
	}
	return best, nil
}

// loads returns how many nodes lie at or behind each one, if each shares itself evenly among its
// neighbours that are nearer the head.
func loads(s *sim.Sim) map[int]float64 {
	distance, load := s.Distances(cluster.HeadID), map[int]float64{}
	farthestFirst := func(a, b int) int { return cmp.Or(cmp.Compare(distance[b], distance[a]), cmp.Compare(a, b)) }
	for _, id := range slices.SortedFunc(maps.Keys(distance), farthestFirst) {
		load[id]++
		nearer := slices.DeleteFunc(slices.Clone(s.Cluster.Neighbours(id)), func(n int) bool { return distance[n] >= distance[id] })
		for _, n := range nearer {
			load[n] += load[id] / float64(len(nearer))
		}
	}
	return load
}
