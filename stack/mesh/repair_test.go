package mesh_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/tschd/tschd/stack/ipv6"
	"github.com/tschd/tschd/stack/rpl"
)

var churnSeeds = flag.Uint64("churn-seeds", 20, "the number of seeds for the test of churn")

func grid(side int) (links [][2]int) {
	for id := 1; id <= side*side; id++ {
		if id%side != 0 {
			links = append(links, [2]int{id, id + 1})
		}
		if id+side <= side*side {
			links = append(links, [2]int{id, id + side})
		}
	}
	return links
}

func TestBothObjectivesGoRoundABadLink(t *testing.T) {
	for _, objective := range []rpl.Objective{rpl.MRHOF, rpl.OF0} {
		w := newNetwork(t, 1, objective, 0.95, line(4))
		w.link(head, 3, 0.4)
		w.run(15 * minute)
		if w.wantRouted(); w.nodes[3].parent() != 2 {
			t.Errorf("objective %d: %+v", objective, w.nodes[3].Member.Place())
		}
	}
}

func TestASettledNetworkFallsQuiet(t *testing.T) {
	w := newNetwork(t, 1, rpl.MRHOF, 0.9, grid(4))
	w.run(time.Hour)
	w.air = nil
	w.run(time.Hour)
	if w.wantRouted(); len(w.air) > 16*60 {
		t.Errorf("%d datagrams in an hour, over one a node and minute", len(w.air))
	}
}

// The only other way is through the node's own descendants.
func TestABrokenRingTurnsRound(t *testing.T) {
	w := settled(t, append(line(7), [2]int{7, head}))
	w.link(head, 2, 0)
	w.run(3 * minute)
	if w.wantRouted(); len(w.ancestors(2)) != 6 {
		t.Errorf("node 2 has the path %v", w.ancestors(2))
	}
}

func TestPoisonReachesAWholeBranchWhichThenReturns(t *testing.T) {
	w := settled(t, append(line(6), [2]int{2, 4}, [2]int{3, 6}))
	w.link(head, 2, 0)
	w.run(90 * second)
	for _, n := range w.nodes[2:] {
		if n.parent() != 0 {
			t.Errorf("node %d: %+v", n.id, n.Member.Place())
		}
	}
	w.link(head, 2, 1)
	w.run(3 * minute)
	w.wantRouted()
}

func TestAPacketThatComesBackBreaksTheLoop(t *testing.T) {
	w := settled(t, append(line(4), [2]int{4, 2}))
	w.inject(4, 2, udp(global(2), outside, 0))
	if w.wantDrops(2, "ip_loop", 1); w.nodes[2].parent() != 0 {
		t.Error("node 2 has kept its parent")
	}
	w.run(minute)
	w.wantRouted()
}

func TestARestartedHeadHasItsRoutesBackAtOnce(t *testing.T) {
	for _, tc := range []struct{ was, is, want uint8 }{
		{240, 241, 241}, {255, 0, 0}, {127, 0, 0},
		{250, 240, 251}, {5, 240, 240}, {5, 60, 60}, // it has lost count
	} {
		w := newNetwork(t, 1, rpl.MRHOF, 1, line(6))
		w.boot(head, tc.was)
		w.run(10 * minute)
		w.boot(head, tc.is)
		w.run(20 * second)
		if w.wantRouted(); w.nodes[6].Member.Place().Version != tc.want {
			t.Errorf("%+v: %+v", tc, w.nodes[6].Member.Place())
		}
	}
}

// Links break, and nodes start again with no memory, the head among them.
func TestNoCycleOutlastsChurn(t *testing.T) {
	const longest = 45 * second
	for seed := range *churnSeeds {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			links, r, version := grid(4), rand.New(rand.NewPCG(seed, 1)), rpl.FirstVersion
			w := newNetwork(t, seed, rpl.Objective(seed%2), 0.9, links)
			looping := make([]time.Duration, len(w.nodes))
			for range 1800 {
				switch l, event := links[r.IntN(len(links))], r.IntN(100); {
				case event < 5:
					w.link(l[0], l[1], 0.9*float64(r.IntN(2)))
				case event == 5:
					if l[0] == head {
						version = rpl.NextVersion(version)
					}
					w.boot(l[0], version)
				}
				w.run(second)
				for id := 2; id < len(w.nodes); id++ {
					if looping[id] += second; len(w.ancestors(id)) <= len(w.nodes) {
						looping[id] = 0
					} else if looping[id] > longest {
						t.Fatalf("node %d has had the path %v for %v", id, w.ancestors(id), looping[id])
					}
				}
			}
			for _, l := range links {
				w.link(l[0], l[1], 1)
			}
			w.run(5 * minute)
			for _, n := range w.nodes[2:] {
				w.nodes[head].offered = nil
				w.nodes[head].Send(w.now, ping(global(head), global(n.id), 0))
				w.run(8 * second)
				w.wantICMP(head, global(n.id), ipv6.EchoReply, 0)
			}
		})
	}
}
