package sim_test

import (
	"bytes"
	"net/netip"
	"testing"
	"time"

	"github.com/tschd/tschd/internal/cluster"
	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/node"
	"github.com/tschd/tschd/internal/sim"
	"github.com/tschd/tschd/internal/state"
	"github.com/tschd/tschd/stack/frame"
	"github.com/tschd/tschd/stack/ipv6"
)

var schedules = []string{string(config.Minimal), string(config.Orchestra)}

// until runs until all members that are running meet a condition.
func (r *run) until(what string, limit time.Duration, met func(sim.NodeReport) bool) {
	r.tb.Helper()
	for began := r.now(); ; {
		r.wait(second)
		last := 0
		for _, n := range r.Report().Nodes[1:] {
			if n.Running && !met(n) {
				last = n.ID
			}
		}
		took := r.now() - began
		if last == 0 {
			r.tb.Logf("all %s after %v", what, took)
			return
		}
		if took >= limit {
			r.tb.Fatalf("node %d is not %s after %v", last, what, limit)
		}
	}
}

func routed(n sim.NodeReport) bool { return n.Routed }

// ping sends a member an echo request from outside, and wants its answer.
func (r *run) ping(id, size int) {
	r.tb.Helper()
	border, body, answered := r.station(head), make([]byte, 4+size), false
	for i := range body {
		body[i] = byte(i)
	}
	target := r.station(id).Control.Address()
	border.OnPacket = func(p ipv6.Packet) bool {
		kind, _, echo, ok := p.ICMP()
		answered = answered || kind == ipv6.EchoReply && p.Src() == target && p.ChecksumOK() && bytes.Equal(echo, body)
		return ok
	}
	border.Control.Send(ipv6.NewICMP(netip.MustParseAddr("2001:db8::1"), target, ipv6.EchoRequest, 0, body))
	began := r.now()
	for !answered {
		if r.wait(second / 10); r.now()-began > 30*second {
			r.tb.Fatalf("node %d has not answered a ping of %d bytes", id, size)
		}
	}
	r.tb.Logf("%d bytes to node %d and back took %v", size, id, r.now()-began)
}

func TestAHundredMembersOnOrchestraDeliver(t *testing.T) {
	if testing.Short() {
		t.Skip("takes seconds")
	}
	t.Parallel()
	scenario := shipped(t, "hundred", chips[0])
	scenario.Duration, scenario.Warmup = 10*minute, 4*minute
	r := launch(t, 1, scenario)
	r.until("routed", scenario.Warmup, routed)
	if got := r.finish().Delivery; got != (sim.Delivery{Sent: 500, Received: 500}) {
		t.Errorf("got %+v", got)
	}
	r.wantNoDesync()
}

func TestFiveHopsAreRoutedWithinAMinuteOfARestart(t *testing.T) {
	each(t, schedules, seeds(figureSeeds), func(t trial) {
		r := start(t, t.seed, "warmup = 0\ntopology.pdr = 0.9\nnetwork.schedule = %q", t.name)
		r.until("routed", 5*minute, routed)
		r.wait(2 * minute)
		r.apply(config.Restart, 5*second, head)
		r.until("routed again", minute, routed)
		r.ping(6, 16)
		r.wantNoDesync()
	})
}

func TestTheDODAGVersionIsStoredAndRaised(t *testing.T) {
	r := start(t, 1, pair+"network.security = 'none'")
	want := func(when string, version uint8) {
		t.Helper()
		r.wait(minute)
		stored, err := state.Load(r.station(head).Disk)
		if err != nil {
			t.Fatal(err)
		}
		if member := *r.station(2).Control.Status().DODAGVersion; *stored.DODAGVersion != version || member != version {
			t.Errorf("%s: %d is stored and the member has %d, want %d", when, *stored.DODAGVersion, member, version)
		}
	}
	want("at first", 240)
	r.apply(config.Restart, 5*second, head)
	want("after a restart", 241)
	r.apply(config.Reboot, 5*second, head)
	want("after a power cut", 242)

	r.apply(config.Restart, 5*second, head)
	stored := must(state.Load(r.station(head).Disk))
	stored.DODAGVersion = nil
	if err := state.Save(r.station(head).Disk, stored); err != nil {
		t.Fatal(err)
	}
	want("after losing count", 243)
}

func TestPingsReachThreeHopsOut(t *testing.T) {
	each(t, schedules, seeds(1), func(t trial) {
		r := start(t, t.seed, "topology = { nodes = 4, pdr = 0.9 }\nnetwork.schedule = %q", t.name)
		r.until("routed", 3*minute, routed)
		r.wait(minute)
		r.ping(4, 16)
		r.ping(4, 1232)
		r.wantWell()
	})
}

