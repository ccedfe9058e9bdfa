package sim

import (
	"slices"
	"time"

	"github.com/tschd/tschd/internal/cluster"
	"github.com/tschd/tschd/radio"
)

const maxCompletions = 100

// Routes is the history of a tschd head's routing table, warm-up included.
type Routes struct {
	// CompleteAt holds the first hundred times, in seconds, at which the head came to
	// have a route to every powered member.
	CompleteAt []float64 `json:"complete_at_s"`
}

type routeLog struct {
	Routes
	complete bool
}

// route returns what the head knows of the way to a node.
func (s *Sim) route(n cluster.Node) (parent radio.EUI64, hops int) {
	if head, ok := s.Cluster.Node(cluster.HeadID).(*cluster.Station); ok && head.Control != nil {
		return head.Control.Route(cluster.Address(n.ID()))
	}
	return 0, 0
}

func (s *Sim) routed(n cluster.Node) bool {
	_, hops := s.route(n)
	return hops > 0
}

func (s *Sim) sampleRoutes() {
	r := &s.routes
	was := r.complete
	r.complete = !slices.ContainsFunc(s.Cluster.Nodes[1:], func(n cluster.Node) bool { return n.Powered() && !s.routed(n) })
	if r.complete && !was && len(r.CompleteAt) < maxCompletions {
		r.CompleteAt = append(r.CompleteAt, time.Duration(s.now()).Seconds())
	}
}
