package node

import (
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/tsch"
)

const (
	// farewell is how long a node advertises noPath before it leaves.
	farewell = 3 * time.Second
	// holdDownTime lets that reach all of its descendants.
	holdDownTime = 30 * time.Second
	shunTime     = 2 * time.Minute
	// failureLimit is the number of frames in a row, each with all its retries,
	// after which a parent counts as gone.
	failureLimit = 2
	// freshBeacons is the number of beacon periods for which a neighbour is an option.
	freshBeacons = 8
)

// chooseParent moves nearer to the head or away from a parent that has failed, and
// keeps our beacons true.
func (n *Node) chooseParent() {
	t := &n.tree
	parent := t.neighbours[t.parent]
	trouble := n.trouble(parent)
	switch best := t.best(n.cfg.Addr, n.now, freshBeacons*n.network.EBPeriod); {
	case best != nil && trouble != "":
		parent.shunnedUntil = n.now.Add(shunTime)
		n.changeParent(best, "the last one "+trouble)
	case best != nil && best.metric < parent.metric && best.beacons > 1:
		n.changeParent(best, "it is nearer to the head")
	}

	pathless := t.metric == noPath || int(t.metric) > int(t.lowest)+maxIncrease
	switch {
	case !pathless:
		t.leaveAt = 0
	case t.leaveAt == 0:
		t.leaveAt = n.now.Add(farewell)
	case n.now > t.leaveAt:
		n.lose(n.engine.State, "it has no path to the head")
		return
	}
	n.advertise(pathless)
}

// trouble says what is wrong with the parent, if anything.
func (n *Node) trouble(parent *neighbour) string {
	switch {
	case parent.metric >= noPath-1:
		return "has no path to the head"
	case parent.failures >= failureLimit:
		return "does not answer"
	}
	return ""
}

func (n *Node) changeParent(to *neighbour, reason string) {
	to.failures = 0
	n.tree.adopt(to)
	n.order(tsch.Command{Op: tsch.OpFollow, Peer: to.addr})
	n.notify(ParentChanged, to.addr, reason)
	n.reportAt = min(n.reportAt, n.now.Add(n.jitter(5*time.Second)))
}

// advertise passes time on once it is worth having, and warns the children when it
// is about to end. Until the parent has answered, that time may be a replay.
func (n *Node) advertise(pathless bool) {
	t, e := &n.tree, &n.engine
	following := e.State == tsch.Following && e.Epoch == n.epoch
	metric := t.metric
	if pathless || following && n.now.Sub(e.Heard) > n.cfg.Thresholds.SyncTimeout-farewell {
		metric = noPath
	}
	first := !t.advertising && following && e.Locked && e.Answered && metric != noPath
	if first || t.advertising && metric != t.advertised {
		t.advertising, t.advertised = true, metric
		n.order(tsch.Command{Op: tsch.OpAdvertise, Metric: metric})
	}
}

// onChild notes a keep-alive. One from our own parent shows a cycle of two.
func (n *Node) onChild(child radio.EUI64) {
	nb := n.tree.entry(child)
	nb.childUntil = n.now.Add(childMemory)
	if child == n.tree.parent {
		nb.metric = noPath
		n.tree.adopt(nb)
		n.chooseParent()
	}
}
