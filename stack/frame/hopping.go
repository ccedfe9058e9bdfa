package frame

import "github.com/tschd/tschd/radio"

const maxChannels = 16

// Hopping is a channel hopping sequence. The zero value is sequence id 0: it
// lists no channels, and hops as DefaultHopping does.
type Hopping struct {
	list [maxChannels]radio.Channel
	n    uint8
}

// NewHopping returns the sequence of 1 to 16 channels. A channel may repeat.
func NewHopping(channels []radio.Channel) (Hopping, error) {
	if len(channels) == 0 || len(channels) > maxChannels {
		return Hopping{}, errHoppingLength
	}
	for _, ch := range channels {
		if !ch.Valid() {
			return Hopping{}, errChannel
		}
	}
	h := Hopping{n: uint8(len(channels))}
	copy(h.list[:], channels)
	return h, nil
}

// DefaultHopping returns what stock Contiki-NG means by sequence id 0.
func DefaultHopping() Hopping {
	return Hopping{list: [maxChannels]radio.Channel{15, 25, 26, 20}, n: 4}
}

// Len returns the number of channels listed.
func (h Hopping) Len() int { return int(h.n) }

// Channels returns a copy of the list.
func (h Hopping) Channels() []radio.Channel { return h.list[:h.n] }

// Channel returns the channel of a cell with that channel offset in slot asn.
func (h Hopping) Channel(asn radio.ASN, offset uint16) radio.Channel {
	if h.n == 0 {
		h = DefaultHopping()
	}
	return h.list[(uint64(asn)+uint64(offset))%uint64(h.n)]
}

// The full Channel Hopping IE: an id, a description of the PHY, the list's
// length (2 bytes), the list, and the current hop (2 bytes).
const (
	hoppingID       = 1
	hoppingPHYLen   = 7
	hoppingFixedLen = 1 + hoppingPHYLen + 2 + 2
)

// The ids that carry a Beacon's flags.
const flaggedID, idleListeningFlag, doubtfulFlag = 0x48, 1, 2

func (b *Beacon) hoppingID() byte {
	id := byte(flaggedID)
	if b.IdleListening {
		id |= idleListeningFlag
	}
	if b.Doubtful {
		id |= doubtfulFlag
	}
	if id == flaggedID {
		return hoppingID
	}
	return id
}

// parseHopping takes Contiki-NG's one byte a channel, or the standard's two.
func parseHopping(content []byte) (Hopping, error) {
	if len(content) == 1 {
		return Hopping{}, onlyDefault(content[0])
	}
	r := reader{rest: content}
	r.bytes(1 + hoppingPHYLen)
	n, size := int(r.uint16()), 1
	if len(content) == hoppingFixedLen+2*n {
		size = 2
	}
	switch {
	case len(content) != hoppingFixedLen+size*n:
		return Hopping{}, errIE
	case n > maxChannels:
		return Hopping{}, errHoppingLength
	}
	var list [maxChannels]radio.Channel
	for i := range n {
		ch := r.uint(size)
		if ch > uint64(radio.MaxChannel) {
			return Hopping{}, errChannel
		}
		list[i] = radio.Channel(ch)
	}
	return NewHopping(list[:n])
}

func appendHopping(dst []byte, h *Hopping, id byte) []byte {
	if h.n == 0 {
		return append(appendIE(dst, ieHopping, 1), 0)
	}
	var phy [hoppingPHYLen]byte
	dst = append(appendIE(dst, ieHopping, hoppingFixedLen+h.Len()), id)
	dst = append(dst, phy[:]...)
	dst = append(dst, h.n, 0)
	for _, ch := range h.list[:h.n] {
		dst = append(dst, byte(ch))
	}
	return append(dst, 0, 0)
}
