package security_test

import (
	"bytes"
	"encoding/hex"
	"testing"

	"pgregory.net/rapid"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
)

// Key files in the field depend on these. They are from Python's hmac module.
func TestDerivedKeysAndTagsNeverChange(t *testing.T) {
	master := security.Key{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15}
	if got := master.NodeKey(0x02000000000000a1).Hex(); got != "6fff4f97fdecccda3429b268c65f7c70" {
		t.Errorf("the node key is %s", got)
	}
	if got := hex.EncodeToString(master.Tag("purpose", []byte("message"))); got != "5b35c6cbb0799efa" {
		t.Errorf("the tag is %s", got)
	}
}

func TestEachMasterPurposeAndNodeHasItsOwnKey(t *testing.T) {
	seen := map[security.Key]bool{}
	for _, master := range []security.Key{{1}, {15: 1}} {
		seen[master] = true
		for _, purpose := range []string{"", "a", "b"} {
			for bit := range 64 {
				key := master.Derive(purpose, radio.EUI64(1)<<bit)
				if seen[key] {
					t.Fatalf("%q and bit %d repeat a key", purpose, bit)
				}
				seen[key] = true
			}
		}
	}
}

func TestATagVerifiesOnlyWhatItWasMadeFor(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		key := security.Key(rapid.SliceOfN(rapid.Byte(), 16, 16).Draw(t, "key"))
		message := rapid.SliceOfN(rapid.Byte(), 1, 200).Draw(t, "message")
		flipped := func(b []byte) []byte {
			b, bit := bytes.Clone(b), rapid.IntRange(0, 8*len(b)-1).Draw(t, "bit")
			b[bit/8] ^= 1 << (bit % 8)
			return b
		}
		tag := key.Tag("ab", message)
		if !key.Verify("ab", message, tag) {
			t.Error("the right tag was refused")
		}
		for name, accepted := range map[string]bool{
			"another key":     security.Key(flipped(key[:])).Verify("ab", message, tag),
			"another message": key.Verify("ab", flipped(message), tag),
			"another tag":     key.Verify("ab", message, flipped(tag)),
			"a short tag":     key.Verify("ab", message, tag[:security.TagLen-1]),
			"no tag":          key.Verify("ab", message, nil),
			"a moved border":  key.Verify("a", append([]byte("b"), message...), tag),
		} {
			if accepted {
				t.Errorf("%s was accepted", name)
			}
		}
	})
}
