package wire

import (
	"encoding/binary"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/security/ballot"
	"github.com/tschd/tschd/sync/clustertime"
)

// The kinds that serve timekeeping. All are sealed.
const (
	KindReceipt  Kind = iota + 16 // from a member
	KindBriefing                  // from the head
	KindExchange                  // between neighbours, under their own key
	KindPing                      // from the head, for SOM
	KindPong                      // its answer
)

// MaxSeats is the number of groups that a node can be in.
const MaxSeats = 4

// Receipt says what a member holds, and what it needs.
type Receipt struct {
	Charter   uint32 // its ID; 0 for none
	Timetable uint8  // its Version; 0 for none
	Following bool   // so it needs each new timetable
	// KeyFor is a parent that it has no key for, and Delayed one whose path is delayed.
	KeyFor, Delayed radio.EUI64
}

// Timetable is cluster time as the head has it, by the slots.
type Timetable struct {
	Version uint8 // never 0
	ASN     radio.ASN
	Time    clustertime.Time // at the start of that slot
	// Voters is the size of the group of all, which may have grown since a member's seat was given.
	Voters uint8
	Rate   int32 // parts per billion: positive when it outruns the slots
}

// Rules say when and how the groups vote.
type Rules struct {
	ID         uint32 // changes with anything in the charter; never 0
	Protocol   uint8  // counted from 0, the median
	FirstRound uint32 // before which only seats are sent
	clustertime.Layout

	QuorumPercent uint8
	BridgeWeight  uint8
	MaxSteer      int32 // parts per billion
	HoldoverS     uint32
	Indicator     bool
	Head          ballot.PublicKey
}

// Grant is a seat, and its group's key under Mask.
type Grant struct {
	Seat ballot.Seat
	Key  security.Key
}

// Briefing is the head's answer to a receipt. Each part may be absent.
type Briefing struct {
	// Off tells a member that has cluster time that the cluster keeps none.
	Off       bool
	Timetable *Timetable
	// Rules and Grants are the charter. The first grant is for the group that the member
	// takes its time from.
	Rules  *Rules
	Grants []Grant
	// PairKey is the key for the neighbour KeyFor, under Mask.
	KeyFor  radio.EUI64
	PairKey security.Key
}

// NeedsReceipt reports whether the head sends it again until a receipt shows that it has arrived.
func (b *Briefing) NeedsReceipt() bool { return b.Off || b.Timetable != nil || b.Rules != nil }

// Mask hides a key from all but the holder of nodeKey, and shows it again. The pad derives
// from what the key is for, so it is never used for two.
func Mask(key, nodeKey security.Key, purpose string, subject radio.EUI64) security.Key {
	pad := nodeKey.Derive("tschd mask "+purpose, subject)
	for i := range key {
		key[i] ^= pad[i]
	}
	return key
}

// Exchange is a two-way measurement on its way along a path and back. Each node adds the
// offset at which the frame that brought it arrived.
type Exchange struct {
	Returning bool
	Path      []radio.EUI64 // from the initiator
	Out, Back time.Duration
	FirstASN  radio.ASN // in which the request made its first hop
}

// MaxPath is the most nodes on the path of an exchange.
const MaxPath = 16

// Encode returns the body of an exchange.
func (e *Exchange) Encode() []byte {
	b := binary.BigEndian.AppendUint64([]byte{flags(e.Returning)}, uint64(e.Path[0]))
	b = appendAddrs(b, e.Path[1:], e.Path[0])
	b = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(b, uint32(e.Out)), uint32(e.Back))
	return binary.BigEndian.AppendUint32(append(b, byte(e.FirstASN>>32)), uint32(e.FirstASN))
}

// ParseExchange undoes Encode.
func ParseExchange(body []byte) (e Exchange, err error) {
	in := &reader{rest: body}
	in.flags(&e.Returning)
	first := radio.EUI64(in.uint(8))
	e.Path = append([]radio.EUI64{first}, list(in, MaxPath-1, func() radio.EUI64 { return in.addr(first) })...)
	e.Out, e.Back, e.FirstASN = time.Duration(int32(in.uint(4))), time.Duration(int32(in.uint(4))), radio.ASN(in.uint(5))
	return e, in.err
}

type fixed interface {
	Timetable | Rules | Grant | security.Key
}

func appendFixed[T fixed](b []byte, v *T) []byte {
	if v != nil {
		b, _ = binary.Append(b, binary.BigEndian, v) // it has a fixed size
	}
	return b
}

func readFixed[T fixed](in *reader, present bool) *T {
	if !present {
		return nil
	}
	v := new(T)
	_, _ = binary.Decode(in.bytes(binary.Size(v)), binary.BigEndian, v) // in has noted a short one
	return v
}

// Encode returns the body of a receipt from a member.
func (r *Receipt) Encode(from radio.EUI64) []byte {
	b := append(binary.BigEndian.AppendUint32(nil, r.Charter), r.Timetable, flags(r.Following, r.KeyFor != 0, r.Delayed != 0))
	for _, addr := range []radio.EUI64{r.KeyFor, r.Delayed} {
		if addr != 0 {
			b = appendAddr(b, addr, from)
		}
	}
	return b
}

// ParseReceipt undoes Encode.
func ParseReceipt(body []byte, from radio.EUI64) (Receipt, error) {
	in := &reader{rest: body}
	r := Receipt{Charter: uint32(in.uint(4)), Timetable: uint8(in.uint(1))}
	var needsKey, delayed bool
	if in.flags(&r.Following, &needsKey, &delayed); needsKey {
		r.KeyFor = in.addr(from)
	}
	if delayed {
		r.Delayed = in.addr(from)
	}
	return r, in.err
}

// Encode returns the body of a briefing for a member.
func (b *Briefing) Encode(to radio.EUI64) []byte {
	out := appendFixed(appendFixed([]byte{flags(b.Off, b.Timetable != nil, b.Rules != nil, b.KeyFor != 0)}, b.Timetable), b.Rules)
	out = append(out, byte(len(b.Grants)))
	for i := range b.Grants {
		out = appendFixed(out, &b.Grants[i])
	}
	if b.KeyFor != 0 {
		out = appendFixed(appendAddr(out, b.KeyFor, to), &b.PairKey)
	}
	return out
}

// ParseBriefing undoes Encode.
func ParseBriefing(body []byte, to radio.EUI64) (b Briefing, err error) {
	in := &reader{rest: body}
	var timetable, rules, key bool
	in.flags(&b.Off, &timetable, &rules, &key)
	b.Timetable, b.Rules = readFixed[Timetable](in, timetable), readFixed[Rules](in, rules)
	b.Grants = list(in, MaxSeats, func() Grant { return *readFixed[Grant](in, true) })
	if key {
		b.KeyFor, b.PairKey = in.addr(to), *readFixed[security.Key](in, true)
	}
	if r := b.Rules; in.err == nil && r != nil && !r.Valid() {
		in.err = ErrShort
	}
	return b, in.err
}
