package sim_test

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/tschd/tschd/internal/cluster"
	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/node"
	"github.com/tschd/tschd/internal/sim"
	"github.com/tschd/tschd/internal/wire"
)

// detour has node 5 two ways to the head: through 2, and a longer one through 3 and 4.
const detour = "topology = { links = [[1, 2], [1, 3], [2, 3], [2, 5], [3, 4], [4, 5], [5, 6]], pdr = 0.9 }\n"

// named returns how long after an instant a node was first named, and whether it was ever
// blacklisted. The time is negative if it was not named.
func named(report *sim.Report, id int, since time.Duration) (after time.Duration, blacklisted bool) {
	after = -1
	for _, a := range slices.Backward(report.Alarms) {
		if a.Node == id {
			after, blacklisted = time.Duration(a.AtSeconds*float64(second))-since, blacklisted || a.Blacklisted
		}
	}
	return after, blacklisted
}

// wronged counts the alarms about honest nodes, and those that blacklisted one.
func wronged(report *sim.Report) (alarms, blacklisted int) {
	for _, a := range report.Alarms {
		if report.Nodes[a.Node-1].Honest {
			if alarms++; a.Blacklisted {
				blacklisted++
			}
		}
	}
	return alarms, blacklisted
}

func (r *run) toEnd() *sim.Report {
	r.tb.Helper()
	r.wait(r.scenario.Duration - r.now())
	return r.Report()
}

func (r *run) wantNamed(id int, since, within time.Duration, wantListed bool) {
	r.tb.Helper()
	report := r.Report()
	after, listed := named(report, id, since)
	if alarms, _ := wronged(report); after < 0 || after > within || listed != wantListed || alarms > 0 {
		r.tb.Errorf("want node %d named within %v of %v, and blacklisted: %v; got %+v", id, within, since, wantListed, report.Alarms)
	}
}

func TestRankForgersAreNamedWithinTwoMinutes(t *testing.T) {
	each(t, schedules, seeds(2), func(t trial) {
		scenario := shipped(t, "rank-forgers", chips[0])
		scenario.Network.Schedule = config.Schedule(t.name)
		r, attack := launch(t, t.seed, scenario), scenario.Events[0]
		r.toEnd()
		for _, id := range attack.Nodes {
			r.wantNamed(id, attack.At, 2*minute, true)
		}
	})
}

func TestBlacklistingAForgerCutsNoLineOff(t *testing.T) {
	each(t, []string{"line"}, seeds(2), func(t trial) {
		r := start(t, t.seed, "duration = '9m'\ntopology = { nodes = 12, pdr = 0.9 }\nevent = [{ at = '6m', kind = 'rank-forge', nodes = [4, 9] }]")
		r.toEnd()
		r.wantNamed(4, 6*minute, 2*minute, true)
		r.wantNamed(9, 6*minute, 2*minute, true)
		if reasons := r.notices(7, node.Detached); len(reasons) > 0 {
			t.Error(reasons)
		}
	})
}

func TestMembersRouteTheirTimeRoundALiar(t *testing.T) {
	each(t, []string{"offset = '300us'", "offset = '-80us'", "ramp_ppm = 5", "ramp_ppm = 50"}, seeds(2), func(t trial) {
		r := start(t, t.seed, "duration = '11m'\n"+detour+"event = [{ at = '6m', kind = 'time-shift', nodes = [2], %s }]", t.name)
		report := r.toEnd()
		if after, _ := named(report, 2, 6*minute); after < 0 || report.Error.Mean > 5 || report.SyncRate != 1 || *report.Nodes[4].TimeParent != 4 {
			t.Errorf("error %+v, sync rate %v, alarms %+v", report.Error, report.SyncRate, report.Alarms)
		}
		sources := r.station(5).Control.Status().Sources
		if s := sources[0]; s.EUI64 != cluster.Address(2) || s.Use != "rejected" || s.Reason == "" {
			t.Errorf("sources: %+v", sources)
		}
	})
}

func TestWithoutEnforcementALiarDragsItsSubtreeOff(t *testing.T) {
	for protection, alarm := range map[string]bool{"smtsf = false": false, "observe_only = true": true} {
		r := start(t, 1, "duration = '11m'\nwarmup = '6m'\nprotection.%s\n"+detour+"event = [{ at = '5m', kind = 'time-shift', nodes = [2], offset = '300us' }]", protection)
		report := r.toEnd()
		after, listed := named(report, 2, 5*minute)
		if n := report.Nodes[5]; n.Error.Mean < 250 || !n.Synced || after >= 0 != alarm || listed || len(r.station(head).Control.Status().Blacklist) > 0 {
			t.Errorf("%s: %+v, alarms %+v", protection, n, report.Alarms)
		}
	}
}

// Neither lie can be seen against a node's own crystal.
func TestTheHeadMendsNodesThatWereDraggedOffUnawares(t *testing.T) {
	each(t, []string{"offset = '300us'", "at = '3m', ramp_ppm = 0.3"}, seeds(3), func(t trial) {
		r := start(t, t.seed, "duration = '20m'\nwarmup = '17m'\n"+detour+"event = [{ kind = 'time-shift', nodes = [2], %s }]", t.name)
		r.apply(config.PowerOff, 0, 4)
		r.wait(2 * minute)
		r.apply(config.PowerOn, 0, 4)
		report := r.toEnd()
		if _, listed := wronged(report); report.Error.Mean > 5 || report.SyncRate != 1 || listed > 0 {
			t.Errorf("error %+v, sync rate %v, alarms %+v", report.Error, report.SyncRate, report.Alarms)
		}
	})
}

