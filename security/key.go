// Package security holds link keys and CCM*, the mode of AES that protects
// IEEE 802.15.4 frames.
package security

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"
)

// Key is an AES-128 key. It holds no pointer, so it can be copied between
// processes.
//
// fmt, JSON and slog show its fingerprint. The exceptions are where fmt calls
// no method: in an unexported field, and under %p or %w, which go vet refuses.
type Key [16]byte

// KeyIndex names a key in a frame's auxiliary security header.
type KeyIndex uint8

var keySeparators = strings.NewReplacer(":", "", " ", "")

// ParseKey reads 32 hex digits in either case, with or without 0x, colons or
// spaces. Its errors never quote s.
func ParseKey(s string) (Key, error) {
	digits := strings.TrimPrefix(keySeparators.Replace(strings.ToLower(s)), "0x")
	raw, err := hex.DecodeString(digits)
	// The hex package's error names the offending character, so it stops here.
	if err != nil && !errors.Is(err, hex.ErrLength) {
		return Key{}, errors.New("key has a character that is not a hex digit")
	}
	if want := hex.EncodedLen(len(Key{})); len(digits) != want {
		return Key{}, fmt.Errorf("key has %d hex digits, want %d", len(digits), want)
	}
	return Key(raw), nil
}

// Hex returns the secret itself, for a key file.
func (k Key) Hex() string { return hex.EncodeToString(k[:]) }

// Fingerprint returns 8 hex digits that tell keys apart and are safe to log:
// the start of the key's SHA-256.
func (k Key) Fingerprint() string {
	sum := sha256.Sum256(k[:])
	return hex.EncodeToString(sum[:4])
}

// String returns the fingerprint.
func (k Key) String() string { return k.Fingerprint() }

// Format prints the fingerprint, whatever the verb.
func (k Key) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, k.Fingerprint()) }

// MarshalText returns the fingerprint.
func (k Key) MarshalText() ([]byte, error) { return []byte(k.Fingerprint()), nil }

// LogValue returns the fingerprint.
func (k Key) LogValue() slog.Value { return slog.StringValue(k.Fingerprint()) }
