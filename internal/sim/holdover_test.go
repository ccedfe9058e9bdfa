package sim_test

import (
	"testing"
	"time"

	"github.com/tschd/tschd/internal/cluster"
	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/node"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/emu"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/frame"
)

// The head's clock runs on while its daemon is stopped, but not as the members' slots do.
func TestAHeadThatWasStoppedForLongTakesOverFromTheHoldover(t *testing.T) {
	each(t, []string{"members on", "members off"}, seeds(*powerSeeds), func(t trial) {
		r := voting(t, t.seed, 5, "cluster_time.start = '1m'\nhardware.wander_ppm = 3")
		r.wait(3 * minute)
		r.apply(config.Restart, 30*minute, head)
		if t.name == "members off" {
			r.apply(config.PowerOff, 0, 2, 3, 4, 5)
			r.wait(33 * minute)
			r.wantNotice(head, node.Leading, "no member answered, so started beyond")
			return
		}
		r.wait(30 * minute)
		r.until("routed", 2*minute, routed)
		r.wantNoDesync()
	})
}

func TestTheHoldoverEnds(t *testing.T) {
	t.Parallel()
	r := voting(t, 1, 6, "cluster_time.start = '1m'\ncluster_time.holdover = '4m'\nevent = [{ at = '3m', kind = 'power-off', nodes = [1] }]")
	r.wait(6*minute + 30*second)
	r.wantNoDesync()
	r.wait(4 * minute)
	for _, n := range r.Report().Nodes[1:] {
		if n.Synced {
			t.Errorf("node %d still calls itself synced", n.ID)
		}
	}
}

func TestABranchThatHasDriftedInHoldoverAccusesNobody(t *testing.T) {
	each(t, schedules, seeds(*powerSeeds), func(t trial) {
		r := start(t, t.seed, "duration = '18m'\nnetwork.schedule = %q\ntopology.nodes = 6\ncluster_time = { protocol = 'ftsp', start = '3m' }\n"+
			"event = [{ at = '6m', kind = 'reboot', nodes = [3], down = '6m' }]", t.name)
		r.finish()
		r.wantNoDesync()
		for id := 4; id <= 6; id++ {
			r.wantNotice(id, node.HoldoverEnded, "is back")
			if got := r.notices(id, node.TimeRejected); got != nil {
				t.Errorf("node %d has rejected its parent: %q", id, got)
			}
		}
	})
}

// linkHead changes the chance that frames cross between the head and every member.
func (r *run) linkHead(pdr float64) {
	for _, id := range r.Cluster.Neighbours(head) {
		emu.Link(r.station(head).Board.Antenna, r.station(id).Board.Antenna, pdr, -60)
	}
}

func TestMembersLeaveTheHoldoverForAHeadOnAnotherGrid(t *testing.T) {
	outages := map[string]config.EventKind{"minimal": config.Reboot, "orchestra": config.Restart}
	each(t, []string{"minimal", "orchestra"}, seeds(*powerSeeds), func(t trial) {
		r := voting(t, t.seed, 6, "cluster_time.start = '2m'\nnetwork.schedule = '%s'", t.name)
		r.wait(5 * minute)
		r.apply(outages[t.name], 3*minute, head)
		r.linkHead(0)
		r.wait(6 * minute)
		r.wantNotice(head, node.Leading, "no member answered")
		r.wantNoDesync()

		r.linkHead(0.9)
		r.until("routed", 5*minute, routed) // the holdover would last an hour
		r.wait(3 * minute)
		r.wantWell()
		for id := 2; id <= 6; id++ {
			if off := r.clockOf(id) - r.clockOf(head); off.Abs() > 20*time.Microsecond {
				t.Errorf("node %d has its cluster clock %v off", id, off)
			}
		}
	})
}

// beaconsOnEveryChannel returns a burst that a member on the lookout cannot miss.
func (r *run) beaconsOnEveryChannel(from radio.EUI64, b frame.Beacon) (burst []*aired) {
	keys, network := r.Cluster.Keys(), r.scenario.Network
	sender := frame.Sender{
		PAN: network.PAN, Addr: from, ASN: b.ASN, Level: network.Security, KeyIndex: keys.Beacon, Cipher: security.NewCipher(keys.Link[keys.Beacon]),
	}
	body, err := sender.AppendBeacon(nil, &b)
	if err != nil {
		r.tb.Fatal(err)
	}
	for i := range 100 {
		burst = append(burst, &aired{at: emu.Time(i * 23e6), channel: network.Hopping.Channel(radio.ASN(i), 0), psdu: radio.AppendFCS(body)})
	}
	return burst
}

func TestOnlyABeaconThatCannotBeARecordingEndsAHoldover(t *testing.T) {
	const newHead, slotsPerMinute = radio.EUI64(0x02aa), 6000
	for name, tc := range map[string]struct {
		from   radio.EUI64
		metric uint8
		ahead  int // slots
		leaves bool
	}{
		"the head, before it went":        {cluster.Address(head), 0, -5 * slotsPerMinute, false},
		"a voter, held back":              {cluster.Address(3), 1, 0, false},
		"a voter that has drifted ahead":  {cluster.Address(3), 1, 900, false},
		"a member on a later grid":        {cluster.Address(3), 1, 1400, true},
		"one that is about to leave that": {cluster.Address(3), 255, 1400, false},
		"an earlier head":                 {newHead, 0, -5 * slotsPerMinute, false},
		"a new head":                      {newHead, 0, -slotsPerMinute, true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := voting(t, 1, 6, "cluster_time.start = '1m'\nevent = [{ at = '3m', kind = 'power-off', nodes = [1] }]")
			r.wait(7 * minute)
			now := r.station(2).Control.Status().ClusterTime.ASN
			r.replay(r.beaconsOnEveryChannel(tc.from, frame.Beacon{ASN: radio.ASN(int(now) + tc.ahead), JoinMetric: tc.metric}), 2)
			r.wait(5 * second)
			if ended := r.notices(2, node.HoldoverEnded); len(r.notices(2, node.HoldoverBegan)) != 1 || len(ended) > 0 != tc.leaves {
				t.Errorf("the holdover has ended for %q; want it left: %v", ended, tc.leaves)
			}
		})
	}
}
