package radio_test

import (
	"errors"
	"testing"

	"github.com/tschd/tschd/radio"
)

func TestTransmissionIsCheckedAtItsBounds(t *testing.T) {
	for _, c := range []struct {
		channel radio.Channel
		bytes   int
		want    error
	}{
		{11, 1, nil}, {26, 125, nil},
		{10, 1, radio.ErrChannel}, {27, 1, radio.ErrChannel},
		{11, 0, radio.ErrLength}, {11, 126, radio.ErrLength},
	} {
		tx := radio.Transmission{Channel: c.channel, Body: make([]byte, c.bytes)}
		if err := tx.Check(); !errors.Is(err, c.want) {
			t.Errorf("channel %d, %d bytes: got %v, want %v", c.channel, c.bytes, err, c.want)
		}
	}
}

func TestEachOutcomeHasItsOwnText(t *testing.T) {
	seen := map[string]bool{"": true}
	for o := range radio.ErrBusy + 1 { // 0 is the unknown one
		if seen[o.Error()] {
			t.Errorf("outcome %d says %q", o, o.Error())
		}
		seen[o.Error()] = true
	}
}
