package sim_test

import (
	"testing"
	"time"

	"github.com/tschd/tschd/internal/config"
)

func TestAKnockWhileScanningIsUndoneInAGroupThatNeverVotes(t *testing.T) {
	r := start(t, 1, "topology.nodes = 2\ncluster_time = { protocol = 'median', start = '1m' }")
	r.wait(4 * minute)
	r.linkPair(0)
	r.wait(3 * minute)
	r.Cluster.Apply(config.Event{Kind: config.Knock, Nodes: []int{2}, Offset: 20 * time.Millisecond})
	r.linkPair(1)
	r.wait(5 * minute)
	if miss := soakOf(r).clockError(2); miss.Abs() > 100*time.Microsecond || !r.station(2).Control.VouchesForTime() {
		t.Errorf("its clock is %v off, or it does not vouch for it", miss)
	}
}
