package radio_test

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/tschd/tschd/radio"
)

func TestEUI64IsReadInTheFormsThatPeopleWrite(t *testing.T) {
	for _, s := range []string{
		"00124b0014b5d901", "0x00124B0014B5D901", "0X00124b0014b5d901",
		"00:12:4b:00:14:b5:d9:01", "00-12-4B-00-14-B5-D9-01", " 0012 4b00 14b5 d901 ",
	} {
		if got, err := radio.ParseEUI64(s); err != nil || got != 0x00124b0014b5d901 {
			t.Errorf("%q: got %v, %v", s, got, err)
		}
	}
}

func TestBadEUI64IsRefusedWithTheFormWanted(t *testing.T) {
	for _, s := range []string{
		"", "0x", "1", "00124b0014b5d9", "000124b0014b5d901", "00124b0014b5d90g", "+0124b0014b5d901", "0012_b0014b5d901",
	} {
		var e radio.EUI64
		if err := e.UnmarshalText([]byte(s)); err == nil || !strings.Contains(err.Error(), "16 hex digits") {
			t.Errorf("%q: got %v, %v", s, e, err)
		}
	}
}

func TestEUI64IsSixteenDigitsInJSON(t *testing.T) {
	if text, err := json.Marshal(radio.EUI64(0xab)); err != nil || string(text) != `"00000000000000ab"` {
		t.Errorf("got %s, %v", text, err)
	}
	rapid.Check(t, func(t *rapid.T) {
		want, got := radio.EUI64(rapid.Uint64().Draw(t, "address")), radio.EUI64(0)
		text, _ := json.Marshal(want)
		if err := json.Unmarshal(text, &got); err != nil || got != want {
			t.Fatalf("%s came back as %v, %v", text, got, err)
		}
	})
}

func TestLaterInstantMinusEarlierIsPositive(t *testing.T) {
	early := radio.Instant(1 << 40)
	if late := early.Add(time.Hour); late <= early || late.Sub(early) != time.Hour || early.Sub(late) != -time.Hour {
		t.Errorf("an hour after %d is %d", early, late)
	}
}
