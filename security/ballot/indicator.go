package ballot

import (
	"encoding/binary"
	"math/bits"
	"math/rand/v2"
	"slices"

	"github.com/tschd/tschd/security"
)

// IndicatorLen is the length of an encoded value.
const IndicatorLen = 12

// Indicator is the indicator cipher: c = m·k + x, for a secret k and a random x from a secret
// set. It is not secure, since one known m gives k as c div m, and a clock is easy to guess.
// It is offered only inside CCM*.
type Indicator struct {
	k   uint32
	set [4]uint16 // each less than k
}

// NewIndicator derives the secrets from a group's key.
func NewIndicator(groupKey security.Key) (c Indicator) {
	secret := groupKey.Derive("tschd indicator", 0)
	c.k = binary.BigEndian.Uint32(secret[:]) | 1<<31
	for i := range c.set {
		c.set[i] = binary.BigEndian.Uint16(secret[4+2*i:])
	}
	return c
}

// Encode returns c, big-endian.
func (c Indicator) Encode(m [8]byte, r *rand.Rand) []byte {
	high, low := bits.Mul64(binary.BigEndian.Uint64(m[:]), uint64(c.k))
	low, carry := bits.Add64(low, uint64(c.set[r.IntN(len(c.set))]), 0)
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint32(nil, uint32(high+carry)), low)
}

// Decode reads the start of b, and reports whether its remainder is in the set.
func (c Indicator) Decode(b []byte) (m [8]byte, ok bool) {
	if len(b) < IndicatorLen || binary.BigEndian.Uint32(b) >= c.k {
		return m, false
	}
	value, x := bits.Div64(uint64(binary.BigEndian.Uint32(b)), binary.BigEndian.Uint64(b[4:]), uint64(c.k))
	binary.BigEndian.PutUint64(m[:], value)
	return m, x <= 0xffff && slices.Contains(c.set[:], uint16(x))
}
