package config

import (
	"time"

	"github.com/tschd/tschd/internal/config/tomlfile"
)

// Protection is the defences in use. It can change while the daemon runs.
type Protection struct {
	SMTSF bool `json:"smtsf"`
	// ObserveOnly raises alarms, and blocks nobody on account of them.
	ObserveOnly bool `json:"observe_only"`
}

// Enforces reports whether the defences act on what they find.
func (p Protection) Enforces() bool { return p.SMTSF && !p.ObserveOnly }

var protectionTable = tomlfile.Table{Path: "protection", Keys: []string{"smtsf", "observe_only"}}

func readProtection(t *tomlfile.Value) Protection {
	return Protection{SMTSF: t.Get("smtsf").Bool(true), ObserveOnly: t.Get("observe_only").Bool(false)}
}

// Defence is the thresholds of SMTSF, besides the two published ones.
type Defence struct {
	Witnesses     int           `json:"witnesses"`      // for evidence that can blacklist
	FaultAge      time.Duration `json:"fault_age"`      // after which a fault no longer counts
	BlacklistTTL  time.Duration `json:"blacklist_ttl"`  // 0 for never
	TimeTolerance time.Duration `json:"time_tolerance"` // between honest neighbours' slots
	MaxDelay      time.Duration `json:"max_delay"`      // of an exchange over one hop
	PathSuccess   float64       `json:"path_success"`   // Pm of the path formula
	MaxPaths      int           `json:"max_paths"`
	UsageWeight   float64       `json:"usage_weight"`  // θ1 of the trust formula
	HostRate      float64       `json:"host_rate"`     // frames a second from each outside host
	FloodPackets  int           `json:"flood_packets"` // a minute, for a member to report a host
}

var defenceKeys = []string{
	"witnesses", "fault_age", "blacklist_ttl", "time_tolerance", "max_delay", "path_success", "max_paths", "usage_weight", "host_rate", "flood_packets",
}

func defaultDefence() Defence {
	return Defence{
		Witnesses: 2, FaultAge: 5 * time.Minute, BlacklistTTL: 24 * time.Hour, TimeTolerance: 20 * time.Microsecond,
		MaxDelay: 15 * time.Microsecond, PathSuccess: 0.99, MaxPaths: 3, HostRate: 2, FloodPackets: 100,
	}
}

func readDefence(t *tomlfile.Value) Defence {
	def := defaultDefence()
	return Defence{
		Witnesses:     tomlfile.Int(t.Get("witnesses"), def.Witnesses, 1, 16),
		FaultAge:      t.Get("fault_age").Duration(def.FaultAge, 10*time.Second, maxTimeout),
		BlacklistTTL:  t.Get("blacklist_ttl").Duration(def.BlacklistTTL, 0, maxRun),
		TimeTolerance: t.Get("time_tolerance").Duration(def.TimeTolerance, 5*time.Microsecond, time.Millisecond),
		MaxDelay:      t.Get("max_delay").Duration(def.MaxDelay, time.Microsecond, time.Millisecond),
		PathSuccess:   tomlfile.Float(t.Get("path_success"), def.PathSuccess, 0, 1),
		MaxPaths:      tomlfile.Int(t.Get("max_paths"), def.MaxPaths, 1, 16),
		UsageWeight:   tomlfile.Float(t.Get("usage_weight"), def.UsageWeight, 0, 1),
		HostRate:      tomlfile.Float(t.Get("host_rate"), def.HostRate, 0.01, 1000),
		FloodPackets:  tomlfile.Int(t.Get("flood_packets"), def.FloodPackets, 1, 1_000_000),
	}
}

func (s *settings) defence(p Protection, d Defence) {
	s.hot("thresholds.witnesses", d.Witnesses)
	s.hot("thresholds.fault_age", d.FaultAge)
	s.hot("thresholds.blacklist_ttl", d.BlacklistTTL)
	s.hot("thresholds.time_tolerance", d.TimeTolerance)
	s.hot("thresholds.max_delay", d.MaxDelay)
	s.hot("thresholds.path_success", d.PathSuccess)
	s.hot("thresholds.max_paths", d.MaxPaths)
	s.hot("thresholds.usage_weight", d.UsageWeight)
	s.hot("thresholds.host_rate", d.HostRate)
	s.hot("thresholds.flood_packets", d.FloodPackets)
	s.hot("protection.smtsf", p.SMTSF)
	s.hot("protection.observe_only", p.ObserveOnly)
}
