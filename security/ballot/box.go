package ballot

import (
	"crypto/ed25519"
	"errors"
	"maps"
	"math/rand/v2"
	"slices"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
)

// MaxVoters is the size of the largest group.
const MaxVoters = 64

// Why a vote or a seat is refused.
var (
	ErrSeat   = errors.New("seat is not signed by the head, or not for this group and term")
	ErrNoSeat = errors.New("sender has no seat in this cell")
	ErrToken  = errors.New("token is not the sender's for this round")
	ErrSealed = errors.New("vote is not under the group's key")
)

// Box is one node's view of one group.
type Box struct {
	// Indicator encodes the time inside each vote with the indicator cipher.
	Indicator bool

	own     Seat
	chain   *chain
	head    PublicKey
	cipher  *security.Cipher
	inner   indicator
	holders map[radio.EUI64]*holder
}

type holder struct {
	Seat
	round uint32 // of the last token seen
	token Token
}

// NewBox returns the box of the group in which a node has a seat.
func NewBox(own Seat, nodeKey, groupKey security.Key, head PublicKey) *Box {
	b := &Box{head: head, cipher: security.NewCipher(groupKey), inner: newIndicator(groupKey), holders: map[radio.EUI64]*holder{}}
	b.Renew(own, nodeKey)
	return b
}

// Renew replaces our seat by a later one in the same group and term.
func (b *Box) Renew(own Seat, nodeKey security.Key) { b.own, b.chain = own, newChain(nodeKey, &own) }

// Seat returns our own.
func (b *Box) Seat() *Seat { return &b.own }

// Size returns the number of nodes in the group. It is the head's word, so that losing
// voters cannot lower the quorum.
func (b *Box) Size(round uint32) int {
	maps.DeleteFunc(b.holders, func(_ radio.EUI64, h *holder) bool { return round > h.First && !h.Covers(round) })
	size := b.own.Size
	for _, h := range b.holders {
		size = max(size, h.Size)
	}
	return int(size)
}

// Admit takes another node's seat.
func (b *Box) Admit(from radio.EUI64, s Seat) error {
	old := b.holders[from]
	switch {
	case old != nil && (old.Seat == s || old.First > s.First):
		return nil
	case s.Term != b.own.Term || s.Group != b.own.Group || s.Cell >= MaxVoters || !ed25519.Verify(b.head[:], s.signed(from), s.Signature[:]):
		return ErrSeat
	}
	maps.DeleteFunc(b.holders, func(_ radio.EUI64, h *holder) bool { return h.Cell == s.Cell })
	b.holders[from] = &holder{s, s.First, s.Anchor}
	return nil
}

// Cast returns our vote of a round, for the slot that it will be sent in. The first eight
// bytes of body are the time. It returns nil if body is shorter, or our seat does not cover the round.
func (b *Box) Cast(self radio.EUI64, round uint32, asn radio.ASN, body []byte, r *rand.Rand) []byte {
	if !b.own.Covers(round) || len(body) < 8 {
		return nil
	}
	if b.Indicator {
		body = append(b.inner.encode([8]byte(body), r), body[8:]...)
	}
	token := b.chain.link(int(round - b.own.First))
	sealed, _ := b.cipher.Seal(slices.Concat(token[:], body), 0, security.EncMIC32, security.SlotNonce(self, asn)) // it is short enough
	return sealed
}

// Open checks a vote that was heard in a cell, and returns its body and its sender's seat.
func (b *Box) Open(from radio.EUI64, cell uint8, round uint32, asn radio.ASN, sealed []byte) ([]byte, *Seat, error) {
	h := b.holders[from]
	if h == nil || h.Cell != cell || !h.Covers(round) || round <= h.round {
		return nil, nil, ErrNoSeat
	}
	plain, err := b.cipher.Open(slices.Clone(sealed), 0, security.EncMIC32, security.SlotNonce(from, asn))
	if err != nil || len(plain) < len(Token{}) {
		return nil, nil, ErrSealed
	}
	token, body := Token(plain), plain[len(Token{}):]
	last := token
	for range round - h.round {
		last = last.previous()
	}
	if last != h.token {
		return nil, nil, ErrToken
	}
	h.round, h.token = round, token
	if b.Indicator {
		value, ok := b.inner.decode(body)
		if !ok {
			return nil, nil, ErrSealed
		}
		body = append(value[:], body[indicatorLen:]...)
	}
	return body, &h.Seat, nil
}
