// Package ballot gives each node of a group one vote a round, even one that holds the
// group's key.
//
// The head signs a Seat for each voter, which names its cell and the anchor of its hash
// chain. A vote counts only in that cell and with that round's token. By the time that
// anybody else knows the token, the cell is past.
package ballot

import (
	"crypto/ed25519"
	"encoding/binary"
	"slices"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
)

// Seat is the head's word that a node is a voter in a group. It is sent big-endian.
type Seat struct {
	// Term changes with the groups, and ends every seat of the last.
	Term  uint32
	Group uint8
	Cell  uint8
	Size  uint8 // of the group, when the seat was given
	// Bridge marks a node that takes its time from another group.
	Bridge    bool
	First     uint32 // the round before the first that it is good for
	Anchor    Token
	Signature [ed25519.SignatureSize]byte
}

// seatLen is the length of an encoded seat.
const seatLen = 4 + 4 + 4 + len(Token{}) + ed25519.SignatureSize

// Encode returns the seat as it is sent.
func (s *Seat) Encode() []byte {
	b, _ := binary.Append(nil, binary.BigEndian, s) // it has a fixed size
	return b
}

// ParseSeat undoes Encode. It does not check the signature.
func ParseSeat(b []byte) (s Seat, ok bool) {
	_, err := binary.Decode(b, binary.BigEndian, &s)
	return s, err == nil
}

func (s *Seat) signed(holder radio.EUI64) []byte {
	return binary.BigEndian.AppendUint64(s.Encode()[:seatLen-ed25519.SignatureSize], uint64(holder))
}

// Covers reports whether the seat is good for a round.
func (s *Seat) Covers(round uint32) bool { return round > s.First && round-s.First <= ChainLength }

// Authority is the head's power to give seats, which derives from its master secret.
type Authority struct {
	master  security.Key
	signing ed25519.PrivateKey
}

// PublicKey checks seats.
type PublicKey [ed25519.PublicKeySize]byte

// NewAuthority returns that of a master secret.
func NewAuthority(master security.Key) *Authority {
	a, b := master.Derive("tschd seats", 0), master.Derive("tschd seats", 1)
	return &Authority{master, ed25519.NewKeyFromSeed(slices.Concat(a[:], b[:]))}
}

// PublicKey returns what members check seats with.
func (a *Authority) PublicKey() PublicKey { return PublicKey(a.signing[ed25519.SeedSize:]) }

// GroupKey returns the key that a group's votes are encrypted under.
func (a *Authority) GroupKey(term uint32, group uint8) security.Key {
	return a.master.Derive("tschd group key", radio.EUI64(term)<<8|radio.EUI64(group))
}

// Sign completes a seat for its holder.
func (a *Authority) Sign(holder radio.EUI64, s Seat) Seat {
	s.Anchor = newChain(a.master.NodeKey(holder), &s).link(0)
	copy(s.Signature[:], ed25519.Sign(a.signing, s.signed(holder)))
	return s
}
