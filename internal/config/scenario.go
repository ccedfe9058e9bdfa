package config

import (
	"cmp"
	"fmt"
	"path/filepath"
	"time"

	"github.com/tschd/tschd/internal/config/tomlfile"
)

// Scenario is a cluster to simulate, and what happens to it.
type Scenario struct {
	Path string // absolute; empty for the default scenario of an emulation
	Dir  string // the folder of Path

	Duration time.Duration
	Warmup   time.Duration // left out of the statistics
	Seed     uint64

	Network     Network
	Thresholds  Thresholds
	Topology    Topology
	Hardware    Hardware
	Traffic     Traffic
	Protection  Protection
	ClusterTime ClusterTime
	Overrides   []SimNode // one for each [[node]]; see Node
	Events      []Event   // by time, then in the file's order
	Warnings    []string

	keys *Keys // as given; behind a pointer, where fmt cannot print them
}

// Keys returns the scenario's keys. Those that it lacks derive from seed.
func (s *Scenario) Keys(seed uint64) *Keys {
	return cmp.Or(s.keys, &Keys{Beacon: defaultBeaconKey, Data: defaultDataKey}).complete(seed)
}

// Traffic is the readings that each member sends to the head.
type Traffic struct {
	Period time.Duration // zero for none
	Size   int           // of a reading's UDP payload, in bytes
}

const (
	maxRun     = 365 * 24 * time.Hour
	minReading = 8
	maxReading = 1232 // which fills an IPv6 packet of 1280 bytes
)

var scenarioSchema = append(tomlfile.Schema{
	{Keys: []string{"duration", "warmup", "seed"}},
	networkTable,
	thresholdsTable,
	topologyTable,
	hardwareTable,
	{Path: "traffic", Keys: []string{"period", "size"}},
	protectionTable,
	clusterTimeTable,
	nodeTable,
	{Path: "node.env", AnyKey: true},
	eventTable,
}, keyTables("keys", "keys.link_keys", clusterKeys)...)

// LoadScenario reads a scenario. An empty file is the default one.
func LoadScenario(path string) (*Scenario, error) {
	text, _, err := tomlfile.Read(path)
	if err != nil {
		return nil, err
	}
	return ParseScenario(path, text)
}

// ParseScenario reads text as if it were the scenario file of that name.
func ParseScenario(name string, text []byte) (*Scenario, error) {
	return parseScenario(name, text, nil)
}

// parseScenario takes the network of the daemon that emulates the scenario, or
// nil for a simulation.
func parseScenario(name string, text []byte, daemon *Network) (*Scenario, error) {
	f, err := tomlfile.Parse(name, text, scenarioSchema)
	if err != nil {
		if fits(name, text, daemonSchema) {
			err = fmt.Errorf("%s: is a daemon's config, not a scenario", name)
		}
		return nil, err
	}
	s := readScenario(f, daemon)
	if err := f.Err(); err != nil {
		return nil, err
	}
	if name != "" {
		s.Dir = f.Dir()
		s.Path = filepath.Join(s.Dir, filepath.Base(name))
	}
	s.Warnings = f.Warnings()
	return s, nil
}

func readScenario(f *tomlfile.File, daemon *Network) *Scenario {
	keys := readScenarioKeys(f.Get("keys"))
	s := &Scenario{
		Duration:   f.Get("duration").Duration(30*time.Minute, time.Millisecond, maxRun),
		Seed:       f.Get("seed").Uint64(1),
		Network:    readNetwork(f.Get("network")),
		Topology:   readTopology(f.Get("topology")),
		Hardware:   readHardware(f.Get("hardware")),
		Protection: readProtection(f.Get("protection")),
		keys:       &keys,
	}
	s.Warmup = readWarmup(f.Get("warmup"), s.Duration)
	end := s.Duration
	if daemon != nil {
		s.adopt(f, *daemon)
		end = maxRun
	}
	s.Thresholds = readThresholds(f.Get("thresholds"), s.Network)
	s.Traffic = readTraffic(f.Get("traffic"))
	s.ClusterTime = readScenarioTime(f.Get("cluster_time"), s.Network, s.Topology.Nodes)
	s.Overrides = readOverrides(f.Get("node"), s, daemon != nil)
	s.Events = readEvents(f.Get("event"), s.Topology.Nodes, end)
	return s
}

// adopt replaces what an emulated cluster takes from its daemon.
func (s *Scenario) adopt(f *tomlfile.File, network Network) {
	s.Network, s.keys = network, nil
	for _, name := range []string{"network", "keys", "thresholds", "protection"} {
		if t := f.Get(name); t.Present() {
			t.Warnf("has no effect: an emulated cluster takes the daemon's")
		}
	}
}

func readScenarioKeys(t *tomlfile.Value) Keys {
	k := readKeys(t, KeyPolicy{AllowPublished: true})
	if len(k.complete(0).Link) > MaxKeys {
		t.Failf("more than %d keys, counting those that derive from the seed", MaxKeys)
	}
	return k
}

func readWarmup(v *tomlfile.Value, duration time.Duration) time.Duration {
	warmup := v.Duration(min(5*time.Minute, duration/3), 0, maxRun)
	if warmup >= duration {
		v.Want(fmt.Sprintf("under the duration of %v", duration))
	}
	return warmup
}

func readTraffic(t *tomlfile.Value) Traffic {
	traffic := Traffic{Size: tomlfile.Int(t.Get("size"), 40, minReading, maxReading)}
	period := t.Get("period")
	if d, ok := period.ParseDuration(); t.Present() && (!ok || d != 0) {
		traffic.Period = period.Duration(time.Minute, 10*time.Millisecond, maxRun)
	}
	return traffic
}
