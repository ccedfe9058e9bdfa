// Package wire is what a tschd head and its members tell each other over UDP.
//
// A message is a byte for its kind, then its fields, big-endian. A sealed one has a
// 5-byte serial after the kind and a tag at the end. Kinds and trailing fields that a
// node does not know are passed over.
package wire

import (
	"encoding/binary"
	"errors"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
)

// Port is the UDP port at both ends.
const Port = 61616

// Kind is a kind of message. Each goes one way, or says which way it goes, so none can be reflected.
type Kind uint8

// The kinds.
const (
	KindStatus Kind = iota + 1 // a Report from a member that has no key of its own
	KindReport                 // sealed, from a member
	KindOrder                  // sealed, from the head
)

const (
	serialLen = 5
	purpose   = "tschd message"
)

// Errors for a message that is refused.
var (
	ErrShort = errors.New("message is cut short")
	ErrTag   = errors.New("message's tag is wrong")
)

// Seal authenticates a body under the key that its two ends share. The serial is the
// sender's ASN, or just above its last serial, so it rises across restarts too.
func Seal(kind Kind, serial radio.ASN, body []byte, key security.Key) []byte {
	message := binary.BigEndian.AppendUint32([]byte{byte(kind), byte(serial >> 32)}, uint32(serial))
	message = append(message, body...)
	return append(message, key.Tag(purpose, message)...)
}

// Open undoes Seal. The caller checks the serial, by a Window.
func Open(message []byte, key security.Key) (serial radio.ASN, body []byte, err error) {
	end := len(message) - security.TagLen
	if end < 1+serialLen {
		return 0, nil, ErrShort
	}
	if !key.Verify(purpose, message[:end], message[end:]) {
		return 0, nil, ErrTag
	}
	return radio.ASN(message[1])<<32 | radio.ASN(binary.BigEndian.Uint32(message[2:])), message[1+serialLen : end], nil
}

// Window refuses replays from one sender.
type Window struct {
	// Last is the highest serial taken. Start it at the ASN at which the receiver began,
	// which then needs no memory of its last run.
	Last radio.ASN
}

// maxAge is how long a message may be held up on its way, in slots.
const maxAge = 6000

// Admit reports whether a serial is new, and near enough to the present slot.
func (w *Window) Admit(serial, now radio.ASN) bool {
	if serial <= w.Last || serial+maxAge < now || serial > now+maxAge {
		return false
	}
	w.Last = serial
	return true
}
