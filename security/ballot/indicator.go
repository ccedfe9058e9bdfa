package ballot

import (
	"encoding/binary"
	"math/bits"
	"math/rand/v2"
	"slices"

	"github.com/tschd/tschd/security"
)

// indicatorLen is the length of an encoded value.
const indicatorLen = 12

// indicator is the indicator cipher: c = m·k + x, for a secret k and a random x from a secret
// set. It is not secure, since one known m gives k as c div m, and a clock is easy to guess.
// It is offered only inside CCM*.
type indicator struct {
	k   uint32
	set [4]uint16 // each less than k
}

// newIndicator derives the secrets from a group's key.
func newIndicator(groupKey security.Key) (c indicator) {
	secret := groupKey.Derive("tschd indicator", 0)
	c.k = binary.BigEndian.Uint32(secret[:]) | 1<<31
	for i := range c.set {
		c.set[i] = binary.BigEndian.Uint16(secret[4+2*i:])
	}
	return c
}

// encode returns c, big-endian.
func (c indicator) encode(m [8]byte, r *rand.Rand) []byte {
	high, low := bits.Mul64(binary.BigEndian.Uint64(m[:]), uint64(c.k))
	low, carry := bits.Add64(low, uint64(c.set[r.IntN(len(c.set))]), 0)
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint32(nil, uint32(high+carry)), low)
}

// decode reads the start of b, and reports whether its remainder is in the set.
func (c indicator) decode(b []byte) (m [8]byte, ok bool) {
	if len(b) < indicatorLen || binary.BigEndian.Uint32(b) >= c.k {
		return m, false
	}
	value, x := bits.Div64(uint64(binary.BigEndian.Uint32(b)), binary.BigEndian.Uint64(b[4:]), uint64(c.k))
	binary.BigEndian.PutUint64(m[:], value)
	return m, x <= 0xffff && slices.Contains(c.set[:], uint16(x))
}
