package sim_test

import (
	"flag"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tschd/tschd/internal/cluster"
	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/node"
	"github.com/tschd/tschd/internal/sim"
)

var timeSeeds = flag.Uint64("time-seeds", 10, "seeds for each figure of BenchmarkClusterTime")

// findings are what one run of an experiment has measured, by unit.
type findings map[string]float64

// experiment checks one run, and returns its findings.
type experiment func(tb testing.TB, seed uint64) findings

var timeExperiments = map[string]experiment{
	"group-of-20": groupOf(20), "six-liars": sixLiars, "head-off": headOff, "captured-bridges": capturedBridges,
	"two-common": threeGroups(2), "five-common": threeGroups(5), "honest-exchanges": honestExchanges,
	"delays": delaysAreCaught, "unseen-shift": unseenShift,
}

func TestClusterTime(t *testing.T) {
	names := slices.Sorted(maps.Keys(timeExperiments))
	if testing.Short() {
		names = []string{"six-liars"}
	}
	each(t, names, seeds(1), func(t trial) { timeExperiments[t.name](t, t.seed) })
}

// BenchmarkClusterTime reports the median and the worst of each finding over the seeds.
func BenchmarkClusterTime(b *testing.B) {
	all := maps.Clone(timeExperiments)
	all["group-of-30"], all["group-of-50"] = groupOf(30), groupOf(50)
	for _, name := range slices.Sorted(maps.Keys(all)) {
		b.Run(name, func(b *testing.B) {
			found := map[string][]float64{}
			for b.Loop() {
				for seed := range *timeSeeds {
					for unit, value := range all[name](b, seed+1) {
						found[unit] = append(found[unit], value)
					}
				}
			}
			for unit, values := range found {
				slices.Sort(values)
				b.ReportMetric(values[len(values)/2], unit+"-median")
				b.ReportMetric(values[len(values)-1], unit+"-worst")
			}
		})
	}
}

func idRange(first, last int) (ids []int) {
	for id := first; id <= last; id++ {
		ids = append(ids, id)
	}
	return ids
}

func listOf(ids []int) string { return strings.ReplaceAll(fmt.Sprint(ids), " ", ", ") }

// voting starts nodes that all hear each other, and vote from the fifth minute on.
func voting(tb testing.TB, seed uint64, nodes int, more string, args ...any) *run {
	tb.Helper()
	return start(tb, seed, "topology = { kind = 'full', nodes = %d, pdr = 0.9 }\ncluster_time.protocol = 'median'\n"+more, append([]any{nodes}, args...)...)
}

// wantRounds returns the rounds, if there were at most so many.
func wantRounds(tb testing.TB, what string, rounds *int, most int) float64 {
	tb.Helper()
	if rounds == nil {
		tb.Fatalf("%s: the clocks stayed apart", what)
	}
	if *rounds > most {
		tb.Errorf("%s took %d rounds, want at most %d", what, *rounds, most)
	}
	return float64(*rounds)
}

func groupOf(nodes int) experiment {
	return func(tb testing.TB, seed uint64) findings {
		tb.Helper()
		t := voting(tb, seed, nodes, "duration = '8m'\nevent = [{ at = '7m', kind = 'knock', nodes = %s, offset = '2ms' }]", listOf(idRange(1, nodes))).finish().ClusterTime
		if t.Spread.Max < 1000 || t.Backwards > 0 {
			tb.Errorf("the knock did not part the clocks, or one ran backwards: %+v", t)
		}
		return findings{"rounds": wantRounds(tb, "agreeing", t.RoundsToConverge, 5), "rounds-after-knock": wantRounds(tb, "the knock", t.RoundsAfterKnock[0], 3)}
	}
}

