package sim

import (
	"encoding/binary"

	"github.com/tschd/tschd/internal/cluster"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/frame"
)

// nonceLog remembers every nonce seen on the air.
type nonceLog struct {
	used   map[nonceSpace]*asnSet
	reuses int
}

// nonceSpace is the frames that must all have different ASNs.
type nonceSpace struct {
	sender radio.EUI64
	key    *security.Cipher // one for each key, whatever its index
}

func (s *Sim) logNonce(from cluster.Node, f *frame.Frame, asn radio.ASN) {
	space := nonceSpace{cluster.Address(from.ID()), s.cipher(f.KeyIndex)}
	if f.Src.Mode == frame.ModeExtended {
		space.sender = f.Src.Long
	}
	if s.nonces.used[space] == nil {
		s.nonces.used[space] = new(asnSet)
	}
	if s.nonces.used[space].add(asn) {
		s.nonces.reuses++
	}
}

// asnSet holds ASNs in two bytes or so each while they rise, as they should.
type asnSet struct {
	steps  []byte // varints, from 0 to last
	last   radio.ASN
	spread map[radio.ASN]bool // all of them, once one has come out of order
}

// add reports whether the set had the ASN already.
func (s *asnSet) add(asn radio.ASN) bool {
	if s.spread == nil && (asn > s.last || s.steps == nil) {
		s.steps, s.last = binary.AppendUvarint(s.steps, uint64(asn-s.last)), asn
		return false
	}
	if s.spread == nil {
		s.spread = map[radio.ASN]bool{}
		for at := radio.ASN(0); len(s.steps) > 0; {
			step, n := binary.Uvarint(s.steps)
			at, s.steps = at+radio.ASN(step), s.steps[n:]
			s.spread[at] = true
		}
	}
	had := s.spread[asn]
	s.spread[asn] = true
	return had
}
