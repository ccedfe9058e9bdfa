package sim_test

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/node"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/frame"
	"github.com/tschd/tschd/stack/tsch"
)

func testKey(index security.KeyIndex) security.Key { return security.Key{0: 0x7e, 15: byte(index)} }

// keyFile holds the keys that it sends with, and some spares.
func keyFile(beacon, data security.KeyIndex, spares ...security.KeyIndex) *config.Keys {
	k := &config.Keys{Beacon: beacon, Data: data, Link: map[security.KeyIndex]security.Key{}}
	for _, index := range append(spares, beacon, data) {
		k.Link[index] = testKey(index)
	}
	return k
}

func (r *run) give(id int, keys *config.Keys) {
	r.tb.Helper()
	if err := r.station(id).Control.SetKeys(keys); err != nil {
		r.tb.Fatal(err)
	}
}

// handOut gives every node a file, in a random order over some time.
func (r *run) handOut(keys *config.Keys, over time.Duration, random *rand.Rand) {
	r.tb.Helper()
	for _, i := range random.Perm(len(r.Cluster.Nodes)) {
		r.give(i+1, keys)
		r.wait(over / time.Duration(len(r.Cluster.Nodes)))
	}
	r.Cluster.SetKeys(keys) // for the simulator, and for nodes that start later
}

func (r *run) wantKeys(id int, beacon, data security.KeyIndex) {
	r.tb.Helper()
	if s := r.station(id).Control.Status(); s.BeaconKey != beacon || s.DataKey != data {
		r.tb.Fatalf("at %v, node %d sends with keys %d and %d, want %d and %d", r.now(), id, s.BeaconKey, s.DataKey, beacon, data)
	}
}

func TestAHundredKeyRotationsLoseNoReadingAndNoMember(t *testing.T) {
	for _, tc := range []struct {
		name, topology string
		skew           time.Duration
		// A staged file brings the keys of the next rotation too. Otherwise a node
		// may meet a key before it has the file, and must send again.
		staged bool
	}{
		{"all at once", "line", 0, false},
		{"staged over 20 s", "line", 20 * second, true},
		{"unstaged over 2 s", "line", 2 * second, false},
		{"unstaged over 20 s", "star", 20 * second, false},
	} {
		t.Run(tc.name, func(t *testing.T) {
			t.Parallel()
			rotations := security.KeyIndex(100)
			if testing.Short() {
				rotations = 3
			}
			const period = 40 * second
			r := start(t, 2, `duration = %q
				warmup = "1m"
				topology = { kind = %q, nodes = 4 }
				network.eb_period = "4s"
				traffic.period = "3s"`, 2*minute+time.Duration(rotations)*period, tc.topology)
			r.Cluster.SetKeys(keyFile(1, 2, 3, 4))
			r.wait(minute)
			random := rand.New(rand.NewPCG(1, 2))
			for i := range rotations {
				beacon := 3 + 2*i
				spares := []security.KeyIndex{beacon - 2, beacon - 1}
				if tc.staged {
					spares = append(spares, beacon+2, beacon+3)
				}
				r.handOut(keyFile(beacon, beacon+1, spares...), tc.skew, random)
				r.wait(period - tc.skew)
				r.allowForLostBeacons(4, beacon)
				r.wantKeys(4, beacon, beacon+1)
			}
			report := r.finish()
			r.wantNoDesync()
			if report.SyncRate != 1 || len(r.notices(head, node.MemberLost)) > 0 {
				t.Errorf("sync rate %v", report.SyncRate)
			}
			// A sender that is kept waiting for the file gives up on some readings,
			// of which none was acknowledged.
			var givenUp int
			if tc.skew > r.scenario.Thresholds.QueueAge && !tc.staged {
				for id := 2; id <= 4; id++ {
					counts := r.station(id).Engine.Status().Counters
					givenUp += int(counts[tsch.DropNoAck] + counts[tsch.DropExpired])
				}
			}
			d := report.Delivery
			if t.Logf("%+v; senders gave up on %d frames", d, givenUp); d.Sent < int(rotations)*39 || d.Unsent > 0 || d.Sent-d.Received > givenUp {
				t.Error("readings were lost")
			}
		})
	}
}

// allowForLostBeacons gives a node that lacks a beacon key a few more of them.
func (r *run) allowForLostBeacons(id int, key security.KeyIndex) {
	r.tb.Helper()
	if r.station(id).Control.Status().BeaconKey != key {
		r.wait(15 * second)
	}
}

func TestMembersFollowTheHeadsKeysWhateverTheirFileNames(t *testing.T) {
	r := start(t, 1, "topology.nodes = 3")
	r.Cluster.SetKeys(keyFile(1, 2, 3, 4))
	r.wait(minute)
	r.give(3, keyFile(3, 4, 1, 2))
	r.wait(minute)
	r.wantKeys(3, 1, 2)

	r.give(head, keyFile(3, 4, 1, 2))
	r.wait(minute)
	r.wantKeys(2, 3, 4)
	r.wantKeys(3, 3, 4)
	r.wantNotice(2, node.KeyFollowed, "beacons with key 3, data with key 4")
}

func TestAStartingMemberFindsTheHeadsKeyAmongItsOwn(t *testing.T) {
	for name, after := range map[string]time.Duration{"new": second / 10, "restarted": minute} {
		t.Run(name, func(t *testing.T) {
			r := start(t, 1, pair)
			r.Cluster.SetKeys(keyFile(1, 2, 3, 4))
			r.wait(after)
			r.give(head, keyFile(1, 4))
			r.apply(config.Restart, second, 2)
			underBeaconKey := r.record(func(a *aired) bool { return a.Type == frame.TypeData && a.KeyIndex == 1 })
			r.wait(3 * minute)
			r.wantKeys(2, 1, 4)
			if r.wantWell(); len(*underBeaconKey) > 0 || !r.station(2).Engine.Status().Answered {
				t.Errorf("%d frames under the beacon key; %+v", len(*underBeaconKey), r.station(2).Control.Status())
			}
		})
	}
}

func TestARemovedKeyStopsWorking(t *testing.T) {
	r := start(t, 1, pair)
	r.Cluster.SetKeys(keyFile(1, 2))
	r.wait(minute)
	r.give(head, keyFile(3, 4))
	r.wait(second)
	wrong := r.record(func(a *aired) bool { return a.from == head && (a.Type == frame.TypeAck || a.KeyIndex < 3) })
	r.wait(3 * minute)
	if drops := r.Report().Nodes[0].Drops; len(*wrong) > 0 || drops["unknown_key"] == 0 || r.Cluster.Node(2).Synced() {
		t.Errorf("the head sent %d ACKs or frames under an old key, and dropped %v", len(*wrong), drops)
	}
	r.give(2, keyFile(3, 4))
	r.wait(minute)
	r.wantWell()
}
