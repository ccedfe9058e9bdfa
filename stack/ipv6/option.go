package ipv6

import (
	"encoding/binary"
	"iter"
	"slices"
)

// Option types.
const (
	optionPad1 = 0x00
	optionPadN = 0x01
	optionRPL  = 0x63
	// RFC 9008 renumbered the option. Contiki-NG knows only the old number.
	optionRPLNew = 0x23
)

const (
	firstOption  = 2 // offset in a hop-by-hop or destination options header
	rplOptionLen = 6 // with type and length

	flagDown            = 0x80
	flagRankError       = 0x40
	flagForwardingError = 0x20
)

// RPLOption is the hop-by-hop option of RFC 6553, by which routers find loops.
type RPLOption struct {
	Down            bool // the packet is meant to move away from the root
	RankError       bool // it has moved the wrong way once already
	ForwardingError bool
	Instance        uint8
	SenderRank      uint16
}

func isRPL(option byte) bool { return option == optionRPL || option == optionRPLNew }
func isPad(option byte) bool { return option == optionPad1 || option == optionPadN }

// options yields where each option of a header starts and ends. The last may
// end beyond the header, unless checkOptions has passed.
func options(header []byte) iter.Seq2[int, int] {
	return func(yield func(start, end int) bool) {
		for start := firstOption; start < len(header); {
			end := start + 2
			if header[start] == optionPad1 {
				end = start + 1
			} else if end <= len(header) {
				end += int(header[start+1])
			}
			if !yield(start, end) {
				return
			}
			start = end
		}
	}
}

func checkOptions(header []byte) error {
	for start, end := range options(header) {
		if end > len(header) || isRPL(header[start]) && end-start < rplOptionLen {
			return errOption
		}
	}
	return nil
}

// findRPLOption returns the offset of the first RPL option, or 0.
func (p Packet) findRPLOption(c chain) int {
	header := p[c.hopByHop.start:c.hopByHop.end]
	for start := range options(header) {
		if isRPL(header[start]) {
			return HeaderLen + start
		}
	}
	return 0
}

// RPLOption returns the packet's RPL option, of type 0x63 or 0x23.
func (p Packet) RPLOption() (RPLOption, bool) {
	c, _ := p.scan()
	at := p.findRPLOption(c)
	if at == 0 {
		return RPLOption{}, false
	}
	flags := p[at+2]
	return RPLOption{
		Down:            flags&flagDown != 0,
		RankError:       flags&flagRankError != 0,
		ForwardingError: flags&flagForwardingError != 0,
		Instance:        p[at+3],
		SenderRank:      binary.BigEndian.Uint16(p[at+4:]),
	}, true
}

// WithRPLOption returns a copy that carries o, as type 0x63. The copy is 8 bytes
// longer unless there was an RPL option before. It is unchanged if a length
// field has no room for that, which no packet within the MTU can bring about.
func (p Packet) WithRPLOption(o RPLOption) Packet {
	c, err := p.scan()
	at := p.findRPLOption(c)
	var q Packet
	switch {
	case at != 0:
		q = slices.Clone(p)
	case err != nil || len(p)-HeaderLen+unit > maxPayload || c.hopByHop.present() && p[HeaderLen+1] == 0xff:
		return slices.Clone(p)
	case c.hopByHop.present():
		// A whole unit at the front keeps the other options aligned.
		at = HeaderLen + firstOption
		q = p.splice(at, at, []byte{optionRPL, rplOptionLen - 2, 0, 0, 0, 0, optionPadN, 0})
		q[HeaderLen+1]++
	default:
		at = HeaderLen + firstOption
		q = p.insert(atNext, HeaderLen, HopByHop, []byte{0, 0, optionRPL, rplOptionLen - 2, 0, 0, 0, 0})
	}
	q[at], q[at+2], q[at+3] = optionRPL, o.flags(), o.Instance
	binary.BigEndian.PutUint16(q[at+4:], o.SenderRank)
	return q
}

func (o RPLOption) flags() (flags byte) {
	if o.Down {
		flags |= flagDown
	}
	if o.RankError {
		flags |= flagRankError
	}
	if o.ForwardingError {
		flags |= flagForwardingError
	}
	return flags
}

// WithoutRPL returns a copy that is fit to leave the mesh. It has no RPL option
// and no type 3 routing header, and is addressed to the final destination. A
// hop-by-hop header that held nothing else is gone too.
func (p Packet) WithoutRPL() Packet {
	q := slices.Clone(p)
	c, _ := p.scan()
	if r, ok := p.route(c); ok {
		q = q.remove(c.routing)
		q.setAddress(atDst, r.final(p.Dst()))
	}
	if p.findRPLOption(c) == 0 {
		return q
	}
	header := withoutRPLOptions(q[c.hopByHop.start:c.hopByHop.end])
	if header == nil {
		return q.remove(c.hopByHop)
	}
	return q.splice(c.hopByHop.start, c.hopByHop.end, header)
}

// withoutRPLOptions returns nil if only padding would be left. Options keep
// their alignment, with under 8 bytes of padding in a row: Linux refuses more.
func withoutRPLOptions(header []byte) []byte {
	kept := []byte{header[0], 0}
	for start, end := range options(header) {
		if !isRPL(header[start]) && !isPad(header[start]) {
			kept = append(padTo(kept, start), header[start:end]...)
		}
	}
	if len(kept) == firstOption {
		return nil
	}
	kept = padTo(kept, 0)
	kept[1] = byte(len(kept)/unit - 1)
	return kept
}

// padTo pads a header until its length equals offset, modulo 8.
func padTo(header []byte, offset int) []byte {
	padding := make([]byte, (offset-len(header))&(unit-1))
	if len(padding) >= 2 {
		padding[0], padding[1] = optionPadN, byte(len(padding)-2)
	}
	return append(header, padding...)
}
