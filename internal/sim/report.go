package sim

import (
	"time"

	"github.com/tschd/tschd/internal/cluster"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/tsch"
)

// Report is what `tschd sim --json` prints.
type Report struct {
	Seed           uint64  `json:"seed"`
	VirtualSeconds float64 `json:"virtual_seconds"`
	WallSeconds    float64 `json:"wall_seconds"`

	Error    Spread       `json:"error_us"`
	SyncRate float64      `json:"sync_rate"`
	Nodes    []NodeReport `json:"nodes"`
	Acks     Acks         `json:"acks"`
	Delivery Delivery     `json:"delivery"`
	Routes   Routes       `json:"routes"`
	Alarms   []Alarm      `json:"alarms"`

	// ClusterTime is null without a protocol.
	ClusterTime *ClusterTime `json:"cluster_time"`
	Exchanges   Exchanges    `json:"exchanges"`

	NonceReuses int `json:"nonce_reuses"`
	// ChipViolations counts uses of a chip that the real one would punish, up to 100.
	ChipViolations int `json:"chip_violations"`
}

// NodeReport is one node, at the end of the run.
type NodeReport struct {
	ID     int  `json:"id"`
	Honest bool `json:"honest"`
	// HonestPath is set if links between honest, running nodes lead from it to the head.
	HonestPath bool `json:"honest_path"`
	Running    bool `json:"running"`
	Synced     bool `json:"synced"`
	// Blacklisted is set if the head, being tschd, has a blacklisting of the node in force.
	Blacklisted bool `json:"blacklisted"`
	// Routed is set if the head, being tschd, has a route to the node.
	Routed bool `json:"routed"`
	// Hops is null unless the node's time parents lead to the head.
	Hops       *int    `json:"hops"`
	TimeParent *int    `json:"time_parent"`
	Desyncs    int     `json:"desyncs"`
	Error      Spread  `json:"error_us"`
	SyncRate   float64 `json:"sync_rate"`
	// Drops are those since the node last started, by reason.
	Drops map[string]uint64 `json:"drops"`
}

// Exchanges counts the honest members' SPS exchanges, since each last started.
type Exchanges struct {
	Done    uint64 `json:"done"`
	Aborted uint64 `json:"aborted"`
}

func (s *Sim) exchanges() (x Exchanges) {
	for _, n := range s.Cluster.Nodes {
		if station, ok := n.(*cluster.Station); ok && n.Honest() && station.Control != nil {
			counters := station.Control.Status().Counters
			x.Done, x.Aborted = x.Done+counters["exchanges"], x.Aborted+counters["exchanges_aborted"]
		}
	}
	return x
}

// Alarm is an accusation.
type Alarm struct {
	AtSeconds   float64 `json:"at_s"`
	Node        int     `json:"node"`
	Kind        string  `json:"kind"`
	Blacklisted bool    `json:"blacklisted"`
}

// Report returns the results so far.
func (s *Sim) Report() *Report {
	r := &Report{
		Seed: s.options.Seed, VirtualSeconds: time.Duration(s.now()).Seconds(), WallSeconds: time.Since(s.began).Seconds(),
		Error: s.total.errors.spread(), SyncRate: s.total.syncRate(), Acks: s.acks, Delivery: s.delivery.Delivery,
		ClusterTime: s.clusterTimeReport(), Exchanges: s.exchanges(), Routes: s.routes.Routes, Alarms: append([]Alarm{}, s.alarms...), NonceReuses: s.nonces.reuses, ChipViolations: len(s.Cluster.World.Violations()),
	}
	paths, banned := s.honestPaths(), s.blacklist()
	for i, n := range s.Cluster.Nodes {
		w := &s.watches[i]
		report := NodeReport{
			ID: n.ID(), Honest: n.Honest(), Running: n.Running(), Synced: synced(n), Routed: s.routed(n), Hops: s.hops(n),
			Desyncs: n.Desyncs() - w.earlyDesyncs, Error: w.errors.spread(), SyncRate: w.syncRate(), Drops: drops(n), HonestPath: paths[n.ID()],
			Blacklisted: banned[cluster.Address(n.ID())],
		}
		if parent := s.parent(n); parent != nil {
			report.TimeParent = new(parent.ID())
		}
		r.Nodes = append(r.Nodes, report)
	}
	return r
}

func (s *Sim) blacklist() map[radio.EUI64]bool {
	banned := map[radio.EUI64]bool{}
	if head, ok := s.Cluster.Node(cluster.HeadID).(*cluster.Station); ok && head.Control != nil {
		for _, ban := range head.Control.Status().Blacklist {
			banned[ban.Node] = ban.InForce
		}
	}
	return banned
}

func (s *Sim) honestPaths() map[int]bool {
	reached := map[int]bool{}
	for queue := []int{cluster.HeadID}; len(queue) > 0; queue = queue[1:] {
		if n := s.Cluster.Node(queue[0]); !reached[n.ID()] && n.Honest() && n.Running() {
			reached[n.ID()] = true
			queue = append(queue, s.Cluster.Neighbours(n.ID())...)
		}
	}
	return reached
}

func (t *tally) syncRate() float64 { return float64(t.inStep) / float64(max(1, t.samples)) }

func (s *Sim) parent(n cluster.Node) cluster.Node {
	if !n.Synced() {
		return nil
	}
	if station, ok := n.(*cluster.Station); ok {
		return s.Cluster.NodeAt(station.Engine.Status().Parent)
	}
	if parent, _ := s.route(n); parent != 0 {
		return s.Cluster.NodeAt(parent)
	}
	return s.Cluster.NodeAt(s.watches[n.ID()-1].parent)
}

func (s *Sim) hops(n cluster.Node) *int {
	for hops := 0; n != nil && hops < len(s.Cluster.Nodes); hops++ {
		if n.ID() == cluster.HeadID {
			return &hops
		}
		n = s.parent(n)
	}
	return nil
}

func drops(n cluster.Node) map[string]uint64 {
	drops := map[string]uint64{}
	if station, ok := n.(*cluster.Station); ok && station.Engine != nil {
		for reason, count := range station.Control.Status().Drops {
			if count > 0 {
				drops[reason] = count
			}
		}
		// The engine's own counts are fresher than the control side's copy.
		for i, count := range station.Engine.Status().Counters {
			if c := tsch.Counter(i); c.IsDrop() && count > 0 {
				drops[c.String()] = count
			}
		}
	}
	return drops
}
