package frame_test

import (
	"bytes"
	"errors"
	"slices"
	"testing"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/frame"
)

// seeds returns good frames of every kind and level, and every bad one.
func seeds() (bodies [][]byte) {
	for level := range security.EncMIC128 + 1 {
		bodies = append(bodies, samples(level)...)
	}
	for _, tc := range malformed {
		bodies = append(bodies, unhex(tc.body))
	}
	for _, tc := range badBeacons {
		bodies = append(bodies, beaconWith(tc.nested))
	}
	return bodies
}

// FuzzOpen shows that only frames sealed here pass a MIC, and that the others
// are left as they came.
func FuzzOpen(f *testing.F) {
	genuine, c := seeds(), newCipher()
	for _, body := range genuine {
		f.Add(body)
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		var got frame.Frame
		body := slices.Clone(input)
		if got.Parse(body) != nil {
			return
		}
		switch err := got.Open(c, alice, slot); {
		case errors.Is(err, security.ErrMIC) && !bytes.Equal(body, input):
			t.Errorf("a failed Open left %x", body)
		case err == nil && got.Level.Authenticates() &&
			!slices.ContainsFunc(genuine, func(b []byte) bool { return bytes.Equal(b, input) }):
			t.Error("a forgery passed")
		}
	})
}

// FuzzBeacon shows that any beacon accepted can be followed and passed on.
func FuzzBeacon(f *testing.F) {
	for _, body := range seeds() {
		f.Add(body)
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		var parsed frame.Frame
		var b frame.Beacon
		if parsed.Parse(body) != nil || parsed.Beacon(&b) != nil {
			return
		}
		if ch := b.Hopping.Channel(b.ASN, 0); ch < radio.MinChannel || ch > radio.MaxChannel {
			t.Errorf("hops to channel %d", ch)
		}
		again, err := (&frame.Sender{ASN: b.ASN}).AppendBeacon(nil, &b)
		if err != nil {
			t.Fatal(err)
		}
		if got, err := receive(again, nil, 0, 0); err != nil || got.beacon != b {
			t.Errorf("got %+v, %v; want %+v", got.beacon, err, b)
		}
	})
}
