package config

import (
	"testing"
	"time"

	"github.com/tschd/tschd/internal/config/tomlfile"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/board"
	"github.com/tschd/tschd/radio/emu"
)

func mustScenario(t *testing.T, text string) *Scenario {
	t.Helper()
	s, err := ParseScenario("/lab/f", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// wholeScenario reads all of the format, whether or not this version can run it.
func wholeScenario(t *testing.T, text string) *Scenario {
	t.Helper()
	f, err := tomlfile.Parse("/lab/f", []byte(text), scenarioSchema)
	if err != nil {
		t.Fatal(err)
	}
	s := readScenario(f, nil)
	if err := f.Err(); err != nil {
		t.Fatal(err)
	}
	return s
}

func host(t *testing.T, name string) emu.Profile {
	t.Helper()
	profile, ok := emu.ProfileNamed(name)
	if !ok {
		t.Fatalf("no profile %s", name)
	}
	return profile
}

func TestAnEmptyFileIsTheDefaultScenario(t *testing.T) {
	got := mustScenario(t, "")
	equal(t, got, &Scenario{
		Path: "/lab/f", Dir: "/lab", Duration: 30 * time.Minute, Warmup: 5 * time.Minute, Seed: 1,
		Network: DefaultNetwork(), Thresholds: DefaultThresholds(),
		Topology:    Topology{Kind: Line, Nodes: 6, MaxNeighbors: 10, PDR: 1},
		Hardware:    Hardware{Chip: board.CC2520, Host: host(t, "pi4-rt"), Drift: 30, Wander: 1},
		Traffic:     Traffic{Size: 40},
		Protection:  Protection{SMTSF: true},
		ClusterTime: ClusterTime{Protocol: NoProtocol, Round: 10 * time.Second, Cells: 6, Quorum: 0.75, MaxSteer: 10, Holdover: time.Hour, Start: 5 * time.Minute, InitialSpread: 490 * time.Millisecond},
		keys:        got.keys,
	})
}

const fullScenario = `
duration = "1h"
warmup = "0s"
seed = 42
[network]
schedule = "orchestra"
[thresholds]
max_retries = 3
[topology]
kind = "Random"
nodes = 20
max_neighbors = 4
pdr = 0.9
[hardware]
chip = "AT86RF233"
host = "pi3-stock"
drift_ppm = 40
wander_ppm = 0
[traffic]
period = "5s"
size = 98
[protection]
smtsf = false
[cluster_time]
protocol = "median"
round = "2s"
start = "1m"
initial_spread = "1ms"
groups = [[1, 2, 3], [3, 20]]
[[node]]
id = 2
drift_ppm = -12.5
chip = "cc2520"
command = ["bin/mote", "./As Is"]
env = { B = "1", A = "x=y" }
[[node]]
id = 3
drift_ppm = 0
host = "ideal"
command = ["python3"]
`

func TestEveryScenarioKeyIsRead(t *testing.T) {
	s := wholeScenario(t, fullScenario)
	slow := host(t, "pi3-stock")
	equal(t, []time.Duration{s.Duration, s.Warmup}, []time.Duration{time.Hour, 0})
	equal(t, s.Seed, 42)
	equal(t, s.Network.Schedule, Orchestra)
	equal(t, s.Thresholds.MaxRetries, 3)
	equal(t, s.Topology, Topology{Kind: Random, Nodes: 20, MaxNeighbors: 4, PDR: 0.9})
	equal(t, s.Hardware, Hardware{Chip: board.AT86RF233, Host: slow, Drift: 40})
	equal(t, s.Traffic, Traffic{5 * time.Second, 98})
	equal(t, s.Protection, Protection{})
	equal(t, s.ClusterTime, ClusterTime{
		Protocol: Median, Round: 2 * time.Second, Cells: 20, Start: time.Minute, InitialSpread: time.Millisecond, Quorum: 0.75, MaxSteer: 10, Holdover: time.Hour,
		Groups: [][]radio.EUI64{{NodeAddress(1), NodeAddress(2), NodeAddress(3)}, {NodeAddress(3), NodeAddress(20)}},
	})
	equal(t, s.Node(1), SimNode{ID: 1, Chip: board.AT86RF233, Host: slow})
	equal(t, s.Node(2), SimNode{2, board.CC2520, slow, new(radio.PPM(-12.5)), []string{"/lab/bin/mote", "./As Is"}, []string{"B=1", "A=x=y"}})
	equal(t, s.Node(3), SimNode{3, board.AT86RF233, host(t, "ideal"), new(radio.PPM(0)), []string{"python3"}, nil})
}

func TestTheDefaultWarmupFitsAShortRun(t *testing.T) {
	for duration, want := range map[string]time.Duration{"90s": 30 * time.Second, "15m": 5 * time.Minute, "24h": 5 * time.Minute} {
		equal(t, mustScenario(t, "duration = '"+duration+"'").Warmup, want)
	}
}

func TestLinksImplyKindAndSize(t *testing.T) {
	for text, want := range map[string]Topology{
		"links = [[1, 2], [9, 2], [2, 1]]":  {Links, 9, 10, [][2]int{{1, 2}, {2, 9}}, 1},
		"links = [[1, 2]]\nnodes = 3":       {Links, 3, 10, [][2]int{{1, 2}}, 1},
		"links = [[1, 2]]\nkind = 'line'":   {Line, 6, 10, nil, 1},
		"kind = 'star'\nnodes = 1\npdr = 0": {Star, 1, 10, nil, 0},
	} {
		equal(t, mustScenario(t, "[topology]\n"+text).Topology, want)
	}
}

func TestTrafficNeedsItsTable(t *testing.T) {
	for text, want := range map[string]time.Duration{"": 0, "[traffic]": time.Minute, "[traffic]\nperiod = 0": 0, "[traffic]\nperiod = '0s'": 0} {
		equal(t, mustScenario(t, text).Traffic.Period, want)
	}
}

const everyEvent = `event = [
  { at = "9m", kind = "jam", nodes = [1, 2], until = "10m" },
  { at = "2m", kind = "Power-Off", nodes = [2] },
  { at = "2m", kind = "power-on", nodes = [2] },
  { kind = "restart", nodes = [1] },
  { at = "1m", kind = "reboot", nodes = [1], down = "30s" },
  { at = "3m", kind = "time-shift", nodes = [3], offset = "-300µs", ramp_ppm = 2 },
  { at = "4m", kind = "rank-forge", nodes = [3], rank = 256 },
  { at = "5m", kind = "consensus-lie", nodes = [3], offset = "1s" },
  { at = "6m", kind = "pulse-delay", nodes = [4, 3], delay = "50us" },
  { at = "7m", kind = "replay", nodes = [6] },
]`

func TestEventsAreSortedAndKeepTheirOrderAtOneTime(t *testing.T) {
	const m = time.Minute
	equal(t, wholeScenario(t, everyEvent).Events, []Event{
		{Kind: Restart, Nodes: []int{1}, Down: 10 * time.Second},
		{At: m, Kind: Reboot, Nodes: []int{1}, Down: 30 * time.Second},
		{At: 2 * m, Kind: PowerOff, Nodes: []int{2}},
		{At: 2 * m, Kind: PowerOn, Nodes: []int{2}},
		{At: 3 * m, Kind: TimeShift, Nodes: []int{3}, Offset: -300 * time.Microsecond, Ramp: 2},
		{At: 4 * m, Kind: RankForge, Nodes: []int{3}, Rank: 256},
		{At: 5 * m, Kind: ConsensusLie, Nodes: []int{3}, Offset: time.Second},
		{At: 6 * m, Kind: PulseDelay, Nodes: []int{4, 3}, Delay: 50 * time.Microsecond},
		{At: 7 * m, Kind: Replay, Nodes: []int{6}},
		{At: 9 * m, Kind: Jam, Nodes: []int{1, 2}, Until: 10 * m},
	})
}

func TestScenarioWarnings(t *testing.T) {
	for text, want := range map[string]string{
		"[[event]]\nat = '31m'\nkind = 'reboot'\nnodes = [1]": "/lab/f:2: event.at: never happens: the run ends at 30m0s",
		"[topology]\nkind = 'line'\nlinks = [[1, 2]]":         `/lab/f:3: topology.links: has no effect unless kind = "links"`,
	} {
		equal(t, mustScenario(t, text).Warnings, []string{want})
	}
}

func TestBadScenarios(t *testing.T) {
	const event, node = "[[event]]\nnodes = [2]\n", "[[node]]\nid = 2\n"
	checkRefusals(t, ParseScenario, map[string]string{
		"duration = '0s'":                                 "f:1: duration: must be from 1ms to 8760h",
		"duration = '5m'\nwarmup = '5m'":                  `f:2: warmup: must be under the duration of 5m0s, not "5m"`,
		"seed = -1":                                       "f:1: seed: must be a whole number",
		"[hardware]\nseed = 2":                            "f:2: hardware.seed: unknown key; it belongs at the top of the file",
		"[topology]\nnodes = 2001":                        "f:2: topology.nodes: must be a whole number from 1 to 2000",
		"[topology]\npdr = 90":                            "f:2: topology.pdr: must be a number from 0 to 1, not 90",
		"[topology]\nkind = 'links'":                      "f:1: topology.links: missing",
		"[topology]\nlinks = [1, 2]":                      "f:2: topology.links: must be a list such as [1, 2], not 1",
		"[topology]\nlinks = [[1, 2, 3]]":                 "f:2: topology.links: a link must be a pair",
		"[topology]\nlinks = [[2, 2]]":                    "f:2: topology.links: names node 2 twice",
		"[topology]\nlinks = [[0, 1]]":                    "f:2: topology.links: must be one of the nodes 1 to 2000, not 0",
		"[topology]\nnodes = 2\nlinks = [[1, 3]]":         "f:3: topology.links: must be one of the nodes 1 to 2, not 3",
		"[topology]\nkind = 'random'\nmax_neighbors = 1":  "f:3: topology.max_neighbors: must be at least 2",
		"[hardware]\nhost = 'pi5'":                        "f:2: hardware.host: must be one of ",
		"[hardware]\ndrift_ppm = -1":                      "f:2: hardware.drift_ppm: must be a number from 0",
		"[traffic]\nsize = 7":                             "f:2: traffic.size: must be a whole number from 8 to 1232",
		"[traffic]\nperiod = '-1s'":                       "f:2: traffic.period: must be from 10ms",
		"[traffic]\nsize = 1233":                          "f:2: traffic.size: must be a whole number from 8 to 1232",
		"[cluster_time]\ngroups = [[1, 7]]":               "f:2: cluster_time.groups: must be one of the nodes 1 to 6",
		"[cluster_time]\ngroups = [[]]":                   "f:2: cluster_time.groups: a group needs",
		"[cluster_time]\nprotocol = 'ntp'":                "f:2: cluster_time.protocol: must be one of none, median",
		"[[node]]\nchip = 'cc2520'":                       "f:1: node.id: missing",
		"[[node]]\nid = 7":                                "f:2: node.id: must be one of the nodes 1 to 6, not 7",
		"[[node]]\nid = 1.5":                              "f:2: node.id: must be a whole number",
		node + node:                                       "f:4: node.id: node 2 already has",
		node + "command = './mote'":                       "f:3: node.command: must be a list",
		node + "command = []":                             "f:3: node.command: must name a program",
		node + "command = ['']":                           "f:3: node.command: must name a program",
		node + "env = { A = 'b' }":                        "f:3: node.env: only for a node with a command",
		node + "env = { A = 1 }":                          "f:3: node.env.A: must be text in quotes",
		node + "env = { 'A=' = '' }":                      `f:3: node.env."A=": not a name`,
		event:                                             "f:1: event.kind: missing",
		event + "kind = 'explode'":                        "f:3: event.kind: must be one of ",
		event + "kind = 'reboot'\nat = '-1s'":             "f:4: event.at: must be from 0s",
		event + "kind = 'reboot'\ndown = '-1s'":           "f:4: event.down: must be from 0s",
		event + "kind = 'power-off'\ndown = '1s'":         "f:4: event.down: not for a power-off event, whose keys are at, kind, nodes",
		event + "kind = 'pulse-delay'":                    "f:2: event.nodes: a pulse-delay event needs two",
		event + "kind = 'time-shift'":                     "f:1: event.offset: missing",
		event + "kind = 'jam'\nat = '2m'\nuntil = '1m'":   "f:5: event.until: must be after the event's start at 2m0s",
		"[[event]]\nkind = 'pulse-delay'\nnodes = [1, 2]": "f:1: event.delay: missing",
		"[[event]]\nkind = 'reboot'":                      "f:1: event.nodes: missing",
		"[[event]]\nkind = 'reboot'\nnodes = [7]":         "f:3: event.nodes: must be one of the nodes 1 to 6",

		event + "kind = 'knock'":                               "f:1: event.offset: missing",
		"[cluster_time]\nprotocol = 'median'\nround = '200ms'": "f:3: cluster_time.round: must be at least",
	})
}
