package ballot

import (
	"crypto/sha256"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
)

// ChainLength is the number of rounds that a seat lasts.
const ChainLength = 8192

// Token is one link of a hash chain. Each is the hash of the next round's, so anyone can
// check it and only the chain's owner can know it before it is sent.
type Token [12]byte

func (t Token) previous() Token {
	sum := sha256.Sum256(t[:])
	return Token(sum[:len(t)])
}

// stride is the distance between the links that a chain keeps.
const stride = 128

// chain is a voter's tokens.
type chain struct{ kept [ChainLength/stride + 1]Token }

// newChain derives the chain of a seat from its holder's key.
func newChain(nodeKey security.Key, s *Seat) *chain {
	c := new(chain)
	// No two seats may share a chain, since the tokens of the earlier are public.
	seed := nodeKey.Derive("tschd hash chain", radio.EUI64(s.Term)<<32|radio.EUI64(s.First)).Derive("tschd chain group", radio.EUI64(s.Group))
	t := Token(seed[:len(Token{})])
	for i := ChainLength; i >= 0; i-- {
		if i%stride == 0 {
			c.kept[i/stride] = t
		}
		t = t.previous()
	}
	return c
}

// link returns token i, from 0, which is the anchor, to ChainLength.
func (c *chain) link(i int) Token {
	from := (i + stride - 1) / stride
	t := c.kept[from]
	for range from*stride - i {
		t = t.previous()
	}
	return t
}
