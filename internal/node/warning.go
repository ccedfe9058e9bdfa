package node

import (
	"slices"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security/judge"
	"github.com/tschd/tschd/stack/tsch"
	"github.com/tschd/tschd/sync/clustertime"
	"github.com/tschd/tschd/sync/guard"
)

const (
	// warnedTime is how long a member owns up to doubt after a warning that it has not mended.
	warnedTime = 90 * time.Second
	// checkTime is for the answers of the neighbours that a warning names.
	checkTime = 4 * time.Second
	// turnTime is how long a member that has stepped to a witness waits for RPL to follow.
	turnTime = 30 * time.Second
	// newsTime is how long the head may take a node for sound after it has leapt.
	newsTime = 2 * time.Minute
	// ownUpTime lets the neighbours learn from our beacons that our leap is an honest one.
	ownUpTime = 8 * time.Second
)

// warning is the head's word that our time is off.
type warning struct {
	sound    []radio.EUI64                // neighbours whose time is right, until we have measured them
	excused  bool                         // their leaps, by the head
	before   map[radio.EUI64]guard.Source // what was known of them until then
	last     radio.Instant
	until    radio.Instant
	mendedBy []radio.EUI64 // those that we have turned to
}

func (n *Node) takeWarning(sound []radio.EUI64, excused bool) {
	d, w := &n.defence, &n.defence.warning
	if parent := n.uplink.parent; d.doubtful && len(sound) == 1 && sound[0] == parent && d.guard.Verdict(parent) != guard.Accepted {
		d.guard.Pardon(parent)
		return
	}
	if d.steppedUntil != 0 && n.now < d.steppedUntil.Add(turnTime) && !d.doubtful {
		return // it crossed our report of the mending
	}
	w.last, w.until = n.now, n.now.Add(warnedTime)
	if n.cfg.Protection.Enforces() {
		w.sound, w.excused, w.before = sound, excused, map[radio.EUI64]guard.Source{}
		for _, addr := range sound {
			if s := d.guard.Source(addr); s != nil {
				w.before[addr] = *s
			}
			n.router.Probe(n.now, addr)
		}
	}
}

// heedWarning turns to the neighbours that the head has named, once our own measurements
// bear the warning out.
func (n *Node) heedWarning() {
	d, w, parent := &n.defence, &n.defence.warning, n.uplink.parent
	if slices.Contains(w.mendedBy, parent) && d.heldSince == 0 && n.engine.Parent == parent && n.engine.Answered && n.engine.Offset.Abs() < d.guard.Tolerance {
		*w = warning{}
		n.reporter.within(n, checkTime, checkTime)
	}
	if w.sound == nil || n.now.Sub(w.last) < checkTime {
		return
	}
	sound := slices.DeleteFunc(w.sound, func(addr radio.EUI64) bool { return !n.bearsOut(addr) })
	if w.sound = nil; len(sound) > 0 && !n.isRoot(parent) {
		n.stepTo(sound[0])
		d.guard.Correct(n.now, parent, sound)
		w.mendedBy, d.ownUpUntil = sound, n.now.Add(ownUpTime)
	}
}

// yieldToHead gives up our own time, once an exchange has shown that the head's has moved and
// that no delay makes it seem so.
func (n *Node) yieldToHead(head radio.EUI64) {
	d := &n.defence
	d.guard.Pardon(head)
	d.guard.Restart()
	d.movedAt, d.ownUpUntil = n.now, n.now.Add(ownUpTime)
}

// stepTo takes a witness's time at once, and holds it while RPL turns to such a neighbour.
func (n *Node) stepTo(witness radio.EUI64) {
	d, grid := &n.defence, n.engine.Grid
	offset, _ := n.offsetFrom(witness)
	grid.Start = grid.Start.Add(offset)
	d.heldSince, d.movedAt, d.steppedUntil = n.now, n.now, n.now.Add(turnTime)
	n.order(tsch.Command{Op: tsch.OpHold, On: true, Grid: grid})
}

// offsetFrom is offsetOf, but for however long we have been holding on.
func (n *Node) offsetFrom(witness radio.EUI64) (time.Duration, radio.Instant) {
	if s := n.defence.guard.Source(witness); s != nil && n.defence.heldSince != 0 {
		return s.Offset, s.At
	}
	return n.offsetOf(witness)
}

// bearsOut reports whether a witness's time does differ from ours. If it does not, we have
// only slipped, or it lies. Nor do we take its word over our crystal's: if we saw
// it leap, it is likely to be the one that is wrong.
func (n *Node) bearsOut(witness radio.EUI64) bool {
	d := &n.defence
	offset, at := n.offsetFrom(witness)
	lost := d.doubtful || d.heldSince != 0 && n.now.Sub(d.heldSince) > newsTime
	switch {
	case at == 0 || n.now.Sub(at) >= time.Minute || offset.Abs() <= judge.Off*d.guard.Tolerance/2:
		return false
	case lost || n.isRoot(witness):
		return true
	case !n.standsStill(witness):
		return false
	}
	return d.warning.excused || !n.suspects(witness, offset)
}

// standsStill reports whether a witness has answered since the warning, from where it was before.
// One that has been mended leapt once. One that ramps goes on, and is soon out of earshot.
func (n *Node) standsStill(witness radio.EUI64) bool {
	const steady radio.PPM = 2
	d := &n.defence
	was, is := d.warning.before[witness], d.guard.Source(witness)
	wary, apart := d.rejectedAt != 0 && n.now.Sub(d.rejectedAt) < newsTime, is.LastAt.Sub(was.LastAt)
	switch {
	case apart <= 0:
		return false
	case !wary && (d.warning.excused || apart > time.Minute):
		return true
	}
	return (is.Last - was.Last).Abs() < d.guard.Tolerance+clustertime.Scale(min(apart, time.Minute), steady)
}

// suspects reports whether a witness seems to be in on a lie that the head has yet to hear of.
func (n *Node) suspects(witness radio.EUI64, offset time.Duration) bool {
	d, lately := &n.defence, n.now.Add(-newsTime)
	escaped := d.heldSince == 0 && d.rejectedAt > lately
	return d.guard.Verdict(witness) == guard.Impossible || d.guard.Abets(witness, lately) || escaped && d.guard.SidesWithLie(offset, lately)
}
