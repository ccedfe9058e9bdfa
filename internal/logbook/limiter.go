package logbook

import (
	"maps"
	"slices"
	"time"

	"github.com/tschd/tschd/radio"
)

const (
	// A topic may have burst entries at once, and earns another each refill.
	burst  = 5
	refill = 5 * time.Minute
	// maxNodes bounds memory and the log alike. Nodes beyond it share their topics
	// with the entries that name none.
	maxNodes = 2048
)

// allowance is that of a topic: one event about one node.
type allowance struct {
	event string
	full  time.Time // when the whole burst will be available again
	held  int
	last  Entry // of those held
}

func (a *allowance) spend(now time.Time) bool {
	if a.full.Before(now) {
		a.full = now
	}
	if a.full.Sub(now) > (burst-1)*refill {
		return false
	}
	a.full = a.full.Add(refill)
	return true
}

// limiter holds back repeats, and counts them. It keeps a node's entries in order,
// so that the log does not end on "lost" for a member that has joined since.
type limiter struct {
	// nodes has each node's topics, in the order of their last entries.
	nodes map[radio.EUI64][]*allowance
}

// logFunc logs an entry that stands for some more like it.
type logFunc func(e Entry, more int)

// admit logs an entry or holds it back.
func (l *limiter) admit(e Entry, now time.Time, log logFunc) {
	if l.nodes == nil {
		l.nodes = map[radio.EUI64][]*allowance{}
	}
	node := e.Node
	if l.nodes[node] == nil && len(l.nodes) >= maxNodes {
		node = 0
	}
	topics, a := l.nodes[node], &allowance{event: e.Event.Name}
	if i := slices.IndexFunc(topics, func(t *allowance) bool { return t.event == a.event }); i >= 0 {
		a = topics[i]
		topics = slices.Delete(topics, i, i+1)
	}
	l.nodes[node] = append(topics, a)
	a.held, a.last = a.held+1, e
	if a.spend(now) {
		flush(l.nodes[node], log)
	}
}

// release logs the last held entry of each topic that can afford one, or of all.
// So the log always ends on how things stand.
func (l *limiter) release(now time.Time, all bool, log logFunc) {
	for _, node := range slices.Sorted(maps.Keys(l.nodes)) {
		topics := l.nodes[node]
		for i, a := range slices.Backward(topics) {
			if a.held > 0 && (all || a.spend(now)) {
				flush(topics[:i+1], log)
			}
		}
		if !slices.ContainsFunc(topics, func(a *allowance) bool { return a.held > 0 || a.full.After(now) }) {
			delete(l.nodes, node)
		}
	}
}

func flush(topics []*allowance, log logFunc) {
	for _, a := range topics {
		if a.held > 0 {
			log(a.last, a.held-1)
			a.held = 0
		}
	}
}