func alarmedOf(report *sim.Report, kind string) (ids []int) {
	for _, a := range report.Alarms {
		if a.Kind == kind {
			ids = append(ids, a.Node)
		}
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}

// sixLiars all pull the same way, from before the first round.
func sixLiars(tb testing.TB, seed uint64) findings {
	tb.Helper()
	liars := []int{1, 4, 8, 11, 15, 19}
	report := voting(tb, seed, 20, "duration = '15m'\nevent = [{ kind = 'consensus-lie', nodes = %s, offset = '50ms' }]", listOf(liars)).finish()
	t := report.ClusterTime
	if named := alarmedOf(report, node.AlarmConsensus); t.Spread.P99 > 20 || t.Backwards > 0 || !slices.Equal(named, liars) {
		tb.Errorf("named %v; got %+v", named, t)
	}
	return findings{"rounds": wantRounds(tb, "agreeing", t.RoundsToConverge, 8), "µs-p99": t.Spread.P99, "backwards": float64(t.Backwards)}
}

func TestAMajorityOfLiarsTakesTheGroupAtTheSlewRate(t *testing.T) {
	t.Parallel()
	for liars, takes := range map[int]bool{3: false, 6: true} {
		r := voting(t, 1, 10, "duration = '6m'\ncluster_time.start = '2m'\nevent = [{ at = '4m', kind = 'consensus-lie', nodes = %s, offset = '-50ms' }]",
			listOf(idRange(11-liars, 10)))
		if got := r.finish().ClusterTime; got.DriftUS < -40_000 != takes || got.DriftUS < -70_000 || got.Backwards > 0 {
			t.Errorf("%d liars of 10: %+v", liars, got)
		}
	}
}

// chained returns three groups of a size, of which the first two and the last two share nodes.
func chained(size, common int) (groups string, nodes int) {
	var lists []string
	for first := 1; len(lists) < 3; first += size - common {
		lists, nodes = append(lists, listOf(idRange(first, first+size-1))), first+size-1
	}
	return "[" + strings.Join(lists, ", ") + "]", nodes
}

func threeGroups(common int) experiment {
	return func(tb testing.TB, seed uint64) findings {
		tb.Helper()
		groups, nodes := chained(20, common)
		t := voting(tb, seed, nodes, "duration = '9m'\ncluster_time.groups = %s", groups).toEnd().ClusterTime
		return findings{"rounds": wantRounds(tb, "unifying", t.RoundsToConverge, 10), "µs-p99": t.Spread.P99}
	}
}

func (r *run) clockOf(id int) time.Duration {
	t, _, _ := r.station(id).Control.ClusterTime(r.station(id).Crystal().Reading(r.Cluster.World.Now()))
	return time.Duration(t)
}

// capturedBridges has every common node of a locked group lie by a second.
func capturedBridges(tb testing.TB, seed uint64) findings {
	tb.Helper()
	const junior, bound, wander = 12, 10.0, 2.0
	r := voting(tb, seed, junior, "cluster_time.start = '2m'\ncluster_time.initial_spread = '1ms'\ncluster_time.groups = [%s, %s]",
		listOf(idRange(1, 7)), listOf(idRange(6, junior)))
	r.wait(15 * minute) // so that nobody is still steering
	r.Cluster.Apply(config.Event{Kind: config.ConsensusLie, Nodes: []int{6, 7}, Offset: second})
	r.wait(4 * minute)
	before := r.clockOf(junior) - r.clockOf(2)
	r.wait(minute)
	pull := float64(r.clockOf(junior)-r.clockOf(2)-before) / float64(minute) * 1e6
	if spread := (r.clockOf(junior) - r.clockOf(8)).Abs(); pull < 1 || pull > bound+wander || spread > 20*time.Microsecond {
		tb.Errorf("the groups part at %.1f ppm, and the junior's clocks are %v apart", pull, spread)
	}
	return findings{"ppm": pull}
}

func headOff(tb testing.TB, seed uint64) findings {
	tb.Helper()
	r := voting(tb, seed, 20, "duration = '20m'\nevent = [{ at = '7m', kind = 'power-off', nodes = [1] }, { at = '17m', kind = 'power-on', nodes = [1] }]")
	report, rejoins := r.finish(), 0
	r.wantNoDesync()
	r.wantNotice(head, node.Leading, "recovered the grid")
	for _, n := range report.Nodes[1:] {
		if rejoins += len(r.notices(n.ID, node.Joined)) - 1; len(r.notices(n.ID, node.HoldoverEnded)) == 0 {
			tb.Errorf("node %d was never in holdover, or still is", n.ID)
		}
	}
	if t := report.ClusterTime; rejoins > 0 || t.Spread.P99 > 20 || (r.clockOf(head)-r.clockOf(2)).Abs() > 20*time.Microsecond {
		tb.Errorf("%d rejoins; %+v", rejoins, t)
	}
	return findings{"rejoins": float64(rejoins), "µs-p99": report.ClusterTime.Spread.P99}
}

func TestTheHeadSteersClusterTimeToItsSystemClock(t *testing.T) {
	t.Parallel()
	r := voting(t, 1, 5, "cluster_time.start = '1m'\ncluster_time.initial_spread = '8ms'\ncluster_time.indicator = true")
	offset := func() time.Duration {
		return time.Duration(*r.station(head).Control.Status().ClusterTime.SystemOffsetS * float64(second)).Abs()
	}
	r.wait(2 * minute)
	first := offset()
	r.wait(2 * minute)
	if gained := first - offset(); first < 2*time.Millisecond || gained <= 0 || gained > 1200*time.Microsecond {
		t.Errorf("from %v off, it gained %v in two minutes at up to 10 ppm", first, gained)
	}
	if r.wait(50 * minute); offset() > 500*time.Microsecond || r.Report().ClusterTime.Spread.P99 > 20 {
		t.Errorf("still %v off; %+v", offset(), r.Report().ClusterTime)
	}
}

func TestWithoutAQuorumClusterTimeFollowsTheHead(t *testing.T) {
	t.Parallel()
	r := start(t, 1, "duration = '5m'\ncluster_time = { protocol = 'median', start = '2m' }")
	if got := r.finish().ClusterTime; got.RoundsToConverge == nil || got.Spread.P99 > 20 {
		t.Errorf("got %+v", got)
	}
	if s := r.station(6).Control.Status().ClusterTime; s.Mode != node.Following || s.Reason != "too few voters" || !r.station(6).Control.VouchesForTime() {
		t.Errorf("got %+v", s)
	}
}

// In a ring of four each hears a quorum, and two pairs can each keep to their own time.
func TestAGroupThatIsSplitStartsAgainFromTheHeadsTime(t *testing.T) {
	t.Parallel()
	splits := 0
	for _, seed := range seeds(8) {
		r := start(t, seed, "topology = { kind = 'grid', nodes = 4 }\ncluster_time = { protocol = 'median', start = '2m' }")
		for r.now() < 10*minute {
			r.wait(second)
			s, why := r.station(head).Control.Status().ClusterTime, r.notices(head, node.TimeFollowing)
			if s != nil && s.Reason == "too few voters" && s.Voters >= 3 {
				t.Fatalf("seed %d: the head has a quorum, has said %q, and shows %+v", seed, why, s)
			}
		}
		for id := head; id <= 4; id++ {
			if s := r.station(id).Control.Status().ClusterTime; s.Mode != node.Consensus || (r.clockOf(id)-r.clockOf(head)).Abs() > 20*time.Microsecond {
				t.Errorf("seed %d: node %d is %v off: %+v", seed, id, r.clockOf(id)-r.clockOf(head), s)
			}
		}
		splits += strings.Count(strings.Join(r.notices(head, node.TimeFollowing), " "), "no agreement")
	}
	if splits == 0 && !testing.Short() {
		t.Error("no seed began with a split")
	}
}

func TestVotersKeepTheirTimeThroughNewKeysAndARestartOfTheHead(t *testing.T) {
	t.Parallel()
	r := voting(t, 1, 6, "duration = '10m'\ncluster_time.start = '1m'\nevent = [{ at = '7m', kind = 'restart', nodes = [1] }]")
	r.wait(3 * minute)
	keys := *r.Cluster.Keys()
	keys.Master = new(keys.Master.Derive("another", 0))
	r.Cluster.SetKeys(&keys)
	r.wait(3 * minute)
	if s := r.station(head).Control.Status().ClusterTime; s.Mode != node.Consensus || s.Voters < 4 {
		t.Errorf("under the new keys: %+v", s)
	}
	if got := r.finish().ClusterTime; got.Spread.Max > 40 || got.Backwards > 0 || r.station(cluster.HeadID).Control.Status().ClusterTime.Mode != node.Consensus {
		t.Errorf("got %+v", got)
	}
}
