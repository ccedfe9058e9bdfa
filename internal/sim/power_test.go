package sim_test

import (
	"flag"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/node"
)

var powerSeeds = flag.Uint64("power-seeds", 2, "the number of seeds for each test of a power event")

var shapes = map[string]string{
	"line":   `kind = "line", nodes = 6`,
	"star":   `kind = "star", nodes = 6`,
	"grid":   `kind = "grid", nodes = 9`,
	"random": `kind = "random", nodes = 12, max_neighbors = 5`,
}

// eachShape gives a test a lossy cluster that has settled, at a moment that
// varies with the seed.
func eachShape(t *testing.T, test func(trial, *run)) {
	t.Helper()
	names := slices.Sorted(maps.Keys(shapes))
	if testing.Short() {
		names = []string{"line"}
	}
	each(t, names, seeds(*powerSeeds), func(t trial) {
		r := start(t, t.seed, "warmup = '3m'\ntopology = { %s, pdr = 0.9 }\ntraffic.period = '1m'\nhardware.chip = %q", shapes[t.name], chips[t.seed%2])
		r.wait(3*minute + time.Duration(t.seed)*1237*time.Millisecond)
		r.wantWell()
		test(t, r)
	})
}

func TestShortOutagesOfTheHeadCostNoMemberItsSync(t *testing.T) {
	for _, tc := range []struct {
		kind   config.EventKind
		down   time.Duration
		reason string
	}{
		{config.Restart, 10 * second, "resumed the grid"},
		{config.Reboot, 30 * second, "recovered the grid"},
	} {
		t.Run(string(tc.kind), func(t *testing.T) {
			eachShape(t, func(t trial, r *run) {
				r.apply(tc.kind, tc.down, head)
				r.wait(4 * minute)
				r.wantNotice(head, node.Leading, tc.reason)
				r.wantNoDesync()
				if report := r.wantWell(); report.SyncRate != 1 {
					t.Errorf("sync rate %v, error %+v", report.SyncRate, report.Error)
				}
			})
		})
	}
}

func TestAfterALongOutageAllLeaveAndRejoin(t *testing.T) {
	eachShape(t, func(t trial, r *run) {
		r.apply(config.Reboot, 8*minute, head)
		r.wait(8*minute - second)
		for _, n := range r.Report().Nodes {
			if n.Synced {
				t.Errorf("node %d still believes in a head that is off", n.ID)
			}
		}
		r.wait(4 * minute)
		r.wantNotice(head, node.Recovering, "45s")
		r.wantNotice(head, node.Leading, "started beyond the last reservation")
		r.wantWell()
	})
}

func TestMembersComeBack(t *testing.T) {
	for _, kind := range []config.EventKind{config.Restart, config.Reboot} {
		t.Run(string(kind), func(t *testing.T) {
			eachShape(t, func(_ trial, r *run) {
				r.apply(kind, 10*second, 2, 5)
				r.wait(8 * minute)
				r.wantWell()
			})
		})
	}
}

// Node 2 is the only way to the head, for nodes that all hear each other or form a ring.
func TestNoCycleOfTimeParentsLasts(t *testing.T) {
	if testing.Short() {
		t.Skip("takes seconds")
	}
	links := map[string]string{
		"clique": "[1, 2], [2, 3], [2, 4], [2, 5], [3, 4], [3, 5], [4, 5]",
		"ring":   "[1, 2], [2, 3], [3, 4], [4, 5], [5, 6], [6, 2]",
	}
	for _, kind := range []config.EventKind{config.PowerOff, config.Restart, config.Reboot} {
		t.Run(string(kind), func(t *testing.T) {
			each(t, []string{"clique", "ring"}, seeds(*powerSeeds), func(t trial) {
				r := start(t, t.seed, "topology = { links = [%s], pdr = 0.9 }", links[t.name])
				r.wait(2 * minute)
				r.wantWell()
				r.apply(config.PowerOff, 0, head)
				r.apply(kind, second, 2)
				r.wait(6 * minute)
				for _, n := range r.Report().Nodes {
					if n.Synced {
						t.Errorf("node %d is synced without a head", n.ID)
					}
				}
				r.apply(config.PowerOn, 0, head, 2)
				r.wait(6 * minute)
				r.wantWell()
			})
		})
	}
}

func TestPowerOnDoesNotCutARestartShort(t *testing.T) {
	r := start(t, 1, pair)
	r.wait(second)
	r.apply(config.Restart, 10*second, 2)
	r.apply(config.PowerOn, 0, 2)
	if r.wait(9 * second); r.Cluster.Node(2).Running() {
		t.Error("it is up early")
	}
	if r.wait(2 * second); !r.Cluster.Node(2).Running() {
		t.Error("it is not up")
	}
}
