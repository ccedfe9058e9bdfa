// Package state is what a node remembers across restarts, and the file it is in.
package state

import (
	"net/netip"
	"slices"
	"time"

	"github.com/tschd/tschd/radio"
)

// maxMarks bounds the file. It is twenty years of monthly key changes.
const maxMarks = 256

// State is all that is stored.
type State struct {
	// EUI64 is the address whose past the marks are. Unless it is Configured the node
	// drew it, and losing it together with the marks is what makes a lost file harmless.
	EUI64      radio.EUI64 `json:"eui64,omitzero"`
	Configured bool        `json:"configured,omitzero"`
	// Marks has an entry for each key held, the longest disused first.
	Marks []Mark `json:"marks"`
	// Retired is the highest reservation among marks that no longer fit.
	Retired radio.ASN `json:"retired_asn,omitzero"`
	// Anchor is a head's slot grid.
	Anchor Anchor `json:"anchor,omitzero"`
	// StockMotes says that a head has had members that send no reports.
	StockMotes bool `json:"stock_motes,omitzero"`
	// Hops is a member's join metric, which tells its descendants from other nodes.
	Hops uint8 `json:"hops,omitzero"`

	// DODAGVersion is the last that a head has advertised.
	DODAGVersion *uint8 `json:"dodag_version,omitzero"`

	// Bans is a head's blacklist.
	Bans []Ban `json:"blacklist,omitzero"`

	// Term is a head's present groups for cluster time.
	Term Term `json:"term,omitzero"`

	// Lost is set when the address has an unknown past: it is configured, and
	// there is no file that vouches for it.
	Lost bool `json:"-"`
}

// Span is what is known of the slots that a node has sent in. It may have used
// any below Used, and none from Reserved on. It was about to use those between
// when the span was stored, and a crash leaves open how far it got.
type Span struct {
	Used     radio.ASN `json:"used_asn"`
	Reserved radio.ASN `json:"reserved_asn"`
}

// Mark is the span of one key.
type Mark struct {
	Key string `json:"key"` // its fingerprint
	Span
}

// Anchor is a slot grid on the raw clock of one boot.
type Anchor struct {
	Boot  string        `json:"boot"`
	ASN   radio.ASN     `json:"asn"`
	Start radio.Instant `json:"start_ns"`
	Slot  time.Duration `json:"slot_ns"`
	Rate  radio.PPM     `json:"rate_ppm"`
}

// Term is one arrangement of the voters, which a restart of the head must not change.
type Term struct {
	Number     uint32    `json:"number"`
	Basis      uint32    `json:"basis"` // a sum of the settings that it was made from
	Origin     radio.ASN `json:"origin_asn"`
	FirstRound uint32    `json:"first_round"`
	// Voters is the group of all, in the order of their cells.
	Voters []radio.EUI64 `json:"voters"`
}

// Ban is a blacklisted node, or a range of blocked hosts.
type Ban struct {
	Node   radio.EUI64  `json:"node,omitzero"`
	Hosts  netip.Prefix `json:"hosts,omitzero"`
	Kind   string       `json:"kind"` // one of these, or that of an alarm
	Reason string       `json:"reason,omitzero"`
	Until  radio.ASN    `json:"until_asn,omitzero"` // 0 for never
}

// The kinds of ban that follow no alarm.
const (
	BanOperator = "operator"
	BanFlood    = "flood"
)

// Vouches reports whether the marks are the past of an address. A file that names none
// is from before addresses were recorded.
func (s *State) Vouches(addr radio.EUI64) bool { return s.EUI64 == addr || s.EUI64 == 0 }

// Span returns the span that covers all the keys with these fingerprints.
func (s *State) Span(keys []string) Span {
	if s.Lost {
		return Span{Reserved: radio.MaxASN + 1}
	}
	var span Span
	for _, key := range keys {
		known := Span{s.Retired, s.Retired}
		if i := slices.IndexFunc(s.Marks, func(m Mark) bool { return m.Key == key }); i >= 0 {
			known = s.Marks[i].Span
		}
		span = span.join(known)
	}
	return span
}

// Overall returns the span that covers every key ever held.
func (s *State) Overall() Span {
	span := s.Span(nil).join(Span{s.Retired, s.Retired})
	for _, m := range s.Marks {
		span = span.join(m.Span)
	}
	return span
}

func (s Span) join(o Span) Span { return Span{max(s.Used, o.Used), max(s.Reserved, o.Reserved)} }

// With returns a copy in which these keys have a new span.
func (s *State) With(keys []string, span Span) *State {
	next := *s
	next.Lost = false
	next.Marks = slices.DeleteFunc(slices.Clone(s.Marks), func(m Mark) bool { return slices.Contains(keys, m.Key) })
	for i, key := range keys {
		if !slices.Contains(keys[:i], key) {
			next.Marks = append(next.Marks, Mark{key, span})
		}
	}
	for len(next.Marks) > maxMarks {
		next.Retired = max(next.Retired, next.Marks[0].Reserved)
		next.Marks = next.Marks[1:]
	}
	return &next
}
