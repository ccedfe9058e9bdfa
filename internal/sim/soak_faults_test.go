package sim_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/emu"
	"github.com/tschd/tschd/security"
)

// dice draws what a soak does.
type dice struct{ *rand.Rand }

func oneOf[T any](d dice, items ...T) T { return items[d.IntN(len(items))] }

// upTo is as likely to be a hundredth of most as to be near it.
func (d dice) upTo(most time.Duration) time.Duration {
	return 1 + time.Duration(d.Int64N(int64(most>>d.IntN(7))))
}

func (d dice) signed(most time.Duration) time.Duration {
	size := d.upTo(most)
	return oneOf(d, -size, size)
}

// layout draws the part of a scenario that no reload changes.
func (d dice) layout() (text string, nodes int) {
	nodes = 3 + d.IntN(7)
	text = fmt.Sprintf(`duration = "24h"
warmup = 0
topology = { kind = %q, nodes = %d, pdr = %v }
network = { schedule = %q }
traffic = { period = "30s", size = %d }
`, oneOf(d, "line", "star", "grid", "full", "full", "random", "random"), nodes, oneOf(d, 1, 0.95, 0.85),
		oneOf(d, "minimal", "orchestra"), oneOf(d, 8, 40, 40, 200))
	var boards []string
	for id := 1; id <= nodes; id++ {
		boards = append(boards, fmt.Sprintf("{ id = %d, chip = %q, host = %q }", id, oneOf(d, chips[0], chips[1]), oneOf(d, "pi4-rt", "pi4-rt", "pi3-stock")))
	}
	return text + "node = [" + strings.Join(boards, ", ") + "]\n", nodes
}

func (d dice) thresholds() string {
	return fmt.Sprintf("thresholds = { sync_timeout = %q, max_retries = %d, member_timeout = %q, rank_faults = %d, witnesses = %d }\n%s",
		oneOf(d, "1m", "2m", "3m"), oneOf(d, 3, 7, 15), oneOf(d, "2m", "5m"), 1+d.IntN(4), 1+d.IntN(3),
		oneOf(d, "", "", "", "", "protection.observe_only = true\n", "protection.smtsf = false\n"))
}

func (d dice) clusterTime(nodes int) string {
	groups := ""
	if nodes >= 7 {
		groups = oneOf(d, "", "", "groups = [[1, 2, 3, 4], [4, 5, 6, 7]], ", "groups = [[1, 3, 4, 5, 6]], ")
	}
	return fmt.Sprintf("cluster_time = { %sprotocol = %q, round = %q, holdover = %q, indicator = %v, start = '2m', initial_spread = '20ms' }\n",
		groups, oneOf(d, config.NoProtocol, config.NoProtocol, config.Median, config.Median, oneOf(d, config.Protocols...)),
		oneOf(d, "10s", "15s", "20s"), oneOf(d, "0s", "5m", "1h"), d.IntN(2) == 0)
}

// fault is one mishap. It begins now and is over at end, and says what it did.
type fault func(s *soak, d dice, end time.Duration) string

var faults = map[string]fault{
	"power cut": powerCut, "restart": outage(config.Restart), "reboot": outage(config.Reboot),
	"stalls": stalls, "disk faults": diskFaults,
	"SPI errors":      busFault(func(f *emu.Faults) *float64 { return &f.FailSPI }, 0.001, 0.02, 1),
	"garbled SPI":     busFault(func(f *emu.Faults) *float64 { return &f.GarbleSPI }, 0.0002, 0.005),
	"lost interrupts": busFault(func(f *emu.Faults) *float64 { return &f.LoseEdge }, 0.05, 0.3, 1),
	"new keys":        newKeys, "new thresholds": newThresholds, "new cluster time": newClusterTime,
	"knock": knock, "pulse delay": pulseDelay, "outsider": outsider, "capture": captureMember,
}

