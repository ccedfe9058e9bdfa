package node

import (
	"fmt"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/tsch"
)

const (
	firstComplaint, rarestComplaint = time.Minute, time.Hour

	latenessPeriod = 10 * time.Minute
	// latenessLimit is the share of slots spoilt by a late host that earns a notice.
	latenessLimit = 0.02
)

// diagnosis turns the engine's counts into causes.
type diagnosis struct {
	base     tsch.Counters // when the present state of affairs began
	wentBack string
	wait     time.Duration
	due      radio.Instant

	lateBase tsch.Counters
	lateDue  radio.Instant
}

func (d *diagnosis) restart(n *Node) {
	d.base, d.wentBack = n.engine.Counters, ""
	d.wait, d.due = firstComplaint, n.now.Add(firstComplaint)
}

// diagnose says, ever more rarely, why a member is not joined, and when the host
// cannot keep up.
func (n *Node) diagnose() {
	d := &n.diagnosis
	if d.due == 0 {
		d.restart(n)
	}
	if n.now >= d.due {
		d.wait = min(2*d.wait, rarestComplaint)
		d.due = n.now.Add(d.wait)
		if !n.isHead() && (!n.Synced() || n.unanswered() || !n.reporter.started) {
			n.notify(CannotJoin, 0, n.hint())
		}
	}
	if n.now >= d.lateDue {
		c := since(&n.engine.Counters, &d.lateBase)
		late := c[tsch.DropMissedSlot] + c[tsch.DropLateFrame] + c[tsch.DropLateAck]
		if float64(late) > latenessLimit*float64(c[tsch.Slots]) || c[tsch.DropLateAck] > 3+c[tsch.AcksSent]/10 {
			n.notify(HostLate, 0, fmt.Sprintf("%d slots, %d frames and %d ACKs missed in %v",
				c[tsch.DropMissedSlot], c[tsch.DropLateFrame], c[tsch.DropLateAck], latenessPeriod))
		}
		d.lateBase, d.lateDue = n.engine.Counters, n.now.Add(latenessPeriod)
	}
}

func since(now, base *tsch.Counters) (c tsch.Counters) {
	for i := range c {
		c[i] = now[i] - base[i]
	}
	return c
}

// hint names the likely reason that a member is not joined or that a head has no
// members. It is empty when all is well.
func (n *Node) hint() string {
	switch {
	case !n.engine.RadioOK:
		return "the radio has failed, and is being reset"
	case n.ledger.failing:
		return "the state cannot be written: check the disk that holds node.state_dir"
	case n.phase == joined && n.defence.doubtful:
		return "no trusted time: following " + n.uplink.parent.String() + ", although " + n.taint(n.uplink.parent)
	case n.phase == leading && n.members.anySynced(), n.phase == joined && n.router.Member.Place().Reachable:
		return ""
	case n.phase == joined && n.Synced() && n.engine.Answered:
		return n.routingHint()
	case n.isHead() && n.phase != leading:
		return "listening for members that have kept the slot grid"
	case n.diagnosis.wentBack != "":
		return n.diagnosis.wentBack
	}
	c := since(&n.engine.Counters, &n.diagnosis.base)
	if cause := commonestDrop(&c); cause != "" {
		return cause
	}
	switch {
	case n.isHead():
		return "no member has been heard: check that they are powered and in range, and have our pan_id, keys and channels"
	case c[tsch.DataSent] > 0:
		return "beacons are heard but our frames go unanswered: check data_key, network.schedule, timeslot and hopping, and the range"
	case c[tsch.BeaconsHeard] > 0:
		return "beacons are heard, but only from nodes with no path to the head or below us in the tree"
	}
	return fmt.Sprintf("no beacon heard on channels %v: check network.hopping, the antenna and that a head is in range", n.network.Hopping.Channels())
}

func (n *Node) routingHint() string {
	switch place := n.router.Member.Place(); {
	case !place.Root.IsValid():
		return "in step, but no RPL DODAG that we can join has been heard: it must be non-storing, with MRHOF or OF0 and a /64"
	case place.Parent == 0:
		return "in step, but no neighbour has a route to the head"
	}
	return "in step, but the head has not acknowledged our route"
}

// commonestDrop explains the most frequent reason for which frames were refused,
// if that is not outnumbered by good beacons.
func commonestDrop(c *tsch.Counters) (cause string) {
	most := c[tsch.BeaconsHeard]
	for _, drop := range []struct {
		counter tsch.Counter
		cause   string
	}{
		{tsch.DropBadMIC, "frames fail their MIC: the key at that index differs between the nodes"},
		{tsch.DropUnknownKey, "frames use a key index that is not in the key file"},
		{tsch.DropWrongLevel, "frames have another security level: check network.security"},
		{tsch.DropWrongPAN, "frames have another PAN id: check network.pan_id"},
		{tsch.DropTiming, "frames arrive at the wrong time: check network.timeslot"},
		{tsch.DropLostEdge, "frames arrive without an interrupt: check the wire of radio.interrupt_pin"},
		{tsch.DropCorrupt, "frames arrive corrupt: interference, a weak signal or too high a radio.spi_hz"},
		{tsch.DropMissedSlot, "the host wakes too late for its slots: give it real-time rights"},
	} {
		if c[drop.counter] > most {
			most, cause = c[drop.counter], drop.cause
		}
	}
	return cause
}
