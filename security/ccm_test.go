package security_test

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"encoding/hex"
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/pion/dtls/v3/pkg/crypto/ccm"
	"pgregory.net/rapid"

	"github.com/tschd/tschd/internal/testenv"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
)

func seal(t *testing.T, msg []byte, header int, level security.Level, nonce security.Nonce) []byte {
	t.Helper()
	sealed, err := security.NewCipher(key).Seal(slices.Clone(msg), header, level, nonce)
	if err != nil {
		t.Fatal(err)
	}
	return sealed
}

type hexBytes []byte

func (h *hexBytes) UnmarshalText(text []byte) (err error) {
	*h, err = hex.AppendDecode(nil, text)
	return err
}

func TestAnnexCVectors(t *testing.T) {
	text, err := os.ReadFile(filepath.Join(testenv.Captures(t), "public", "ieee802154-annex-c-ccm-star.json"))
	if err != nil {
		t.Fatal(err)
	}
	var vectors []struct {
		Name                string
		Level               security.Level
		Key, Nonce, A, M, C hexBytes
	}
	if err := json.Unmarshal(text, &vectors); err != nil || len(vectors) != 3 {
		t.Fatalf("read %d vectors, want 3: %v", len(vectors), err)
	}
	for _, v := range vectors {
		c, nonce := security.NewCipher(security.Key(v.Key)), security.Nonce(v.Nonce)
		sealed, err := c.Seal(slices.Concat(v.A, v.M), len(v.A), v.Level, nonce)
		if err != nil || !bytes.Equal(sealed, slices.Concat(v.A, v.C)) {
			t.Errorf("%s: sealed %x, %v", v.Name, sealed, err)
		}
		opened, err := c.Open(slices.Concat(v.A, v.C), len(v.A), v.Level, nonce)
		if err != nil || !bytes.Equal(opened, slices.Concat(v.A, v.M)) {
			t.Errorf("%s: opened %x, %v", v.Name, opened, err)
		}
	}
}

// independentSeal uses pion's CCM, or the standard library's CTR where there is
// no MIC, which plain CCM does not allow.
func independentSeal(t *rapid.T, k security.Key, msg []byte, header int, level security.Level, nonce security.Nonce) []byte {
	block, err := aes.NewCipher(k[:])
	if err != nil {
		t.Fatal(err)
	}
	if level < security.Enc {
		header = len(msg)
	}
	out := slices.Clone(msg)
	if !level.Authenticates() {
		cipher.NewCTR(block, slices.Concat([]byte{1}, nonce[:], []byte{0, 1})).XORKeyStream(out[header:], msg[header:])
		return out
	}
	aead, err := ccm.NewCCM(block, level.MICLen(), len(nonce))
	if err != nil {
		t.Fatal(err)
	}
	return aead.Seal(out[:header], nonce[:], msg[header:], msg[:header])
}

func TestAgreesWithAnIndependentCCM(t *testing.T) {
	for level := range security.EncMIC128 + 1 {
		t.Run(level.String(), rapid.MakeCheck(func(t *rapid.T) {
			draw := func(n int, label string) []byte { return rapid.SliceOfN(rapid.Byte(), n, n).Draw(t, label) }
			k, nonce := security.Key(draw(16, "key")), security.Nonce(draw(13, "nonce"))
			msg := draw(rapid.IntRange(0, 600).Draw(t, "length"), "message")
			header := rapid.IntRange(0, len(msg)).Draw(t, "header")

			c, want := security.NewCipher(k), independentSeal(t, k, msg, header, level, nonce)
			if got, err := c.Seal(slices.Clone(msg), header, level, nonce); err != nil || !bytes.Equal(got, want) {
				t.Fatalf("sealed %x, %v; want %x", got, err, want)
			}
			if got, err := c.Open(want, header, level, nonce); err != nil || !bytes.Equal(got, msg) {
				t.Fatalf("opened %x, %v; want %x", got, err, msg)
			}
		}))
	}
}

func TestAnyFlippedBitFailsAndLeavesTheBufferAlone(t *testing.T) {
	const header = 23
	c, nonce := security.NewCipher(key), security.SlotNonce(1, 2)
	for level := range security.EncMIC128 + 1 {
		if !level.Authenticates() {
			continue
		}
		input := slices.Concat(nonce[:], seal(t, make([]byte, 100), header, level, nonce))
		for bit := range 8 * len(input) {
			flipped := slices.Clone(input)
			flipped[bit/8] ^= 1 << (bit % 8)
			msg := slices.Clone(flipped[len(nonce):])
			got, err := c.Open(msg, header, level, security.Nonce(flipped))
			if got != nil || !errors.Is(err, security.ErrMIC) || !bytes.Equal(msg, flipped[len(nonce):]) {
				t.Fatalf("%v, bit %d: got %x, %v, leaving %x", level, bit, got, err, msg)
			}
		}
	}
}

func TestImpossibleArgumentsAreErrors(t *testing.T) {
	c := security.NewCipher(key)
	for _, tc := range []struct {
		length, header int
		level          security.Level
		want           error
	}{
		{10, 0, 8, security.ErrLevel},
		{10, -1, security.EncMIC32, security.ErrLength},
		{10, 11, security.MIC32, security.ErrLength},
		{1 << 16, 0, security.MIC32, security.ErrLength},
	} {
		_, sealErr := c.Seal(make([]byte, tc.length), tc.header, tc.level, security.Nonce{})
		_, openErr := c.Open(make([]byte, tc.length), tc.header, tc.level, security.Nonce{})
		if !errors.Is(sealErr, tc.want) || !errors.Is(openErr, tc.want) {
			t.Errorf("%+v: Seal: %v; Open: %v", tc, sealErr, openErr)
		}
	}
	if _, err := c.Open(make([]byte, 3), 0, security.MIC32, security.Nonce{}); !errors.Is(err, security.ErrLength) {
		t.Errorf("a message shorter than its MIC: %v", err)
	}
}

// The longest unicast: 23 clear bytes, 98 encrypted and a 4-byte MIC.
const (
	longestHeader = 23
	longestPlain  = radio.MaxBody - 4
)

func TestNothingAllocates(t *testing.T) {
	var ring security.Keyring
	ring.Set(2, key)
	allocs := testing.AllocsPerRun(10, func() {
		var buf [radio.MaxBody]byte
		c := ring.Cipher(2)
		msg, sealErr := c.Seal(buf[:longestPlain], longestHeader, security.EncMIC32, security.SlotNonce(1, 2))
		_, wrongErr := c.Open(msg, longestHeader, security.EncMIC32, security.SlotNonce(1, 3))
		_, openErr := c.Open(msg, longestHeader, security.EncMIC32, security.SlotNonce(1, 2))
		if sealErr != nil || wrongErr == nil || openErr != nil {
			t.Fatal(sealErr, wrongErr, openErr)
		}
	})
	if allocs != 0 {
		t.Errorf("%v allocations", allocs)
	}
}

func BenchmarkSealLongestFrame(b *testing.B) {
	c, buf := security.NewCipher(key), make([]byte, longestPlain, radio.MaxBody)
	for b.Loop() {
		if _, err := c.Seal(buf, longestHeader, security.EncMIC32, security.Nonce{}); err != nil {
			b.Fatal(err)
		}
	}
}