// victims draws a node or a few, and favours the head.
func (s *soak) victims(d dice) []int {
	nodes := len(s.Cluster.Nodes)
	ids := []int{oneOf(d, head, 1+d.IntN(nodes), 1+d.IntN(nodes))}
	for d.IntN(3) == 0 {
		ids = append(ids, 1+d.IntN(nodes))
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}

func (s *soak) at(t time.Duration, do func()) { s.Cluster.World.NewTimer(do).Set(emu.Time(t)) }

func powerCut(s *soak, d dice, end time.Duration) string {
	ids := s.victims(d)
	s.apply(config.PowerOff, 0, ids...)
	s.at(end, func() { s.apply(config.PowerOn, 0, ids...) })
	return fmt.Sprint(ids)
}

func outage(kind config.EventKind) fault {
	return func(s *soak, d dice, end time.Duration) string {
		ids := s.victims(d)
		s.apply(kind, end-s.now(), ids...)
		return fmt.Sprint(ids)
	}
}

func stalls(s *soak, d dice, end time.Duration) string {
	ids, longest := s.victims(d), oneOf(d, time.Millisecond, 30*time.Millisecond, 20*second)
	for t := s.now(); t < end; t += longest + d.upTo(5*second) {
		s.at(t, func() { s.station(oneOf(d, ids...)).Board.Stall(d.upTo(longest)) })
	}
	return fmt.Sprint(ids, " of up to ", longest)
}

func busFault(which func(*emu.Faults) *float64, chances ...float64) fault {
	return func(s *soak, d dice, end time.Duration) string {
		ids, chance := s.victims(d), oneOf(d, chances...)
		for _, id := range ids {
			p := which(&s.station(id).Board.Faults)
			*p = chance
			s.at(end, func() { *p = 0 })
		}
		return fmt.Sprint(ids, " with chance ", chance)
	}
}

func diskFaults(s *soak, d dice, end time.Duration) string {
	ids, chance := s.victims(d), oneOf(d, 0.3, 1)
	for _, id := range ids {
		s.station(id).Disk.Fail = func() bool { return s.now() < end && d.Float64() < chance }
	}
	// A daemon offers its key file again until the disk takes it.
	s.at(end+time.Millisecond, func() { s.Cluster.SetKeys(s.Cluster.Keys()) })
	return fmt.Sprint(ids, " with chance ", chance)
}

// newKeys takes the manual's three steps, however little time there is for them.
func newKeys(s *soak, d dice, end time.Duration) string {
	edit := func(change func(*config.Keys)) {
		keys := *s.Cluster.Keys()
		keys.Link = maps.Clone(keys.Link)
		change(&keys)
		s.Cluster.SetKeys(&keys)
	}
	indices := s.Cluster.Keys().Indices()
	if len(indices) > 2 {
		return "left out, since a rotation is under way"
	}
	index, forBeacons := slices.Max(indices)+1, d.IntN(2) == 0
	edit(func(k *config.Keys) { k.Link[index] = testKey(index) })
	s.at((s.now()+end)/2, func() {
		edit(func(k *config.Keys) {
			if forBeacons {
				k.Beacon = index
			} else {
				k.Data = index
			}
		})
	})
	s.at(end, func() {
		edit(func(k *config.Keys) {
			maps.DeleteFunc(k.Link, func(i security.KeyIndex, _ security.Key) bool { return i != k.Beacon && i != k.Data })
		})
	})
	return fmt.Sprintf("%d, for beacons: %v", index, forBeacons)
}

// reread parses the layout with other settings, so that only valid ones are tried.
func (s *soak) reread(settings string) *config.Scenario {
	scenario, err := config.ParseScenario("", []byte(s.layout+settings))
	if err != nil {
		panic(err)
	}
	return scenario
}

func newThresholds(s *soak, d dice, _ time.Duration) string {
	text := d.thresholds()
	next := s.reread(text)
	s.scenario.Thresholds, s.scenario.Protection = next.Thresholds, next.Protection
	for _, n := range s.Cluster.Nodes {
		if control := s.station(n.ID()).Control; control != nil && n.Honest() {
			control.SetThresholds(next.Thresholds)
			control.SetProtection(next.Protection, config.Firewall{})
		}
	}
	return strings.TrimSpace(text)
}

func newClusterTime(s *soak, d dice, _ time.Duration) string {
	text := d.clusterTime(len(s.Cluster.Nodes))
	s.scenario.ClusterTime = s.reread(text).ClusterTime
	if control := s.station(head).Control; control != nil {
		control.SetClusterTime(s.scenario.ClusterTime)
	}
	return strings.TrimSpace(text)
}

func (s *soak) happen(e config.Event) string {
	s.Cluster.Apply(e)
	s.timeAttacked = s.timeAttacked || e.Kind == config.TimeShift || e.Kind == config.PulseDelay
	return fmt.Sprintf("%s %v, offset %v, ramp %v, delay %v", e.Kind, e.Nodes, e.Offset, e.Ramp, e.Delay)
}

func knock(s *soak, d dice, _ time.Duration) string {
	return s.happen(config.Event{Kind: config.Knock, Nodes: s.victims(d), Offset: d.upTo(20 * time.Millisecond)})
}

func pulseDelay(s *soak, d dice, end time.Duration) string {
	from := s.victims(d)[0]
	link := []int{from, oneOf(d, s.Cluster.Neighbours(from)...)}
	s.at(end, func() { s.happen(config.Event{Kind: config.PulseDelay, Nodes: link}) })
	return s.happen(config.Event{Kind: config.PulseDelay, Nodes: link, Delay: d.upTo(500 * time.Microsecond)})
}

func outsider(s *soak, d dice, end time.Duration) string {
	return s.happen(config.Event{Kind: oneOf(d, config.Replay, config.Tamper, config.Forge, config.Jam), Nodes: s.victims(d), Until: end})
}

// captureMember spares the head, which is trusted. The lies go on until the storm is over.
func captureMember(s *soak, d dice, _ time.Duration) string {
	e := oneOf(d,
		config.Event{Kind: config.TimeShift, Offset: d.signed(2 * time.Millisecond)},
		config.Event{Kind: config.TimeShift, Ramp: oneOf[radio.PPM](d, -10, -1, 0.3, 3)},
		config.Event{Kind: config.RankForge},
		config.Event{Kind: config.ConsensusLie, Offset: d.signed(20 * time.Millisecond)})
	e.Nodes = []int{2 + d.IntN(len(s.Cluster.Nodes)-1)}
	return s.happen(e)
}
