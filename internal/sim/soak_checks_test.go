package sim_test

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/tschd/tschd/internal/cluster"
	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/node"
	"github.com/tschd/tschd/stack/ipv6"
	"github.com/tschd/tschd/sync/clustertime"
)

// What a soak demands. docs/failures.md states the same.
const (
	longestCycle = 5 * minute
	// recoveryLimit runs from the last fault to the start of a spell of health.
	recoveryLimit = 15 * minute
	// verdictLife is added after an attack on time, whose victims may be distrusted for so long.
	verdictLife  = 30 * minute
	healthySpell = 2 * minute
	// A healthy node's slots and cluster clock are so near to the head's.
	slotTolerance, clockTolerance = 100 * time.Microsecond, 2 * time.Millisecond

	echoPort, echoPeriod = 7, 20 * second
)

// checkAlways looks at what must hold whatever happens.
func (s *soak) checkAlways() error {
	violations := s.Cluster.World.Violations()
	for _, v := range violations[s.excused:] {
		// A driver that is given false answers cannot know what state its chip is in, and
		// one that has been killed cannot tend the receiver that it left on.
		n := s.station(v.Board)
		misled := n.Board.Faults.GarbleSPI > 0 || s.now() <= s.garbledAt[v.Board]+2*second
		if untended := !n.Running() && strings.Contains(v.Rule, "calibrated"); !misled && !untended {
			return fmt.Errorf("node %d broke a chip rule: %s", v.Board, v.Rule)
		}
	}
	s.excused = len(violations)
	for _, n := range s.Cluster.Nodes {
		id := n.ID()
		if s.station(id).Board.Faults.GarbleSPI > 0 {
			s.garbledAt[id] = s.now()
		}
		if !s.inCycle(id) {
			s.acyclicAt[id] = s.now()
		}
		if s.cycle = max(s.cycle, s.now()-s.acyclicAt[id]); s.cycle > longestCycle {
			return fmt.Errorf("node %d has been in a cycle of time parents for %v", id, s.cycle)
		}
	}
	return nil
}

// timeParent is 0 for a node that takes its time from no parent, or is not ours to judge.
func (s *soak) timeParent(id int) int {
	if n := s.station(id); n.Honest() && n.Synced() && !s.holdovers().nodes[id] {
		if parent := s.Cluster.NodeAt(n.Engine.Status().Parent); parent != nil {
			return parent.ID()
		}
	}
	return 0
}

// holdovers is what the log tells of them.
type holdovers struct {
	read  int          // entries of the log
	nodes map[int]bool // that have their slots from their group, and none from a parent
}

func (s *soak) holdovers() *holdovers {
	h := &s.held
	for _, e := range s.log[h.read:] {
		switch e.Kind {
		case node.HoldoverBegan:
			h.nodes[e.id] = true
		case node.HoldoverEnded, node.Scanning:
			delete(h.nodes, e.id)
		default:
		}
	}
	h.read = len(s.log)
	return h
}

func (s *soak) inCycle(id int) bool {
	at := id
	for range s.Cluster.Nodes {
		if at = s.parentOf(at); at == 0 || at == id {
			break
		}
	}
	return at == id
}

// ailment says what is wrong with the first node that has a way to the head, or "".
func (s *soak) ailment() string {
	if !s.station(head).Synced() {
		return "the head does not lead"
	}
	members, protocol := s.station(head).Control.Status().Members, s.scenario.ClusterTime.Protocol
	for _, n := range s.Report().Nodes {
		// On lossy links a bare quorum comes and goes, and a node is right to say so.
		if control := s.station(n.ID).Control; control != nil && control.VouchesForTime() {
			s.vouched[n.ID] = true
		}
		switch {
		case !n.HonestPath:
		case !n.Synced || n.Hops == nil:
			return fmt.Sprintf("node %d is not synced to the head", n.ID)
		case n.ID == head:
		case !n.Routed:
			return fmt.Sprintf("node %d has no route", n.ID)
		case s.slotError(n.ID).Abs() > slotTolerance:
			return fmt.Sprintf("node %d has its slots %v off", n.ID, s.slotError(n.ID))
		case !slices.ContainsFunc(members, func(m node.Member) bool { return m.EUI64 == cluster.Address(n.ID) && m.Synced }):
			return fmt.Sprintf("the head does not call node %d synced", n.ID)
		case protocol != config.NoProtocol && s.clockError(n.ID).Abs() > clockTolerance:
			return fmt.Sprintf("node %d has its cluster clock %v off", n.ID, s.clockError(n.ID))
		case protocol == config.Median && !s.vouched[n.ID]:
			return fmt.Sprintf("node %d has not vouched for its cluster time", n.ID)
		case s.now()-s.readingAt[n.ID] > 2*healthySpell:
			return fmt.Sprintf("node %d delivers no readings", n.ID)
		case s.now()-s.echoAt[n.ID] > 2*healthySpell:
			return fmt.Sprintf("node %d does not answer the head", n.ID)
		}
	}
	return ""
}

func (s *soak) slotError(id int) time.Duration {
	h, n := s.station(head), s.station(id)
	grid := h.Engine.Status().Grid
	asn := grid.SlotAt(h.Crystal().Reading(s.Cluster.World.Now()))
	return n.Crystal().When(n.Engine.Status().Grid.At(asn, 0)).Sub(h.Crystal().When(grid.At(asn, 0)))
}

func (s *soak) clockError(id int) time.Duration {
	read := func(n *cluster.Station) clustertime.Time {
		t, _, _ := n.Control.ClusterTime(n.Crystal().Reading(s.Cluster.World.Now()))
		return t
	}
	return read(s.station(id)).Sub(read(s.station(head)))
}

// watchTraffic notes what reaches the head from now on, and has it call each member in turn.
func (s *soak) watchTraffic() {
	h := s.station(head)
	if h.OnPacket == nil {
		h.OnPacket = func(p ipv6.Packet) bool {
			from, to, _, isUDP := p.UDP()
			if n := s.Cluster.NodeAt(ipv6.EUI64Of(p.Src())); isUDP && n != nil && from == echoPort {
				s.echoAt[n.ID()] = s.now()
				return true
			} else if isUDP && n != nil && to == cluster.ReadingPort {
				s.readingAt[n.ID()] = s.now()
			}
			return false
		}
	}
	var call func(turn int)
	call = func(turn int) {
		members := len(s.Cluster.Nodes) - 1
		if h.Synced() {
			to := ipv6.InPrefix(s.scenario.Network.Prefix, cluster.Address(2+turn%members))
			h.Control.Send(ipv6.NewUDP(netip.AddrPortFrom(h.Control.Address(), 5000), netip.AddrPortFrom(to, echoPort), slices.Repeat([]byte{1}, 8)))
		}
		s.at(s.now()+echoPeriod/time.Duration(members), func() { call(turn + 1) })
	}
	call(0)
}
