// Package radio holds the vocabulary that every layer shares, the Radio
// interface that the chip drivers offer, and the Bus that they run on.
package radio

import (
	"fmt"
	"strconv"
	"strings"
	"time"
)

// Instant is a reading of a node's raw, never slewed clock, in nanoseconds.
// Instants of different nodes or different boots cannot be compared.
type Instant int64

// Add returns the instant d later.
func (t Instant) Add(d time.Duration) Instant { return t + Instant(d) }

// Sub returns t minus u: positive when t is later.
func (t Instant) Sub(u Instant) time.Duration { return time.Duration(t - u) }

// ASN is an absolute slot number. It has 40 bits on the air.
type ASN uint64

// MaxASN is the last slot that can be numbered.
const MaxASN ASN = 1<<40 - 1

// PPM is a rate error in parts per million: positive when a clock runs fast.
type PPM float64

// DBm is a signal level in decibels relative to one milliwatt.
type DBm int8

// Channel is a channel of the 2.4 GHz band.
type Channel uint8

// The channels of the 2.4 GHz band.
const (
	MinChannel Channel = 11
	MaxChannel Channel = 26
)

// Valid reports whether c is in the band.
func (c Channel) Valid() bool { return c >= MinChannel && c <= MaxChannel }

// EUI64 is an extended address. Its most significant byte is the first as
// people write it, and the last on the air.
type EUI64 uint64

// ParseEUI64 reads 16 hex digits, with or without 0x, colons, dashes or spaces.
func ParseEUI64(s string) (EUI64, error) {
	digits := strings.NewReplacer(":", "", "-", "", " ", "").Replace(strings.ToLower(s))
	digits = strings.TrimPrefix(digits, "0x")
	v, err := strconv.ParseUint(digits, 16, 64)
	if err != nil || len(digits) != 16 {
		return 0, fmt.Errorf("%q is not an EUI-64: want 16 hex digits", s)
	}
	return EUI64(v), nil
}

// String returns 16 lower-case hex digits.
func (e EUI64) String() string { return fmt.Sprintf("%016x", uint64(e)) }

// MarshalText returns the form of String.
func (e EUI64) MarshalText() ([]byte, error) { return []byte(e.String()), nil }

// UnmarshalText reads the forms of ParseEUI64.
func (e *EUI64) UnmarshalText(text []byte) (err error) {
	*e, err = ParseEUI64(string(text))
	return err
}
