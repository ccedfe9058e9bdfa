package security_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"github.com/tschd/tschd/security"
)

const keyHex = "000102030405060708090a0b0c0d0e0f"

var key = security.Key{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15}

func TestParseKeyTakesTheUsualSpellings(t *testing.T) {
	for _, text := range []string{
		keyHex,
		"0X" + strings.ToUpper(keyHex),
		"00:01:02:03:04:05:06:07:08:09:0a:0b:0c:0d:0e:0f",
		" 0x00010203 04050607 08090A0B 0c0d0e0f ",
	} {
		if got, err := security.ParseKey(text); err != nil || got != key || got.Hex() != keyHex {
			t.Errorf("ParseKey(%q) = %s, %v", text, got.Hex(), err)
		}
	}
}

func TestParseKeyNamesTheFaultButNotTheText(t *testing.T) {
	for text, want := range map[string]string{
		"":               "key has 0 hex digits, want 32",
		keyHex[1:]:       "key has 31 hex digits, want 32",
		keyHex + "00":    "key has 34 hex digits, want 32",
		keyHex[1:] + "z": "key has a character that is not a hex digit",
		keyHex + "é":     "key has a character that is not a hex digit",
	} {
		if _, err := security.ParseKey(text); err == nil || err.Error() != want {
			t.Errorf("ParseKey(%q): got %v, want %s", text, err, want)
		}
	}
}

func TestKeysPrintOnlyTheirFingerprint(t *testing.T) {
	const want = "be45cb26" // from sha256sum
	for _, verb := range strings.Fields("%v %+v %#v %s %q %x %X %#x %d %o %b %c %U %e %t %40.2s") {
		if got := fmt.Sprintf(verb+" "+verb, key, &key); got != want+" "+want {
			t.Errorf("%s gives %s", verb, got)
		}
	}
	nested := struct{ Keys map[int]security.Key }{map[int]security.Key{1: key}}
	asJSON, err := json.Marshal(nested)
	if err != nil {
		t.Fatal(err)
	}
	var textLog, jsonLog bytes.Buffer
	slog.New(slog.NewTextHandler(&textLog, nil)).Info("", "k", key, "n", nested)
	slog.New(slog.NewJSONHandler(&jsonLog, nil)).Info("", "k", key, "n", nested)
	for _, c := range []struct{ got, suffix string }{
		{key.String(), want},
		{string(asJSON), `{"Keys":{"1":"be45cb26"}}`},
		{textLog.String(), "k=be45cb26 n={Keys:map[1:be45cb26]}\n"},
		{jsonLog.String(), `"k":"be45cb26","n":{"Keys":{"1":"be45cb26"}}}` + "\n"},
	} {
		if !strings.HasSuffix(c.got, c.suffix) {
			t.Errorf("got %q, want it to end in %q", c.got, c.suffix)
		}
	}
}

func TestKeyringHoldsReplacesAndForgetsKeys(t *testing.T) {
	var ring security.Keyring
	sealed := seal(t, []byte("message"), 0, security.MIC32, security.Nonce{})
	opens := func() bool {
		_, err := ring.Cipher(255).Open(sealed, 0, security.MIC32, security.Nonce{})
		return err == nil
	}
	if ring.Set(255, security.Key{1}); opens() {
		t.Error("the wrong key opens the message")
	}
	if ring.Set(255, key); !opens() {
		t.Error("the key was not replaced")
	}
	if ring.Remove(255); ring.Cipher(255) != nil || ring.Cipher(0) != nil {
		t.Error("an empty index has a cipher")
	}
}

func TestLevels(t *testing.T) {
	var got strings.Builder
	for l := range security.EncMIC128 + 1 {
		fmt.Fprintln(&got, l, l.MICLen(), l.Encrypts(), l.Authenticates(), l.Clear())
	}
	fmt.Fprint(&got, security.Level(8))
	const want = `none 0 false false none
mic-32 4 false true mic-32
mic-64 8 false true mic-64
mic-128 16 false true mic-128
enc 0 true false none
enc-mic-32 4 true true mic-32
enc-mic-64 8 true true mic-64
enc-mic-128 16 true true mic-128
level-8`
	if got.String() != want {
		t.Errorf("got\n%s\nwant\n%s", &got, want)
	}
}

func TestNoncesAreMostSignificantByteFirst(t *testing.T) {
	want := security.Nonce{1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 5}
	if got := security.SlotNonce(0x0102030405060708, 0x090a0b0c05); got != want {
		t.Errorf("SlotNonce = %x", got)
	}
	if got := security.CounterNonce(0x0102030405060708, 0x090a0b0c, security.EncMIC32); got != want {
		t.Errorf("CounterNonce = %x", got)
	}
}
