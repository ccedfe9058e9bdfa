package node_test

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/node"
	"github.com/tschd/tschd/internal/state"
	"github.com/tschd/tschd/radio"
)

func TestABanOutlastsARestartAndALiftDoesToo(t *testing.T) {
	g := newGate(t, new(state.State))
	g.flood(flooder, gateMembers...)
	g.must(g.Ban(node.Target{Node: gateMembers[1]}, 0, "stolen"))

	g = newGate(t, g.stored)
	if s := g.Status(); g.admits(flooder) || !s.Members[1].Blacklisted || s.Members[0].Blacklisted || s.Blacklist[1].Reason != "stolen" {
		t.Fatalf("after a restart: %+v", s.Blacklist)
	}
	g.must(g.Lift(hostTarget(flooder)))
	if err := g.Lift(hostTarget(flooder)); !errors.Is(err, node.ErrNotListed) || !newGate(t, g.stored).admits(flooder) {
		t.Errorf("a second lift gave %v, and the disk has %+v", err, g.stored.Bans)
	}
}

func TestALiftForgetsTheReports(t *testing.T) {
	g := newGate(t, new(state.State))
	g.flood(flooder, gateMembers...)
	g.must(g.Lift(hostTarget(flooder)))
	if g.flood(flooder, gateMembers[:2]...); !g.admits(flooder) {
		t.Error(g.notices)
	}
}

func TestABanExpiresAtItsTime(t *testing.T) {
	g := newGate(t, new(state.State))
	limits := config.DefaultThresholds()
	limits.BlacklistTTL = time.Minute
	g.SetThresholds(limits)
	g.flood(flooder, gateMembers...)
	g.must(g.Ban(hostTarget(bystander), time.Minute, ""))
	g.must(g.Ban(node.Target{Node: 8}, 0, ""))
	if g.pass(59 * time.Second); len(g.stored.Bans) != 3 || *g.Status().Blacklist[1].ExpiresS != 1 {
		t.Fatalf("a second early: %+v", g.Status().Blacklist)
	}
	if g.pass(time.Second); !g.admits(flooder) || !g.admits(bystander) || len(g.stored.Bans) != 1 || g.noticed(node.Lifted) != 2 {
		t.Errorf("afterwards: %+v", g.stored.Bans)
	}
}

func TestAFullBlacklistKeepsRoomForTheOperator(t *testing.T) {
	for _, c := range []struct {
		kind    string
		entries int
		blocked bool
	}{
		{state.BanFlood, node.MaxBans/2 - 1, true}, {state.BanFlood, node.MaxBans / 2, false},
		{"rank", node.MaxBans*3/4 - 1, true}, {"rank", node.MaxBans * 3 / 4, false},
	} {
		stored := new(state.State)
		for i := range c.entries {
			stored.Bans = append(stored.Bans, state.Ban{Node: radio.EUI64(100 + i), Kind: c.kind})
		}
		g := newGate(t, stored)
		if g.flood(flooder, gateMembers...); g.admits(flooder) == c.blocked || (g.noticed(node.BlacklistFull) == 0) != c.blocked {
			t.Errorf("%+v: %v", c, g.notices)
		}
		for addr := radio.EUI64(1000); len(g.stored.Bans) < node.MaxBans; addr++ {
			g.must(g.Ban(node.Target{Node: addr}, 0, ""))
		}
		if err := g.Ban(hostTarget(bystander), 0, ""); !errors.Is(err, node.ErrBansFull) {
			t.Errorf("%+v: one too many gave %v", c, err)
		}
		g.must(g.Ban(node.Target{Node: 1000}, time.Hour, "replaced"))
	}
}

func TestOnAFullDiskTheOperatorIsRefusedAndAFloodIsStillBlocked(t *testing.T) {
	g := newGate(t, new(state.State))
	g.saveErr = syscall.ENOSPC
	if err := g.Ban(hostTarget(bystander), 0, ""); !errors.Is(err, syscall.ENOSPC) || !g.admits(bystander) {
		t.Errorf("adding gave %v", err)
	}
	g.flood(flooder, gateMembers...)
	if err := g.Lift(hostTarget(flooder)); !errors.Is(err, syscall.ENOSPC) || g.admits(flooder) || len(g.stored.Bans) != 0 {
		t.Errorf("lifting gave %v", err)
	}
	g.saveErr = nil
	if g.pass(2 * time.Minute); len(g.stored.Bans) != 1 || g.noticed(node.StateUnwritable) != 1 {
		t.Errorf("the next reservation stored %+v, after %v", g.stored.Bans, g.notices)
	}
}

func TestSenselessBansAreRefused(t *testing.T) {
	g := newGate(t, new(state.State))
	for want, err := range map[string]error{
		"the head itself":    g.Ban(g.Resolve(hostTarget(g.Address())), 0, ""),
		"inside the cluster": g.Ban(node.Target{Hosts: netip.MustParsePrefix("fd00::/96")}, 0, ""),
		"negative":           g.Ban(hostTarget(flooder), -1, ""),
		"one line":           g.Ban(hostTarget(flooder), 0, "a\nb"),
		"at most 200":        g.Ban(hostTarget(flooder), 0, strings.Repeat("x", 201)),
		"only the head":      routedMember(t).Ban(hostTarget(flooder), 0, ""),
	} {
		if !errors.As(err, new(node.Refusal)) || !strings.Contains(err.Error(), want) || len(g.stored.Bans) > 0 {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestTargetsInEverySpelling(t *testing.T) {
	g := newGate(t, new(state.State))
	for text, want := range map[string]string{
		"0200000000000004":        "0200000000000004 <nil>",
		"02:00:00:00:00:00:00:04": "0200000000000004 <nil>",
		"fd00::4":                 "0200000000000004 <nil>",
		"2001:db8:aaaa::1:beef":   "2001:db8:aaaa::1:beef <nil>", // which has 16 hex digits
		"2001:DB8::7/32":          "2001:db8::/32 <nil>",
		"::/0":                    "::/0 <nil>",
		"fe80::4":                 "not a global",
		"0000000000000000":        "all zeros",
		"192.0.2.1":               "nor an IPv6 address",
		"":                        "nor an IPv6 address",
	} {
		target, err := node.ParseTarget(text)
		if got := fmt.Sprint(g.Resolve(target), " ", err); !strings.Contains(got, want) {
			t.Errorf("%q: got %s, want %s", text, got, want)
		}
	}
}
