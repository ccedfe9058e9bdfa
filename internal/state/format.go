package state

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"

	"github.com/tschd/tschd/radio"
)

// Version is that of the format. A later release must open every earlier one.
const Version = 1

// ErrNewer is for a file that a later release wrote.
var ErrNewer = errors.New("written by a newer tschd")

// envelope has a checksum because a card can flip a digit and leave good JSON.
type envelope struct {
	Version int             `json:"version"`
	CRC32   uint32          `json:"crc32"` // of State without white space
	State   json.RawMessage `json:"state"`
}

// Encode returns the content of a state file.
func Encode(s *State) ([]byte, error) {
	body, err := json.Marshal(s)
	if err != nil {
		return nil, err
	}
	text, err := json.MarshalIndent(envelope{Version, crc32.ChecksumIEEE(body), body}, "", "  ")
	return append(text, '\n'), err
}

// Decode reads the content of a state file.
func Decode(text []byte) (*State, error) {
	var e envelope
	if err := json.Unmarshal(text, &e); err != nil || e.Version < 1 {
		return nil, errors.New("it is cut short or is not a state file")
	}
	if e.Version > Version {
		return nil, fmt.Errorf("%w: format %d, and this one reads up to %d", ErrNewer, e.Version, Version)
	}
	var body bytes.Buffer
	if json.Compact(&body, e.State) != nil || crc32.ChecksumIEEE(body.Bytes()) != e.CRC32 {
		return nil, errors.New("its checksum does not match")
	}
	s := new(State)
	if err := json.Unmarshal(body.Bytes(), s); err != nil {
		return nil, fmt.Errorf("it does not parse: %w", err)
	}
	backwards := slices.ContainsFunc(s.Marks, func(m Mark) bool { return m.Used > m.Reserved })
	if backwards || s.Overall().Reserved > radio.MaxASN+1 || s.Anchor.ASN > radio.MaxASN {
		return nil, errors.New("it holds an impossible ASN")
	}
	return s, nil
}
