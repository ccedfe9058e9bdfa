package firewall

import (
	"maps"
	"net/netip"
	"time"

	"github.com/tschd/tschd/radio"
)

const (
	floodWindow = time.Minute
	// floodMemory is how long a count is kept, for a report that is slow to come.
	floodMemory = 5 * time.Minute
)

// Flow is the packets from one outside host to one member.
type Flow struct {
	Host   netip.Addr
	Member radio.EUI64
}

// FloodWatch counts the packets of up to maxHosts flows, a minute at a time from the first
// of each.
type FloodWatch struct {
	flows map[Flow]*tally
}

type tally struct {
	since         radio.Instant
	count, before int           // in this minute, and in the last that had any
	quiet         radio.Instant // until when a flood is not announced again
}

// Count notes a packet, and reports whether its flow has reached the limit within the
// minute, and whether that is news: it is not while the flow is hushed.
func (w *FloodWatch) Count(now radio.Instant, f Flow, limit int) (floods, isNews bool) {
	t := w.flows[f]
	if t == nil {
		if !w.makeRoom(now) {
			return false, false
		}
		t = &tally{since: now}
		w.flows[f] = t
	}
	if age := now.Sub(t.since); age > floodMemory {
		*t = tally{since: now}
	} else if age >= floodWindow {
		t.since, t.before, t.count = now, t.count, 0
	}
	t.count++
	return t.count >= limit, t.count >= limit && now >= t.quiet
}

// makeRoom follows Misra and Gries: a heavy flow outlasts any number of light ones, each
// of which costs it one packet in maxHosts.
func (w *FloodWatch) makeRoom(now radio.Instant) bool {
	if w.flows == nil {
		w.flows = map[Flow]*tally{}
	}
	if len(w.flows) < maxHosts {
		return true
	}
	maps.DeleteFunc(w.flows, func(_ Flow, t *tally) bool {
		t.count--
		return t.count <= 0 || now.Sub(t.since) > floodMemory
	})
	return false
}

// Hush keeps Count from announcing a flow until some instant.
func (w *FloodWatch) Hush(f Flow, until radio.Instant) {
	if t := w.flows[f]; t != nil {
		t.quiet = until
	}
}

// Lately returns the packets of a flow in its last two minutes, if they are recent.
func (w *FloodWatch) Lately(now radio.Instant, f Flow) int {
	if t := w.flows[f]; t != nil && now.Sub(t.since) <= floodMemory {
		return t.before + t.count
	}
	return 0
}

// Forget drops the counts of the hosts in a range.
func (w *FloodWatch) Forget(hosts netip.Prefix) {
	maps.DeleteFunc(w.flows, func(f Flow, _ *tally) bool { return hosts.Contains(f.Host) })
}
