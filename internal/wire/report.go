package wire

import (
	"encoding/binary"
	"math"
	"net/netip"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
)

// Limits that keep a report to two or three frames.
const (
	MaxSightings = 12
	MaxFlooders  = 2
)

// Report is a member's account of itself and its neighbours. Its sender and its DODAG
// are the datagram's addresses.
type Report struct {
	Offset  time.Duration // the parent's slot boundary minus the member's
	Drift   radio.PPM     // positive when its crystal outruns the network
	Rank    uint16
	RSSI    radio.DBm
	ETX     float64
	DataKey security.KeyIndex

	Doubtful bool // it does not trust its own time
	Warned   bool // the head has lately told it that its time is off
	Complete bool // Sightings has every neighbour
	// Blacklist is the Digest of the entries that it holds.
	Blacklist uint16
	Parent    radio.EUI64
	Sightings []Sighting
	Flooders  []netip.Addr
	// Moved is since its own time last stepped. What it measured before that is void.
	Moved Age
	// Rejected, if set, is a parent whose time it saw move as no crystal can.
	Rejected radio.EUI64
}

// Sighting is what a member has heard of a neighbour.
type Sighting struct {
	Node      radio.EUI64
	Rank      uint16
	RankAge   Age
	Offset    time.Duration // its slot boundary minus the member's, in whole µs
	OffsetAge Age
}

// Age is a time in seconds. Old stands for that or more.
type Age uint8

// The ages that are not exact.
const (
	Old   Age = 254
	Never Age = 255
)

// AgeOf returns the age of an instant, which is 0 for never.
func AgeOf(at, now radio.Instant) Age {
	if at == 0 {
		return Never
	}
	return Age(max(0, min(now.Sub(at)/time.Second, time.Duration(Old))))
}

// Before undoes AgeOf.
func (a Age) Before(now radio.Instant) radio.Instant {
	if a == Never {
		return 0
	}
	return now.Add(-time.Duration(a) * time.Second)
}

// Encode returns the body of a report from a member.
func (r *Report) Encode(from radio.EUI64) []byte {
	b := binary.BigEndian.AppendUint32(nil, uint32(max(math.MinInt32, min(r.Offset, math.MaxInt32))))
	b = binary.BigEndian.AppendUint32(b, uint32(int32(r.Drift*1000)))
	b = binary.BigEndian.AppendUint16(b, r.Rank)
	b = append(b, byte(r.RSSI), uint8(min(16*r.ETX, math.MaxUint8)), byte(r.DataKey), flags(r.Doubtful, r.Warned, r.Complete, r.Rejected != 0))
	b = appendAddr(binary.BigEndian.AppendUint16(b, r.Blacklist), r.Parent, from)

	b = append(b, byte(len(r.Sightings)))
	for _, s := range r.Sightings {
		b = append(binary.BigEndian.AppendUint16(appendAddr(b, s.Node, from), s.Rank), byte(s.RankAge))
		offset := max(math.MinInt16, min(s.Offset.Microseconds(), math.MaxInt16))
		b = append(binary.BigEndian.AppendUint16(b, uint16(offset)), byte(s.OffsetAge))
	}
	b = append(b, byte(len(r.Flooders)))
	for _, host := range r.Flooders {
		b = append(b, host.AsSlice()...)
	}
	if b = append(b, byte(r.Moved)); r.Rejected != 0 {
		b = appendAddr(b, r.Rejected, from)
	}
	return b
}

// ParseReport undoes Encode.
func ParseReport(body []byte, from radio.EUI64) (Report, error) {
	in := &reader{rest: body}
	r := Report{
		Offset: time.Duration(int32(in.uint(4))), Drift: radio.PPM(int32(in.uint(4))) / 1000, Rank: uint16(in.uint(2)),
		RSSI: radio.DBm(in.uint(1)), ETX: float64(in.uint(1)) / 16, DataKey: security.KeyIndex(in.uint(1)),
	}
	var rejects bool
	in.flags(&r.Doubtful, &r.Warned, &r.Complete, &rejects)
	r.Blacklist, r.Parent = uint16(in.uint(2)), in.addr(from)
	r.Sightings = list(in, MaxSightings, func() Sighting {
		return Sighting{in.addr(from), uint16(in.uint(2)), Age(in.uint(1)), time.Duration(int16(in.uint(2))) * time.Microsecond, Age(in.uint(1))}
	})
	r.Flooders = list(in, MaxFlooders, func() netip.Addr { return netip.AddrFrom16([16]byte(in.bytes(16))) })
	if r.Moved = Age(in.uint(1)); rejects {
		r.Rejected = in.addr(from)
	}
	return r, in.err
}
