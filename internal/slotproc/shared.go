package slotproc

import (
	"encoding/json"
	"io"

	"github.com/tschd/tschd/internal/cluster"
	"github.com/tschd/tschd/internal/config"
)

// shared is what the other nodes of an emulated cluster take from the daemon's files, at
// the start and at each reload. It follows the brief on the standard input, so the engine's
// link never carries a secret that the engine has no use for.
type shared struct {
	KeyFile     []byte // empty without security
	Thresholds  config.Thresholds
	Protection  config.Protection
	ClusterTime config.ClusterTime
}

// Share gives the daemon's settings and keys, which may be nil, to the other nodes of an
// emulated cluster. It never waits.
func (p *Process) Share(cfg *config.Daemon, keys *config.Keys) {
	if cfg.Emulation == nil {
		return
	}
	s := shared{Thresholds: cfg.Thresholds, Protection: cfg.Protection, ClusterTime: cfg.ClusterTime}
	if keys != nil {
		s.KeyFile = keys.FileText()
	}
	select {
	case <-p.shared: // it is out of date
	default:
	}
	p.shared <- s
}

// feed writes the standard input of the process, until that ends.
func (p *Process) feed(in io.Writer, b brief) {
	encoder := json.NewEncoder(in)
	for err := encoder.Encode(b); err == nil; {
		select {
		case s := <-p.shared:
			err = encoder.Encode(s)
		case <-p.ended:
			return
		}
	}
}

// followShared returns a channel that is closed when the control process has gone.
func (c *child) followShared() <-chan shared {
	updates := make(chan shared)
	go func() {
		defer close(updates)
		for {
			var s shared
			if c.in.Decode(&s) != nil {
				return
			}
			updates <- s
		}
	}()
	return updates
}

// prepare sets what a node starts with, and returns the keys.
func (s *shared) prepare(scenario *config.Scenario) (*config.Keys, error) {
	scenario.Thresholds, scenario.Protection, scenario.ClusterTime = s.Thresholds, s.Protection, s.ClusterTime
	if len(s.KeyFile) == 0 {
		return nil, nil
	}
	return config.ParseKeys("the daemon's keys", s.KeyFile)
}

// applyShared gives the running nodes an update, if there is one.
func applyShared(updates <-chan shared, c *cluster.Cluster, scenario *config.Scenario) error {
	var s shared
	var ok bool
	select {
	case s, ok = <-updates:
	default:
	}
	if !ok {
		return nil
	}
	keys, err := s.prepare(scenario)
	if err != nil {
		return err
	}
	c.SetKeys(keys)
	for _, n := range c.Nodes {
		if station, ok := n.(*cluster.Station); ok && station.Control != nil && station.Honest() {
			station.Control.SetThresholds(s.Thresholds)
			station.Control.SetProtection(s.Protection, config.Firewall{})
			station.Control.SetClusterTime(s.ClusterTime)
		}
	}
	return nil
}
