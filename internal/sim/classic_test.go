package sim_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/node"
)

var offsetOnly = []string{"tpsn", "tdp", "dmts", "tsync"}

func protocolNames(protocols []config.Protocol) (names []string) {
	for _, p := range protocols {
		names = append(names, string(p))
	}
	if testing.Short() {
		return names[:2]
	}
	return names
}

const (
	oneHop   = "topology = { kind = 'full', nodes = 6, pdr = 0.9 }\n"
	fiveHops = "topology = { kind = 'line', nodes = 6, pdr = 0.9 }\n"
)

// timed starts a protocol in the second minute, on crystals that differ by up to twice a drift.
func timed(t trial, topology string, drift int, round time.Duration) *run {
	t.Helper()
	return start(t, t.seed, topology+"hardware = { drift_ppm = %d, wander_ppm = 0 }\ncluster_time = { protocol = %q, start = '90s', round = %q }", drift, t.name, round)
}

// spreadOver returns the mean distance of the honest clocks that run, over some time.
func (r *run) spreadOver(d time.Duration) (mean time.Duration) {
	const period = 1300 * time.Millisecond // out of step with the rounds
	for range d / period {
		r.wait(period)
		var clocks []time.Duration
		for _, n := range r.Cluster.Nodes {
			if n.Running() && n.Honest() {
				clocks = append(clocks, r.clockOf(n.ID()))
			}
		}
		mean += (slices.Max(clocks) - slices.Min(clocks)) / (d / period)
	}
	return mean
}

func TestEachClassicConvergesAndOutlivesItsRoot(t *testing.T) {
	for name, topology := range map[string]string{"one-hop": oneHop, "five-hops": fiveHops} {
		t.Run(name, func(t *testing.T) {
			each(t, protocolNames(config.Protocols[1:]), seeds(1), func(t trial) {
				drift := 30
				if slices.Contains(offsetOnly, t.name) {
					drift = 0
				}
				r := timed(t, topology, drift, 10*second)
				r.wait(5 * minute)
				before := r.spreadOver(minute)
				r.apply(config.PowerOff, 0, head)
				r.wait(3 * minute)
				// Only a protocol that is at work again can undo this.
				r.Cluster.Apply(config.Event{Kind: config.Knock, Nodes: idRange(3, 6), Offset: 2 * time.Millisecond})
				r.wait(4 * minute)
				after, status := r.spreadOver(minute), r.station(6).Control.Status().ClusterTime
				if max(before, after) > 20*time.Microsecond || status.Mode != node.Tracking || t.name != "tdp" && status.Root != config.NodeAddress(2) {
					t.Errorf("the clocks were %v apart, and %v without the root; %+v", before, after, status)
				}
				r.wantNoDesync()
			})
		})
	}
}

func TestOnlyOffsetOnlyProtocolsDegradeWithDriftAndRoundLength(t *testing.T) {
	each(t, protocolNames(config.Protocols[1:]), seeds(1), func(t trial) {
		spread := func(drift int, round time.Duration) time.Duration {
			r := timed(t, oneHop, drift, round)
			r.wait(2*minute + 12*round)
			return r.spreadOver(12 * round)
		}
		base, drifty, slow := spread(10, 5*second), spread(40, 5*second), spread(10, 20*second)
		got := fmt.Sprintf("%v apart, %v with four times the drift, and %v with four times the round", base, drifty, slow)
		if slices.Contains(offsetOnly, t.name) && (min(drifty, slow) < 2*base || base < 10*time.Microsecond) {
			t.Error(got)
		}
		if !slices.Contains(offsetOnly, t.name) && max(base, drifty, slow) > 10*time.Microsecond {
			t.Error(got)
		}
	})
}

func TestOneCapturedNodeBreaksEveryProtocolButTheMedian(t *testing.T) {
	const lie = 20 * time.Millisecond
	each(t, protocolNames(config.Protocols), seeds(1), func(t trial) {
		clean, attacked := timed(t, oneHop, 0, 10*second), timed(t, oneHop, 0, 10*second)
		clean.wait(4 * minute)
		attacked.wait(4 * minute)
		attacked.Cluster.Apply(config.Event{Kind: config.ConsensusLie, Nodes: []int{4}, Offset: lie})
		// A regression that mixes true and false reports swings, so one look may find it right.
		var atHead, atMember time.Duration
		for range 18 {
			clean.wait(10 * second)
			attacked.wait(10 * second)
			atHead = max(atHead, (attacked.clockOf(head) - clean.clockOf(head)).Abs())
			atMember = max(atMember, (attacked.clockOf(6) - clean.clockOf(6)).Abs())
		}
		// A false root or master takes the head along. A false parent takes only those below it.
		wantHead := t.name == "ftsp" || t.name == "tdp"
		if atMember > lie/10 != (t.name != "median") || atHead > lie/10 != wantHead {
			t.Errorf("it moved the head by %v and a member by %v", atHead, atMember)
		}
	})
}
