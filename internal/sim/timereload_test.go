package sim_test

import (
	"testing"
	"time"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/node"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security/ballot"
)

// reloadTime gives the head the scenario's cluster time, with a change.
func (r *run) reloadTime(change func(*config.ClusterTime)) {
	c := r.scenario.ClusterTime
	change(&c)
	r.station(head).Control.SetClusterTime(c)
}

// wantMode wants every running node in a mode, or without cluster time if that is "".
func (r *run) wantMode(when string, want node.TimeMode) {
	r.tb.Helper()
	for id := 1; id <= len(r.Cluster.Nodes); id++ {
		if !r.station(id).Running() {
			continue
		}
		var got node.TimeMode
		s := r.station(id).Control.Status().ClusterTime
		if s != nil {
			got = s.Mode
		}
		if got != want {
			r.tb.Errorf("%s, node %d has %+v, want %q", when, id, s, want)
		}
	}
}

func TestClusterTimeTakesEachReload(t *testing.T) {
	t.Parallel()
	var groups [2][]radio.EUI64
	for id := 1; id <= 5; id++ {
		groups[0], groups[1] = append(groups[0], config.NodeAddress(id)), append(groups[1], config.NodeAddress(id+3))
	}
	r := voting(t, 1, 8, "duration = '1h'\ncluster_time.start = '1m'")
	r.wait(3 * minute)
	for _, step := range []struct {
		name   string
		change func(*config.ClusterTime)
		want   node.TimeMode
	}{
		{"two groups", func(c *config.ClusterTime) { c.Groups = groups[:] }, node.Consensus},
		{"a classic protocol", func(c *config.ClusterTime) { c.Protocol = "ftsp" }, node.Tracking},
		{"another", func(c *config.ClusterTime) { c.Protocol = "tpsn" }, node.Tracking},
		{"the median again", func(*config.ClusterTime) {}, node.Consensus},
		{"none", func(c *config.ClusterTime) { c.Protocol = config.NoProtocol }, ""},
		{"shorter rounds", func(c *config.ClusterTime) { c.Round = 3 * second }, node.Consensus},
	} {
		r.reloadTime(step.change)
		r.wait(4 * minute)
		r.wantMode("after "+step.name, step.want)
		if apart := (r.clockOf(8) - r.clockOf(2)).Abs(); step.want == node.Consensus && apart > 20*time.Microsecond {
			t.Errorf("after %s, the clocks are %v apart", step.name, apart)
		}
	}
	r.wantNoDesync()
}

func TestAMemberThatMissesTheEndOfClusterTimeIsToldAgain(t *testing.T) {
	t.Parallel()
	r := start(t, 1, pair+"cluster_time = { protocol = 'median', start = '1m' }")
	r.wait(3 * minute)
	r.linkPair(0)
	r.reloadTime(func(c *config.ClusterTime) { c.Protocol = config.NoProtocol })
	r.wait(10 * second)
	r.linkPair(1)
	r.wait(minute)
	r.wantMode("a minute later", "")
}

func TestAVoterThatLosesItsQuorumDoesNotVouchForAnOldTimetable(t *testing.T) {
	t.Parallel()
	r := voting(t, 1, 4, "duration = '1h'\ncluster_time.start = '1m'\ncluster_time.initial_spread = '400ms'")
	r.wait(40 * minute)
	r.apply(config.PowerOff, 0, 3, 4)
	var worst time.Duration
	for range 7 * minute / (second / 4) {
		if r.wait(second / 4); r.station(2).Control.VouchesForTime() {
			worst = max(worst, (r.clockOf(2) - r.clockOf(head)).Abs())
		}
	}
	// The two crystals part by some 300 µs in the 30 rounds that fail.
	if r.wantMode("without a quorum", node.Following); worst > 600*time.Microsecond || !r.station(2).Control.VouchesForTime() {
		t.Errorf("it vouched for a time %v off the head's, or does not vouch now", worst)
	}
}

func TestWithoutAMasterSecretTheHeadSaysOnceThatClusterTimeIsNotShared(t *testing.T) {
	t.Parallel()
	r := start(t, 1, pair+"duration = '1h'\ncluster_time = { protocol = 'median', start = '1m' }")
	r.wait(3 * minute)
	keys := *r.Cluster.Keys()
	keys.Master = nil
	if err := r.station(head).Control.SetKeys(&keys); err != nil {
		t.Fatal(err)
	}
	r.wait(40 * minute)
	if got := r.notices(head, node.TimeUnshared); len(got) != 1 || r.station(2).Control.VouchesForTime() {
		t.Errorf("the head said %q, and the member has %+v", got, r.station(2).Control.Status().ClusterTime)
	}

	r = start(t, 1, pair+"network.security = 'none'\ncluster_time.protocol = 'median'")
	r.wait(2 * minute)
	r.wantNotice(head, node.TimeUnshared, "network.security")
}

func TestConsensusOutlastsItsSeats(t *testing.T) {
	if testing.Short() {
		t.Skip("it runs for over 8,192 rounds")
	}
	t.Parallel()
	const round = second
	r := voting(t, 1, 5, "duration = '4h'\ncluster_time.start = '1m'\ncluster_time.round = '1s'")
	// A voter that has left is struck off at the first renewal, which begins a term.
	r.wait(5 * minute)
	r.apply(config.PowerOff, 0, 5)
	r.wait((ballot.ChainLength/2 + 100) * round)
	if s := r.station(2).Control.Status().ClusterTime; s.Group != 4 {
		t.Errorf("after the first renewal: %+v", s)
	}
	r.apply(config.PowerOn, 0, 5)
	r.wait((ballot.ChainLength + 100) * round)
	r.wantMode("after two more", node.Consensus)
	if got := r.notices(2, node.TimeLocked); len(got) != 1 || r.Report().ClusterTime.Backwards > 0 {
		t.Errorf("it locked with %q; %+v", got, r.Report().ClusterTime)
	}
}
