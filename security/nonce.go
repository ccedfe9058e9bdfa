package security

import (
	"encoding/binary"

	"github.com/tschd/tschd/radio"
)

// Nonce is a CCM* nonce. Sealing two frames with one key and one nonce gives
// away the XOR of their payloads.
type Nonce [13]byte

// SlotNonce returns the TSCH nonce: the sender, then the low 40 bits of the ASN.
func SlotNonce(sender radio.EUI64, asn radio.ASN) Nonce {
	var n Nonce
	binary.BigEndian.PutUint64(n[:], uint64(sender))
	n[8] = byte(asn >> 32)
	binary.BigEndian.PutUint32(n[9:], uint32(asn))
	return n
}

// CounterNonce returns the nonce used outside TSCH: the sender, its frame
// counter, then the level.
func CounterNonce(sender radio.EUI64, counter uint32, level Level) Nonce {
	var n Nonce
	binary.BigEndian.PutUint64(n[:], uint64(sender))
	binary.BigEndian.PutUint32(n[8:], counter)
	n[12] = byte(level)
	return n
}
