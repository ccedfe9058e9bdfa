package security

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"

	"github.com/tschd/tschd/radio"
)

// TagLen is the length of an end-to-end tag, in bytes.
const TagLen = 8

func (k Key) mac(purpose string, parts ...[]byte) []byte {
	h := hmac.New(sha256.New, k[:])
	h.Write(append([]byte(purpose), 0))
	for _, part := range parts {
		h.Write(part)
	}
	return h.Sum(nil)
}

// Derive returns a key for one purpose and one node. It tells nothing of k, nor of
// any other key derived from it.
func (k Key) Derive(purpose string, node radio.EUI64) Key {
	return Key(k.mac(purpose, binary.BigEndian.AppendUint64(nil, uint64(node))))
}

// NodeKey returns the key that the holder of master secret k shares with a member.
func (k Key) NodeKey(member radio.EUI64) Key { return k.Derive("tschd node key", member) }

// Tag returns HMAC-SHA-256 of a message, cut to TagLen. Unlike CCM*, it needs no nonce.
func (k Key) Tag(purpose string, message []byte) []byte { return k.mac(purpose, message)[:TagLen] }

// Verify reports, in constant time, whether tag is that of a message.
func (k Key) Verify(purpose string, message, tag []byte) bool {
	return hmac.Equal(tag, k.Tag(purpose, message))
}
