package sim_test

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/tschd/tschd/internal/cluster"
	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/node"
	"github.com/tschd/tschd/internal/sim"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/frame"
	"github.com/tschd/tschd/stack/ipv6"
	"github.com/tschd/tschd/stack/rpl/message"
	"github.com/tschd/tschd/stack/sixlowpan"
	"github.com/tschd/tschd/stack/tsch"
)

func TestAParentThatShiftsAtEveryResyncDragsNobodyAlong(t *testing.T) {
	each(t, schedules, seeds(1), func(t trial) {
		const step = 300 * time.Microsecond
		r := start(t, t.seed, "warmup = 0\ntopology.nodes = 6\nnetwork.schedule = %q", t.name)
		r.wait(5 * minute)
		r.wantWell()
		s := soakOf(r)
		for r.now() < 10*minute {
			r.Cluster.Apply(config.Event{Kind: config.TimeShift, Nodes: []int{2}, Offset: step})
			r.wait(r.scenario.Network.KeepAlive)
			for id := 3; id <= 6; id++ {
				if r.station(id).Synced() && s.slotError(id).Abs() > slotTolerance {
					t.Fatalf("at %v, node %d calls itself synced and is %v off", r.now(), id, s.slotError(id))
				}
			}
		}
	})
}

// A head that takes the grid back after a power cut may take it from a member that is off.
func TestMembersFollowAHeadWhoseSlotsHaveMoved(t *testing.T) {
	for _, step := range []time.Duration{60 * time.Microsecond, 200 * time.Microsecond, 600 * time.Microsecond} {
		t.Run(step.String(), func(t *testing.T) {
			each(t, schedules, seeds(*powerSeeds), func(t trial) {
				r := start(t, t.seed, "topology = { kind = 'grid', nodes = 6, pdr = 0.9 }\nnetwork.schedule = %q", t.name)
				r.wait(8 * minute)
				crystal, now := r.station(head).Crystal(), r.Cluster.World.Now()
				crystal.Restart(now, crystal.Reading(now).Add(step))
				wantInStep := func(ids ...int) {
					for _, id := range ids {
						if off := soakOf(r).slotError(id); !r.station(id).Synced() || off.Abs() > 20*time.Microsecond {
							t.Errorf("at %v node %d is %v off, and synced: %v", r.now(), id, off, r.station(id).Synced())
						}
					}
				}
				r.wait(minute)
				wantInStep(2, 4)
				r.wait(9 * minute) // those further out cannot tell it from a parent's lie, and hold on first
				wantInStep(2, 3, 4, 5, 6)
				if got := r.notices(head, node.Blacklisted); len(got) > 0 {
					t.Errorf("blacklisted: %q", got)
				}
			})
		})
	}
}

func TestAHostsOwnStallsAreNotHeldAgainstItsNeighbours(t *testing.T) {
	each(t, chips, seeds(1), func(t trial) {
		r := start(t, t.seed, `duration = "15m"
			topology = { kind = "full", nodes = 5 }
			hardware.chip = %q
			traffic.period = "10s"
			cluster_time = { protocol = "median", start = "2m" }`, t.name)
		r.wait(5 * minute)
		for i := 0; r.now() < 14*minute; i++ {
			r.station(head + i%2).Board.Stall(time.Duration(i%97) * 100 * time.Microsecond)
			r.wait(53 * time.Millisecond)
		}
		report := r.finish()
		r.wantNoDesync()
		if len(report.Alarms) > 0 || report.Nodes[1].Drops["missed_slot"] == 0 || report.ClusterTime.Spread.Max > 25 {
			t.Errorf("alarms %+v, drops %v, spread %+v", report.Alarms, report.Nodes[1].Drops, report.ClusterTime.Spread)
		}
		for _, source := range r.station(2).Control.Status().Sources {
			if source.Reason != "" {
				t.Errorf("node 2 rejects %+v", source)
			}
		}
	})
}

