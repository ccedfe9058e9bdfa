package sim

import (
	"math"
	"time"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/node"
	"github.com/tschd/tschd/radio/emu"
)

// settleRounds is how long every protocol gets before its error counts.
const settleRounds = 30

// Settled returns the time from which the error of cluster clocks counts. It depends neither on
// the protocol nor on how that fares, so one that never converges cannot hide.
func Settled(s *config.Scenario) time.Duration {
	t := &s.ClusterTime
	return max(s.Warmup, t.Start+min(settleRounds*t.Round, max(0, s.Duration-t.Start)/2).Truncate(samplePeriod))
}

// ClockError is the honest nodes' cluster clocks less the reference's, which is the
// lowest-numbered honest node that has power.
type ClockError struct {
	FromSeconds float64    `json:"error_from_s"`
	Error       Spread     `json:"error_us"`
	ByHop       []HopError `json:"error_by_hop"`
	// Coverage is the share of samples in which both clocks existed. The rest have no error.
	Coverage float64 `json:"coverage"`
	// Following is the share of clocks that were the head's slot time, and not the protocol's.
	Following float64 `json:"following"`
}

// HopError is the error of the nodes at one distance from the reference, in links.
type HopError struct {
	Hops  int    `json:"hops"`
	Error Spread `json:"error_us"`
}

type errorLog struct {
	from             emu.Time
	all              histogram
	byHop            []histogram
	due              uint64
	modes, following uint64
	modesAt          emu.Time

	reference int
	distance  map[int]int // from it
}

// sampleErrors takes the readings of one instant, the reference's first.
func (s *Sim) sampleErrors(readings []reading) {
	if len(readings) == 0 {
		return
	}
	e, reference := &s.errors, readings[0]
	if id := reference.station.ID(); id != e.reference {
		e.reference, e.distance = id, s.Distances(id)
	}
	counts := s.now() >= e.from
	for _, r := range readings[1:] {
		if counts {
			e.due++
		}
		if !r.ok || !reference.ok {
			continue
		}
		miss := r.time.Sub(reference.time)
		if s.trace.addClock(s.now(), miss); counts {
			e.add(e.distance[r.station.ID()], miss)
		}
	}
	if counts && s.now() >= e.modesAt {
		e.modesAt = s.now().Add(s.scenario.ClusterTime.Round) // a status is dear, and a mode lasts a round
		e.countModes(readings)
	}
}

// add takes 0 hops for a node that no links lead to.
func (e *errorLog) add(hops int, miss time.Duration) {
	if e.all.add(miss); hops > 0 {
		e.byHop = append(e.byHop, make([]histogram, max(0, hops-len(e.byHop)))...)
		e.byHop[hops-1].add(miss)
	}
}

func (e *errorLog) countModes(readings []reading) {
	for _, r := range readings {
		if !r.ok {
			continue
		}
		e.modes++
		if status := r.station.Control.Status().ClusterTime; status != nil && status.Mode == node.Following {
			e.following++
		}
	}
}

func (e *errorLog) report() ClockError {
	share := func(part, whole uint64) float64 { return math.Round(1e4*float64(part)/float64(max(1, whole))) / 1e4 }
	r := ClockError{
		FromSeconds: time.Duration(e.from).Seconds(), Error: e.all.spread(), ByHop: []HopError{},
		Coverage: share(e.all.n, e.due), Following: share(e.following, e.modes),
	}
	for i := range e.byHop {
		if h := &e.byHop[i]; h.n > 0 {
			r.ByHop = append(r.ByHop, HopError{i + 1, h.spread()})
		}
	}
	return r
}

// Distances returns the fewest links from a node to each that can be reached, powered or not.
func (s *Sim) Distances(from int) map[int]int {
	distance := map[int]int{from: 0}
	for queue := []int{from}; len(queue) > 0; queue = queue[1:] {
		for _, id := range s.Cluster.Neighbours(queue[0]) {
			if _, seen := distance[id]; !seen {
				distance[id], queue = distance[queue[0]]+1, append(queue, id)
			}
		}
	}
	return distance
}
