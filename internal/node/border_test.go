package node_test

import (
	"net/netip"
	"testing"
	"time"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/node"
	"github.com/tschd/tschd/internal/state"
	"github.com/tschd/tschd/stack/ipv6"
	"github.com/tschd/tschd/stack/tsch"
)

func TestAHostIsBlockedByTheThirdMemberAndNeverByOne(t *testing.T) {
	g := newGate(t, new(state.State))
	for range 10 {
		g.flood(flooder, gateMembers[0])
	}
	if g.flood(flooder, gateMembers[1]); !g.admits(flooder) || g.noticed(node.FloodReported) != 2 {
		t.Fatalf("after two members: %v", g.notices)
	}
	if g.flood(flooder, gateMembers[2]); g.admits(flooder) || !g.admits(bystander) || g.noticed(node.Blacklisted) != 1 {
		t.Fatalf("after three members: %v", g.notices)
	}
	before := g.delivered
	for _, to := range []netip.Addr{flooder, bystander} {
		g.receive(gateMembers[0], ipv6.NewUDP(ownPort(gateMembers[0]), netip.AddrPortFrom(to, 7), nil))
	}
	if g.delivered != before+1 {
		t.Errorf("%d of a member's two packets left the cluster", g.delivered-before)
	}
}

func TestAReportCountsOnlyIfTheHeadSawHalfTheFlood(t *testing.T) {
	for packets, blocked := range map[int]bool{0: false, 49: false, 50: true} {
		g := newGate(t, new(state.State))
		for _, m := range gateMembers {
			g.offer(flooder, m, packets, 1)
			g.report(m, flooder)
		}
		if g.admits(flooder) == blocked || (g.noticed(node.ReportRefused) == 0) != blocked {
			t.Errorf("%d packets: %v", packets, g.notices)
		}
	}
}

func TestABlacklistedMembersReportDoesNotCount(t *testing.T) {
	g := newGate(t, new(state.State))
	g.flood(flooder, gateMembers[0])
	g.must(g.Ban(node.Target{Node: gateMembers[0]}, 0, ""))
	if g.flood(flooder, gateMembers...); !g.admits(flooder) {
		t.Error(g.notices)
	}
}

func TestAMemberIsToldOfAFloodUntilItReports(t *testing.T) {
	g := newGate(t, new(state.State))
	for i, packets := range []int{99, 100, 100} {
		g.pass(time.Second)
		g.offer(flooder, gateMembers[i], packets, 1)
	}
	g.report(gateMembers[1], flooder)
	g.pass(2 * time.Minute)
	for i, want := range []int{0, 1, 4} {
		if got := g.told[gateMembers[i]]; got != want {
			t.Errorf("member %d was told %d times, want %d", i, got, want)
		}
	}
}

func TestObservingLogsReportsAndBlocksOnlyForTheOperator(t *testing.T) {
	g := newGate(t, new(state.State))
	observe := config.Protection{SMTSF: true, ObserveOnly: true}
	g.SetProtection(observe, config.Firewall{})
	g.must(g.Ban(hostTarget(bystander), 0, ""))
	if g.flood(flooder, gateMembers...); !g.admits(flooder) || g.admits(bystander) || g.noticed(node.FloodReported) != 3 {
		t.Fatalf("while observing: %v", g.notices)
	}
	g.SetProtection(config.Protection{SMTSF: true}, config.Firewall{})
	if g.flood(flooder, gateMembers[0]); g.admits(flooder) {
		t.Fatalf("once enforcing: %v", g.notices)
	}
	if g.SetProtection(observe, config.Firewall{}); !g.admits(flooder) || g.Status().Blacklist[1].InForce {
		t.Errorf("observing again: %+v", g.Status().Blacklist)
	}
}

func TestARangeBlocksExactlyItsHosts(t *testing.T) {
	for block, want := range map[string][2]bool{"2001:db8::2/128": {false, true}, "2001:db8::2/127": {false, false}, "2001:db8::/127": {true, true}} {
		g := newGate(t, new(state.State))
		g.SetProtection(config.Protection{}, config.Firewall{Block: []netip.Prefix{netip.MustParsePrefix(block)}})
		if got := [2]bool{g.admits(flooder), g.admits(bystander)}; got != want {
			t.Errorf("%s: admitted %v", block, got)
		}
	}
}

func TestNoFloodFillsTheQueueOrBeatsTheRate(t *testing.T) {
	const seconds, rate, burst = 120, 2, 32
	for _, c := range []struct{ size, hosts, most int }{{1, 1, 1}, {1200, 1, 1}, {1, 250, 2}} {
		g := newGate(t, new(state.State))
		g.pass(time.Second)
		began, from := g.frames, flooder.As16()
		for range seconds {
			g.pass(time.Second)
			before := g.frames
			for i := range 250 {
				from[14] = byte(i % c.hosts)
				g.offer(netip.AddrFrom16(from), gateMembers[i%3], 1, c.size)
			}
			if queued := g.frames - before; queued > tsch.QueueSize/2+len(gateMembers) || g.offer(g.Address(), gateMembers[0], 1, 1) != 1 {
				t.Fatalf("%+v: %d frames are queued", c, queued)
			}
			began++ // the head's own
		}
		if sent := g.frames - began; sent < burst/2 || sent > c.most*(burst+rate*seconds) {
			t.Errorf("%+v: %d frames", c, sent)
		}
	}
}
