package tsch

import (
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/frame"
)

// keyStore is the keys in use, expanded.
type keyStore struct {
	Keys
	ring security.Keyring
}

// replace expands only keys that are new, since that allocates.
func (s *keyStore) replace(keys *Keys) {
	for _, old := range s.Link {
		if !keys.holds(old) {
			s.ring.Remove(old.Index)
		}
	}
	for _, k := range keys.Link {
		if k.Index != 0 && !s.holds(k) {
			s.ring.Set(k.Index, k.Key)
		}
	}
	s.Keys = *keys
}

func (k *Keys) holds(key IndexedKey) bool {
	for _, have := range k.Link {
		if have == key {
			return true
		}
	}
	return false
}

func (s *keyStore) cipher(index security.KeyIndex) *security.Cipher { return s.ring.Cipher(index) }

// cipherFor returns the cipher that may vouch for a frame, or nil. RFC 8180 lets
// the beacon key be public, so unless it is the data key too it opens only beacons.
func (s *keyStore) cipherFor(kind frame.Type, index security.KeyIndex) *security.Cipher {
	if kind != frame.TypeBeacon && index == s.Beacon && index != s.Data {
		return nil
	}
	return s.cipher(index)
}
