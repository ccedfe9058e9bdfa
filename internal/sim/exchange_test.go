package sim_test

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/node"
	"github.com/tschd/tschd/internal/wire"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/ipv6"
)

func honestExchanges(tb testing.TB, seed uint64) findings {
	tb.Helper()
	r := start(tb, seed, "duration = '2h'\ntopology.pdr = 0.9")
	report := r.finish()
	x := report.Exchanges
	if x.Done < 500 || 100*x.Aborted > 2*x.Done || len(report.Alarms) > 0 || len(r.notices(head, node.AuditFailed)) > 0 {
		tb.Errorf("%+v, alarms %+v, audits %q", x, report.Alarms, r.notices(head, node.AuditFailed))
	}
	return findings{"%-aborted": 100 * float64(x.Aborted) / float64(x.Done)}
}

// delayed runs the detour until some time after one direction between node 5 and its parent has
// begun to be delayed. It returns that parent, and how soon it was named, if it was.
func delayed(tb testing.TB, seed uint64, delay time.Duration, upwards bool) (r *run, parent int, after time.Duration) {
	tb.Helper()
	const at = 6 * minute
	r = start(tb, seed, "duration = '12m'\nwarmup = '6m'\n"+detour)
	r.wait(at)
	parent = *r.Report().Nodes[4].TimeParent
	nodes := []int{parent, 5}
	if upwards {
		slices.Reverse(nodes)
	}
	r.Cluster.Apply(config.Event{Kind: config.PulseDelay, Nodes: nodes, Delay: delay})
	after = -1
	for _, a := range slices.Backward(r.toEnd().Alarms) {
		if a.Kind == node.AlarmDelay && a.Node == parent {
			after = time.Duration(a.AtSeconds*float64(second)) - at
		}
		if a.Blacklisted {
			tb.Errorf("%v of delay had node %d blacklisted", delay, a.Node)
		}
	}
	return r, parent, after
}

func delaysAreCaught(tb testing.TB, seed uint64) findings {
	tb.Helper()
	var slowest time.Duration
	for _, delay := range []int{50, 120, 300, 800} {
		for _, upwards := range []bool{false, true} {
			r, parent, after := delayed(tb, seed, time.Duration(delay)*time.Microsecond, upwards)
			n := r.Report().Nodes[4]
			if slowest = max(slowest, after); after < 0 || n.TimeParent == nil || *n.TimeParent == parent || n.Desyncs > 0 {
				tb.Errorf("seed %d, %d µs, upwards %v: named after %v; %+v", seed, delay, upwards, after, n)
			}
		}
	}
	return findings{"s-to-alarm": slowest.Seconds()}
}

// unseenShift delays one direction of a pair a little more every few minutes, which also trains
// the bound, and at once by each of a few steps. It returns the most that the member was moved, in
// the mean over a minute, without an alarm.
func unseenShift(tb testing.TB, seed uint64) findings {
	tb.Helper()
	var shift time.Duration
	attack := func(nodes []int, first, step time.Duration) {
		r := start(tb, seed, pair+"duration = '10h'\ntopology.pdr = 0.9")
		r.wait(5 * minute)
		for delay := first; delay < 50*time.Microsecond; delay += step {
			r.Cluster.Apply(config.Event{Kind: config.PulseDelay, Nodes: nodes, Delay: delay})
			for range 5 {
				if moved := r.meanSlotError(minute); len(r.Report().Alarms) == 0 {
					shift = max(shift, moved)
				}
			}
			if len(r.Report().Alarms) > 0 {
				return
			}
		}
		tb.Errorf("seed %d: no alarm by 50 µs", seed)
	}
	for _, nodes := range [][]int{{1, 2}, {2, 1}} {
		attack(nodes, time.Microsecond, time.Microsecond)
		attack(nodes, 4*time.Microsecond, 4*time.Microsecond)
		for _, first := range []int{12, 14, 16} {
			attack(nodes, time.Duration(first)*time.Microsecond, 8*time.Microsecond)
		}
	}
	if shift < 5*time.Microsecond || shift > 15*time.Microsecond {
		tb.Errorf("seed %d: the member was moved by %v unseen", seed, shift)
	}
	return findings{"µs": float64(shift) / 1e3}
}

// meanSlotError returns how far node 2's slots are from the head's, in true time.
func (r *run) meanSlotError(over time.Duration) (mean time.Duration) {
	for range over / second {
		r.wait(second)
		ours, theirs := r.station(2), r.station(head)
		asn := theirs.Engine.Status().Grid.SlotAt(theirs.Crystal().Reading(r.Cluster.World.Now()))
		mean += ours.Crystal().When(ours.Engine.Status().Grid.At(asn, 0)).Sub(theirs.Crystal().When(theirs.Engine.Status().Grid.At(asn, 0))) / (over / second)
	}
	return mean.Abs()
}

func TestTheAuditFindsADelayThatLeavesNoOtherWay(t *testing.T) {
	t.Parallel()
	r := start(t, 1, "duration = '10m'\ntopology.nodes = 4\nevent = [{ at = '4m', kind = 'pulse-delay', nodes = [3, 2], delay = '80us' }]")
	r.toEnd()
	r.wantNotice(head, node.AuditFailed, "delayed: over")
	for _, e := range r.log {
		if e.Kind == node.AuditFailed && e.Peer == config.NodeAddress(2) {
			t.Errorf("node 2 is before the delay: %v", e.Notice)
		}
	}
}

func TestAChildsAnswerIsNotHeldAgainstTheParent(t *testing.T) {
	t.Parallel()
	r := start(t, 1, "topology.nodes = 3")
	r.wait(4 * minute)
	victim, child := config.NodeAddress(2), config.NodeAddress(3)
	key := r.Cluster.Keys().Master.NodeKey(victim).Derive("tschd pair key", child)
	answer := wire.Exchange{Returning: true, Path: []radio.EUI64{victim, child}, Out: time.Millisecond}
	for range 6 {
		r.station(3).Control.Send(ipv6.NewUDP(netip.AddrPortFrom(ipv6.LinkLocal(child), wire.Port),
			netip.AddrPortFrom(ipv6.LinkLocal(victim), wire.Port), wire.Seal(wire.KindExchange, 0, answer.Encode(), key)))
		r.wait(second)
	}
	if s := r.station(2).Control.Status(); len(s.Alarms) > 0 || s.Counters["exchanges_aborted"] > 0 || s.Drops["exchange_unkeyed"] > 0 {
		t.Errorf("alarms %+v, counters %v, drops %v", s.Alarms, s.Counters, s.Drops)
	}
}

func TestExchangesGoOnUnderANewMasterSecret(t *testing.T) {
	t.Parallel()
	r := start(t, 1, "duration = '20m'\ntopology.nodes = 3")
	r.wait(4 * minute)
	keys := *r.Cluster.Keys()
	keys.Master = new(keys.Master.Derive("another", 0))
	r.Cluster.SetKeys(&keys)
	done := func() uint64 { return r.station(3).Control.Status().Counters["exchanges"] }
	before := done()
	if r.wait(6 * minute); done() < before+4 {
		t.Errorf("%d exchanges in six minutes", done()-before)
	}
}
