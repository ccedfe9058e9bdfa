// Package rpl is RPL (RFC 6550) in non-storing mode, for one instance and one
// DODAG, as root and as member. Both are state machines: the caller brings the
// time, the messages and the fate of its frames.
package rpl

import (
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/rpl/message"
)

// Host carries out the actions of a Root or a Member.
type Host interface {
	// SendRPL sends a message to AllNodes, a link-local address or a global one.
	SendRPL(to netip.Addr, m message.Message)
	// RPLChanged must not call back.
	RPLChanged(Change)
}

// ChangeKind says what has changed.
type ChangeKind uint8

// The changes.
const (
	NewParent  ChangeKind = iota + 1 // of a member: Peer
	Detached                         // a member has no parent any more; it was Peer
	Reachable                        // the root has acknowledged a member's route
	NewRoute                         // the root has a route to Peer, or another one
	LostRoute                        // the root's route to Peer has ended
	NewVersion                       // the root has raised its version
)

// Change is a change in the routes.
type Change struct {
	Kind   ChangeKind
	Peer   radio.EUI64
	Reason string
}

// AllNodes returns the address of all RPL nodes on a link.
func AllNodes() netip.Addr { return netip.AddrFrom16([16]byte{0: 0xff, 1: 0x02, 15: 0x1a}) }

// Objective is an objective code point.
type Objective uint16

// The objective functions.
const (
	OF0   Objective = 0 // RFC 6552, with the step of RFC 8180
	MRHOF Objective = 1 // RFC 6719, over ETX
)

const nonStoring = 1 // the mode of operation

// asks reports whether a DIS is meant for a node that advertises d (RFC 6550, 8.3).
func asks(dis *message.DIS, d *message.DIO) bool {
	s := dis.Solicited
	return s == nil || (!s.MatchInstance || s.Instance == d.Instance) &&
		(!s.MatchVersion || s.Version == d.Version) && (!s.MatchDODAG || s.DODAG == d.DODAG)
}

// between returns a random time from low up to high.
func between(r *rand.Rand, low, high time.Duration) time.Duration {
	return low + time.Duration(r.Int64N(int64(high-low)+1))
}

// lifetime returns a number of lifetime units as a time.
func lifetime(units uint8, c *message.Config) time.Duration {
	const infinite, forever = 0xff, 10 * 365 * 24 * time.Hour
	if units == infinite {
		return forever
	}
	return time.Duration(units) * time.Duration(c.LifetimeUnit) * time.Second
}