// Nodes 4 and 5 lose their short way, and have to take the long one through 6.
func TestRoutesAndTimeGoRoundADeadRelay(t *testing.T) {
	for _, objective := range []config.Objective{config.MRHOF, config.OF0} {
		t.Run(string(objective), func(t *testing.T) {
			each(t, schedules, seeds(*powerSeeds), func(t trial) {
				r := start(t, t.seed, `warmup = 0
					topology = { links = [[1, 2], [2, 4], [4, 5], [1, 3], [3, 7], [7, 6], [6, 5]], pdr = 0.9 }
					network = { schedule = %q, objective = %q }`, t.name, objective)
				r.apply(config.PowerOff, 0, 3)
				r.wait(2 * minute)
				r.apply(config.PowerOn, 0, 3)
				r.until("routed", 3*minute, routed)
				r.apply(config.PowerOff, 0, 2)
				r.until("clear of the relay", 2*minute, func(n sim.NodeReport) bool {
					parent, hops := r.station(head).Control.Route(cluster.Address(n.ID))
					return n.Hops != nil && *n.Hops == hops && parent == cluster.Address(*n.TimeParent)
				})
				r.wait(15 * second) // while all send their routes, a frame can outlive its queue
				r.ping(4, 16)
				r.wantWell()
				r.wantNoDesync()
			})
		})
	}
}

func TestOF0DeliversAndCountsWholeSteps(t *testing.T) {
	r := start(t, 1, "duration = '6m'\ntopology = { kind = 'grid', nodes = 9, pdr = 0.9 }\ntraffic.period = '30s'\nnetwork.objective = 'of0'")
	if got := r.finish().Delivery; got != (sim.Delivery{Sent: 48, Received: 48}) {
		t.Errorf("got %+v", got)
	}
	for id := 2; id <= 9; id++ {
		if s := r.station(id).Control.Status(); s.Rank%128 != 0 || !s.Routed {
			t.Errorf("node %d: %+v", id, s.Link)
		}
	}
}

// Orphans can keep each other's time for ever, so sync_timeout alone would not do. The
// bound allows for a member that joins one of them just before that leaves.
func TestWithoutAHeadNoMemberClaimsSyncForLong(t *testing.T) {
	for _, schedule := range schedules {
		t.Run(schedule, func(t *testing.T) {
			each(t, []string{"line", "random"}, seeds(*powerSeeds), func(t trial) {
				r := start(t, t.seed, "topology = { %s, pdr = 0.9 }\nnetwork.schedule = %q", shapes[t.name], schedule)
				r.until("routed", 5*minute, routed)
				r.wait(minute)
				r.apply(config.PowerOff, 0, head)
				r.until("unsynced", 6*minute, func(n sim.NodeReport) bool { return !n.Synced })
				r.log = nil
				r.wait(2 * minute)
				for _, e := range r.log {
					if e.Kind == node.Joined {
						t.Errorf("node %d has joined again", e.id)
					}
				}
			})
		})
	}
}

func TestAHeadsOwnSyncRateIsTheShareInWhichItLeads(t *testing.T) {
	r := start(t, 1, "warmup = '1s'\ntopology.nodes = 2")
	r.wait(30 * second)
	r.apply(config.Restart, minute, head)
	r.wait(10 * second)
	if got := r.Report().Nodes[0].SyncRate; got != 0.75 {
		t.Errorf("got %v", got)
	}
}

func TestTheReportHasTheRoutersDrops(t *testing.T) {
	r := start(t, 1, pair)
	r.wait(second)
	border := r.station(head).Control
	border.Send(ipv6.NewICMP(border.Address(), netip.MustParseAddr("fd00::99"), ipv6.EchoRequest, 0, nil))
	if got := r.Report().Nodes[0].Drops; len(got) != 1 || got["ip_no_route"] != 1 {
		t.Errorf("got %v", got)
	}
}

func TestAnOrphanAdvertisesItselfAsTheLastChoice(t *testing.T) {
	r := start(t, 1, "topology.nodes = 3")
	r.until("routed", minute, routed)
	r.wait(minute)
	r.apply(config.PowerOff, 0, head)
	r.wait(70 * second)
	near, far := r.record(beaconsOf(2)), r.record(beaconsOf(3))
	r.wait(30 * second)
	// The head's own children stay at 1, at which they hurry their beacons for its return.
	for want, beacons := range map[uint8][]*aired{1: *near, 30: *far} {
		var b frame.Beacon
		if len(beacons) == 0 || beacons[0].Beacon(&b) != nil || b.JoinMetric != want {
			t.Errorf("%d beacons with the join metric %d, want %d", len(beacons), b.JoinMetric, want)
		}
	}
}