func TestOneProbeTooManyIsRefused(t *testing.T) {
	r := start(t, 1, pair)
	r.wait(3 * minute)
	done := 0
	probe := func() error {
		return r.station(head).Control.Probe(cluster.Address(2), node.SOM, func(node.ProbeResult) { done++ })
	}
	for i := range 9 {
		if err := probe(); (err != nil) != (i == 8) || err != nil && !strings.Contains(err.Error(), "8 probes are under way") {
			t.Fatalf("probe %d: %v", i+1, err)
		}
	}
	if r.wait(minute); done != 8 || probe() != nil {
		t.Errorf("%d have ended, and there is no room for another", done)
	}
}

// inject hands a station's control side the first frame of a packet, as if a stranger had sent it.
func (r *run) inject(id int, from radio.EUI64, p ipv6.Packet) {
	r.tb.Helper()
	link := sixlowpan.Link{Src: frame.Extended(from), Dst: frame.Extended(cluster.Address(id))}
	frames, err := new(sixlowpan.Encoder).Encode(p, link, 98)
	if err != nil {
		r.tb.Fatal(err)
	}
	r.tell(id, tsch.Event{Kind: tsch.EventData, Peer: from, Payload: tsch.NewPayload(frames[0])})
}

func (r *run) tell(id int, e tsch.Event) {
	s := r.station(id)
	e.At, e.RSSI, e.Key = s.Crystal().Reading(r.Cluster.World.Now()), -70, 2
	e.ASN = s.Engine.Status().Grid.SlotAt(e.At)
	s.Control.Handle(&e)
}

func rplPacket(from, to netip.Addr, m message.Message) ipv6.Packet {
	const rplControl = 155
	code, body := m.Encode()
	return ipv6.NewICMP(from, to, rplControl, code, body)
}

// crowd fills the tables of the head and of node 2 with nodes that are never heard of again.
func (r *run) crowd() {
	prefix, root := r.scenario.Network.Prefix, r.station(head).Control.Address()
	version := *r.station(head).Control.Status().DODAGVersion
	for i := range radio.EUI64(2100) {
		stranger := 1<<60 + i
		addr := ipv6.InPrefix(prefix, stranger)
		r.inject(head, stranger, rplPacket(addr, root, &message.DAO{
			Targets: []netip.Prefix{netip.PrefixFrom(addr, 128)}, Transit: &message.Transit{Lifetime: 255, Parent: root},
		}))
		for id := head; id <= 2 && i < 300; id++ {
			own := ipv6.LinkLocal(cluster.Address(id))
			r.inject(id, stranger, rplPacket(ipv6.LinkLocal(stranger), own, &message.DIO{Version: version, Rank: 700, MOP: 1, DODAG: root}))
			r.inject(id, stranger, ipv6.NewICMP(ipv6.LinkLocal(stranger), own, ipv6.EchoRequest, 0, make([]byte, 500)))
			r.tell(id, tsch.Event{Kind: tsch.EventBeacon, Peer: stranger, Beacon: frame.Beacon{JoinMetric: 5}})
			r.tell(id, tsch.Event{Kind: tsch.EventSample, Peer: stranger})
		}
	}
	for range 2 * tsch.QueueSize {
		r.station(2).Control.Send(ipv6.NewICMP(r.station(2).Control.Address(), root, ipv6.EchoRequest, 0, make([]byte, 8)))
	}
}

func TestMembersRejoinWithEveryTableFull(t *testing.T) {
	each(t, schedules, seeds(1), func(t trial) {
		r := start(t, t.seed, "topology.nodes = 3\nnetwork.schedule = %q", t.name)
		r.wait(3 * minute)
		r.crowd()
		leader, member := r.station(head).Control.Status(), r.station(2).Control.Status()
		if len(leader.Members) != 2048 || len(member.Sources) != 64 || member.Drops["ip_congested"] == 0 {
			t.Fatalf("%d members, %d sources, drops %v", len(leader.Members), len(member.Sources), member.Drops)
		}
		r.linkPair(0)
		if r.wait(3 * minute); r.Cluster.Node(2).Synced() {
			t.Error("node 2 is synced without a link")
		}
		r.linkPair(1)
		r.until("routed", 10*minute, func(n sim.NodeReport) bool { return n.Synced && n.Routed })
		r.wait(minute)
		r.ping(3, 16)
		r.wantWell()
	})
}