func TestALineBehindALiarIsNotCutOffAndClaimsNoSync(t *testing.T) {
	each(t, []string{"300us", "2ms"}, seeds(2), func(t trial) {
		r := start(t, t.seed, "duration = '18m'\nwarmup = '15m'\ntopology = { nodes = 5, pdr = 0.9 }\ntraffic.period = '20s'\n"+
			"event = [{ at = '5m', kind = 'time-shift', nodes = [3], offset = %q }]", t.name)
		report := r.toEnd()
		r.wantNamed(3, 5*minute, 8*minute, false)
		for _, n := range report.Nodes[3:] {
			if state := r.station(n.ID).Control.Status().State; state != "doubtful" || n.SyncRate > 0 || n.HonestPath || !n.Routed {
				t.Errorf("%s: %+v", state, n)
			}
		}
		if d := report.Delivery; d.Sent != 24 || d.Received != d.Sent || !report.Nodes[1].HonestPath {
			t.Errorf("got %+v", d)
		}
	})
}

// Node 2 is the parent of 5, and only a witness to 3.
func TestOneCapturedNodeCannotFrameAnother(t *testing.T) {
	frames := map[string]func(*cluster.Report, *wire.Sighting){
		"rank":      func(_ *cluster.Report, s *wire.Sighting) { s.Rank, s.RankAge = 129, 0 },
		"time":      func(_ *cluster.Report, s *wire.Sighting) { s.Offset, s.OffsetAge = 500*time.Microsecond, 0 },
		"own rank":  func(r *cluster.Report, _ *wire.Sighting) { r.Rank = 2000 },
		"denial":    func(r *cluster.Report, s *wire.Sighting) { r.Complete, s.Node = true, 99 },
		"complaint": func(r *cluster.Report, s *wire.Sighting) { r.Rejected = s.Node },
	}
	each(t, []string{"rank", "time", "own rank", "denial", "complaint"}, seeds(2), func(t trial) {
		r := start(t, t.seed, "duration = '20m'\n"+detour)
		r.wait(3 * minute)
		lies := 0
		r.station(2).Capture().Tamper = func(report *cluster.Report) {
			report.Sightings = []wire.Sighting{{Node: cluster.Address(3)}, {Node: cluster.Address(5)}}
			for i := range report.Sightings {
				s := &report.Sightings[i]
				s.RankAge, s.OffsetAge = wire.Never, wire.Never
				frames[t.name](report, s)
			}
			lies++
		}
		report := r.finish()
		if _, listed := wronged(report); listed > 0 || lies < 5 || report.Error.Max > 25 {
			t.Errorf("after %d lies: alarms %+v, error %+v", lies, report.Alarms, report.Error)
		}
		r.wantNoDesync()
	})
}

func TestTwoCapturedWitnessesCanFrameANodeButNotCutItOff(t *testing.T) {
	r := start(t, 1, "duration = '10m'\n"+detour)
	r.wait(3 * minute)
	for _, id := range []int{2, 4} {
		r.station(id).Capture().Tamper = func(report *cluster.Report) {
			report.Sightings = []wire.Sighting{{Node: cluster.Address(5), Rank: 256, OffsetAge: wire.Never}}
		}
	}
	if _, listed := named(r.finish(), 5, 0); !listed {
		t.Error("node 5 is not blacklisted")
	}
	r.ping(6, 16)
}

func TestABlacklistReachesTheNeighboursAndExpires(t *testing.T) {
	r := start(t, 1, detour)
	r.wait(4 * minute)
	if err := r.station(head).Control.Ban(node.Target{Node: cluster.Address(2)}, 3*minute, "a test"); err != nil {
		t.Fatal(err)
	}
	for _, want := range []struct {
		after   time.Duration
		entries int
	}{{minute, 1}, {minute + 50*second, 1}, {minute, 0}} {
		r.wait(want.after)
		for _, id := range []int{head, 3, 5} {
			if got := r.station(id).Control.Status().Blacklist; len(got) != want.entries {
				t.Errorf("at %v, node %d has %+v", r.now(), id, got)
			}
		}
		if parent := *r.Report().Nodes[4].TimeParent; want.entries > 0 && parent != 4 {
			t.Errorf("at %v, node 5 follows %d", r.now(), parent)
		}
	}
	r.wantNoDesync()
}

// churn upsets a node every ten minutes, the head among them, until near the end.
func (r *run) churn(seed uint64) *sim.Report {
	r.tb.Helper()
	random := rand.New(rand.NewPCG(seed, 0))
	for r.now()+15*minute < r.scenario.Duration {
		r.wait(10 * minute)
		kind, down := config.Reboot, time.Duration(random.Int64N(int64(5*minute)))
		if random.IntN(2) == 0 {
			kind, down = config.Restart, down/10
		}
		r.apply(kind, down, 1+random.IntN(len(r.Cluster.Nodes)))
	}
	return r.toEnd()
}

func TestChurnOnSlowHostsBlacklistsNobody(t *testing.T) {
	t.Parallel()
	scenario := shipped(t, "churn", chips[0])
	if scenario.Duration = 2 * time.Hour; testing.Short() {
		scenario.Duration = 30 * minute
	}
	if report := launch(t, 1, scenario).churn(1); len(report.Alarms) > 0 || report.SyncRate < 0.8 {
		t.Errorf("alarms %+v, sync rate %v", report.Alarms, report.SyncRate)
	}
}
