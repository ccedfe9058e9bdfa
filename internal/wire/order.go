package wire

import (
	"hash/crc32"

	"github.com/tschd/tschd/radio"
)

// Limits that keep an order to a few frames.
const (
	MaxEntries = 32
	MaxProbes  = 4
)

// Order is what the head tells one member. It always holds the whole of that member's
// blacklist, so a lost one is made good by the next.
type Order struct {
	// Report asks for one, after measuring the neighbours in Probe.
	Report bool
	Probe  []radio.EUI64
	// Sound, if set, says that the member's time is off and that these neighbours' is right.
	Sound []radio.EUI64
	// Mended says that their time has stepped, and has been found right since.
	Mended    bool
	Blacklist []Entry
}

// Entry is a blacklisted node.
type Entry struct {
	Node radio.EUI64
	// FalseTime says that its time is not to be trusted, besides its routes.
	FalseTime bool
}

func appendEntries(b []byte, entries []Entry, base radio.EUI64) []byte {
	b = append(b, byte(len(entries)))
	for _, e := range entries {
		b = append(appendAddr(b, e.Node, base), flags(e.FalseTime))
	}
	return b
}

// Digest tells one list of entries from another. It is 0 for none.
func Digest(entries []Entry) uint16 {
	if len(entries) == 0 {
		return 0
	}
	return uint16(crc32.ChecksumIEEE(appendEntries(nil, entries, 0))) | 1
}

// Encode returns the body of an order to a member.
func (o *Order) Encode(to radio.EUI64) []byte {
	b := appendAddrs(appendAddrs([]byte{flags(o.Report, o.Mended)}, o.Probe, to), o.Sound, to)
	return appendEntries(b, o.Blacklist, to)
}

// ParseOrder undoes Encode.
func ParseOrder(body []byte, to radio.EUI64) (o Order, err error) {
	in := &reader{rest: body}
	addr := func() radio.EUI64 { return in.addr(to) }
	in.flags(&o.Report, &o.Mended)
	o.Probe, o.Sound = list(in, MaxProbes, addr), list(in, MaxProbes, addr)
	o.Blacklist = list(in, MaxEntries, func() Entry {
		e := Entry{Node: addr()}
		in.flags(&e.FalseTime)
		return e
	})
	return o, in.err
}
