package firewall

import (
	"maps"
	"net/netip"
	"time"

	"github.com/tschd/tschd/radio"
)

const (
	floodWindow = time.Minute
	maxSenders  = 32
	// excessWeight is what a packet counts as when the head has held others like it back.
	excessWeight = 20
)

// FloodWatch is a member's count of the packets from each outside host.
type FloodWatch struct {
	since  radio.Instant
	counts map[netip.Addr]int
}

// Count notes a packet. It reports true once a minute for a host that has reached the
// limit within that minute.
func (w *FloodWatch) Count(now radio.Instant, host netip.Addr, inExcess bool, limit int) (floods bool) {
	if w.counts == nil || now.Sub(w.since) > floodWindow {
		w.since, w.counts = now, map[netip.Addr]int{}
	}
	before := w.counts[host]
	if before == 0 && len(w.counts) >= maxSenders {
		// Misra and Gries: a heavy sender outlasts any number of light ones.
		for addr := range w.counts {
			w.counts[addr]--
		}
		maps.DeleteFunc(w.counts, func(_ netip.Addr, n int) bool { return n == 0 })
		return false
	}
	if w.counts[host]++; inExcess {
		w.counts[host] += excessWeight - 1
	}
	return before < limit && w.counts[host] >= limit
}
