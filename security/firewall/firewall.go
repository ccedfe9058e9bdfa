// Package firewall decides which outside hosts may send into the mesh, and how much.
package firewall

import (
	"net/netip"
	"slices"
	"time"

	"github.com/tschd/tschd/radio"
)

const (
	// maxHosts bounds each table of hosts.
	maxHosts = 1024
	// reportLife is how long a member's report of a host counts.
	reportLife = time.Hour
	// maxAccusations keeps one member from filling the table of reported hosts.
	maxAccusations = 16
	// accusationHold is how long one of them keeps its place, which bounds the audit trail.
	accusationHold = time.Minute
)

// Reports is SMTSF's local filter: the members that have reported each host.
type Reports struct {
	entries []report // the oldest first
}

type report struct {
	host netip.Addr
	by   radio.EUI64
	at   radio.Instant
}

// Add notes a report, and returns the distinct members that have reported the host.
// It says too whether this member is new among them. A member that has reported
// maxAccusations others within accusationHold is not heard, and gets no reporters.
func (r *Reports) Add(now radio.Instant, host netip.Addr, by radio.EUI64) (reporters []radio.EUI64, isNew bool) {
	r.entries = slices.DeleteFunc(r.entries, func(e report) bool { return now.Sub(e.at) > reportLife })
	before := len(r.entries)
	r.entries = slices.DeleteFunc(r.entries, func(e report) bool { return e.host == host && e.by == by })
	isNew = len(r.entries) == before

	own, first := 0, 0
	for i, e := range slices.Backward(r.entries) {
		if e.by == by {
			own, first = own+1, i
		}
	}
	if own >= maxAccusations {
		if now.Sub(r.entries[first].at) < accusationHold {
			return nil, false
		}
		r.entries = slices.Delete(r.entries, first, first+1)
	} else if len(r.entries) >= maxHosts {
		r.entries = slices.Delete(r.entries, 0, 1)
	}
	r.entries = append(r.entries, report{host, by, now})
	for _, e := range r.entries {
		if e.host == host {
			reporters = append(reporters, e.by)
		}
	}
	return reporters, isNew
}

// Forget drops the reports of the hosts in a range.
func (r *Reports) Forget(hosts netip.Prefix) {
	r.entries = slices.DeleteFunc(r.entries, func(e report) bool { return hosts.Contains(e.host) })
}

// Covers reports whether an address is in any of some ranges.
func Covers(ranges []netip.Prefix, addr netip.Addr) bool {
	return slices.ContainsFunc(ranges, func(p netip.Prefix) bool { return p.Contains(addr) })
}
