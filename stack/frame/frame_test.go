package frame_test

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/frame"
)

// Two nodes and a slot, then the same as they appear on the air.
const (
	alice radio.EUI64 = 0x0102030405060708
	bob   radio.EUI64 = 0x1112131415161718
	slot  radio.ASN   = 0x2122232425

	aliceHex = " 0807060504030201 "
	bobHex   = " 1817161514131211 "

	beaconHeader = "40eb cdab ffff" + aliceHex
	unicastRest  = " 07 cdab" + bobHex + aliceHex // what follows the frame control
	syncIE       = " 061a 2524232221 03 "
)

func newCipher() *security.Cipher { return security.NewCipher(security.Key{1, 2, 3}) }

// must is for a test's own constants, so a failure is a fault in the test.
func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func unhex(s string) []byte { return must(hex.DecodeString(strings.ReplaceAll(s, " ", ""))) }

func parse(tb testing.TB, body []byte) *frame.Frame {
	tb.Helper()
	var f frame.Frame
	if err := f.Parse(body); err != nil {
		tb.Fatalf("Parse(%x): %v", body, err)
	}
	return &f
}

// sealed secures a frame whose header is written out in full.
func sealed(header, private string, level security.Level, nonce security.Nonce) []byte {
	return must(newCipher().Seal(unhex(header+private), len(unhex(header)), level, nonce))
}

func TestEveryCombinationOfAddressesAndPANIDs(t *testing.T) {
	const none, short, long = frame.ModeNone, frame.ModeShort, frame.ModeExtended
	onAir := map[frame.AddressMode]string{short: "3412", long: aliceHex}
	parsed := map[frame.AddressMode]frame.Address{short: {Mode: short, Short: 0x1234}, long: frame.Extended(alice)}
	for _, row := range []struct {
		dst, src frame.AddressMode
		// The PAN ids present in 2006 and 2015, without and with compression.
		pans [4]string
	}{
		{none, none, [4]string{"", "refused", "", "D"}},
		{short, none, [4]string{"D", "refused", "D", ""}},
		{long, none, [4]string{"D", "refused", "D", ""}},
		{none, short, [4]string{"S", "refused", "S", ""}},
		{none, long, [4]string{"S", "refused", "S", ""}},
		{short, short, [4]string{"DS", "D", "DS", "D"}},
		{short, long, [4]string{"DS", "D", "DS", "D"}},
		{long, short, [4]string{"DS", "D", "DS", "D"}},
		{long, long, [4]string{"DS", "D", "D", ""}},
	} {
		for i := range 6 {
			version, compressed := i/2, i%2
			pans := row.pans[version/2*2+compressed] // 2003 is as 2006
			dstPAN, srcPAN := strings.Repeat("dddd", strings.Count(pans, "D")), strings.Repeat("5555", strings.Count(pans, "S"))
			body := unhex(fmt.Sprintf("%02x%02x 07", 1|compressed<<6, int(row.dst)<<2|version<<4|int(row.src)<<6) +
				dstPAN + onAir[row.dst] + srcPAN + onAir[row.src] + "ee")
			var f frame.Frame
			err := f.Parse(body)
			if pans == "refused" {
				if !errors.Is(err, frame.ErrAddressing) {
					t.Errorf("%x: got %v", body, err)
				}
				continue
			}
			wantPAN := map[string]frame.PANID{"D": 0xdddd, "DS": 0xdddd, "S": 0x5555}[pans]
			if err != nil || f.Version != frame.Version(version) || f.Dst != parsed[row.dst] || f.Src != parsed[row.src] ||
				f.HasPAN != (pans != "") || f.PAN != wantPAN || f.Seq != 7 || !bytes.Equal(f.Payload(), []byte{0xee}) {
				t.Errorf("%x: got %+v, %v", body, f, err)
			}
		}
	}
}

var malformed = []struct {
	name, body string
	want       error
}{
	{"empty", "", frame.ErrShortHeader},
	{"126 bytes", "0120" + strings.Repeat("00", 124), frame.ErrTooLong},
	{"multipurpose", "0520 07", frame.ErrType},
	{"version 3", "0130 07", frame.ErrVersion},
	{"destination mode 1", "0124 07 cdab", frame.ErrAddressing},
	{"source mode 1", "0160 07 cdab", frame.ErrAddressing},
	{"secured at level 0", "0920 07 6801", frame.ErrSecurity},
	{"secured as in 2003", "0900 07 0d 00000000 01 00000000", frame.ErrSecurity},
	{"no room for the MIC", "0920 07 6d01 000000", frame.ErrShortMIC},
	{"header IE runs into the MIC", "0a22 07 6d01 020f 00 00000000", frame.ErrShortIE},
	{"IEs promised but absent", "0222 07", frame.ErrShortIE},
	{"payload IEs promised but absent", "0122 07 003f", frame.ErrShortIE},
	{"payload IE among header IEs", "0122 07 0088", frame.ErrIE},
	{"header IE among payload IEs", "0122 07 003f 020f0000", frame.ErrIE},
	{"header terminator with content", "0122 07 813f 00", frame.ErrIE},
	{"payload terminator with content", "0122 07 003f 01f8 00", frame.ErrIE},
	{"three-byte correction", "0222 07 030f 000000", frame.ErrIE},
	{"2006 beacon without its pending list", "0090 07 cdab 3412 ffcf 00 01", frame.ErrShortHeader},
}

func TestMalformedFramesNameTheirFault(t *testing.T) {
	for _, tc := range malformed {
		f := parse(t, unhex("21ec"+unicastRest+"ee"))
		if err := f.Parse(unhex(tc.body)); !errors.Is(err, tc.want) {
			t.Errorf("%s: got %v, want %v", tc.name, err, tc.want)
		}
		if f.Payload() != nil || f.HasSeq {
			t.Errorf("%s: left %+v", tc.name, f)
		}
	}
}

func TestFlagsAndNames(t *testing.T) {
	f := parse(t, unhex("33e8 07 cdab ffff cdab"+aliceHex))
	got := fmt.Sprint(f.Type, f.Pending, f.AckRequest, f.PAN, f.Dst, f.Src, frame.Address{}, frame.Type(5))
	if want := "command true true 0xabcd ffff 0102030405060708 none type-5"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	// The bits that suppress the sequence number and announce IEs came in 2015.
	if f := parse(t, unhex("0113 07 ee")); !f.HasSeq || len(f.Payload()) != 1 {
		t.Errorf("a 2006 frame with reserved bits: %+v", f)
	}
}

func TestPayloadFollowsAnyIEs(t *testing.T) {
	nonce := security.SlotNonce(alice, slot)
	for name, body := range map[string][]byte{
		"header IEs":  unhex("21ee" + unicastRest + "0100aa 803f c0ffee"),
		"payload IEs": unhex("21ee" + unicastRest + "003f 02a8bbbb 00f8 c0ffee"),
		"encrypted":   sealed("29ee"+unicastRest+"6d02 003f", "02a8bbbb 00f8 c0ffee", security.EncMIC32, nonce),
	} {
		if got, err := receive(body, newCipher(), alice, slot); err != nil || got.payload != "\xc0\xff\xee" {
			t.Errorf("%s: got %x, %v", name, got.payload, err)
		}
	}
}

func TestEveryAuxiliaryHeaderOpens(t *testing.T) {
	for _, tc := range []struct {
		name, aux string
		index     security.KeyIndex
		counted   bool
	}{
		{"RFC 8180", "6d 02", 2, false},
		{"stock Contiki-NG", "0d 00000000 02", 2, true},
		{"counter outside the nonce", "4d 01000000 02", 2, false},
		{"implicit key", "65", 0, false},
		{"four-byte key source", "75 aaaaaaaa 09", 9, false},
		{"eight-byte key source", "7d aaaaaaaaaaaaaaaa 09", 9, false},
	} {
		f := parse(t, sealed("29ec"+unicastRest+tc.aux, "c0ffee", security.EncMIC32, security.SlotNonce(alice, slot)))
		err := f.Open(newCipher(), alice, slot)
		if _, counted := f.Counter(); err != nil || f.KeyIndex != tc.index || counted != tc.counted ||
			!bytes.Equal(f.Payload(), unhex("c0ffee")) {
			t.Errorf("%s: got %+v, %v", tc.name, f, err)
		}
	}
}

func TestAckHasACounterOnlyWhenBits5To7AreClear(t *testing.T) {
	for garbage := range 8 {
		aux := fmt.Sprintf("%02x", 0x0d|garbage<<5)
		if garbage == 0 {
			aux += "00000000"
		}
		f := parse(t, sealed("0a2e 07 cdab"+aliceHex+aux+"02 020f fe8f", "", security.EncMIC32, security.SlotNonce(bob, slot)))
		d, nack, ok := f.Correction()
		if err := f.Open(newCipher(), bob, slot); err != nil || f.KeyIndex != 2 || d != -2*time.Microsecond || !nack || !ok {
			t.Errorf("control %s: got %v %v %v, %v", aux, d, nack, ok, err)
		}
	}
}

func TestFramesOf2006KeepTheirOpenFieldsClear(t *testing.T) {
	const aux = "0d 05000000 01"
	for _, tc := range []struct{ name, header, open string }{
		{"data", "49d8 07 cdab ffff" + aliceHex + aux, ""},
		{"command", "4bd8 07 cdab ffff" + aliceHex + aux, "01"},
		{"beacon", "08d0 07 cdab" + aliceHex + aux, "ffcf 81 00 341211 11 3412" + bobHex},
	} {
		f := parse(t, sealed(tc.header+tc.open, "c0ffee", security.EncMIC32, security.CounterNonce(alice, 5, security.EncMIC32)))
		counter, ok := f.Counter()
		err := f.OpenWith(newCipher(), security.CounterNonce(f.Src.Long, counter, f.Level))
		if !ok || err != nil || !bytes.Equal(f.Payload(), unhex(tc.open+"c0ffee")) {
			t.Errorf("%s: got %x, %v", tc.name, f.Payload(), err)
		}
	}
}

func TestOpenFailsSafely(t *testing.T) {
	c := newCipher()
	if err := parse(t, unhex("21ec"+unicastRest)).Open(c, alice, slot); !errors.Is(err, frame.ErrUnsecured) {
		t.Errorf("an unsecured frame: %v", err)
	}
	body := sealed("29ec"+unicastRest+"6d02", "c0ffee", security.EncMIC32, security.SlotNonce(alice, slot))
	f := parse(t, slices.Clone(body))
	for _, step := range []struct {
		name    string
		cipher  *security.Cipher
		sender  radio.EUI64
		asn     radio.ASN
		want    error
		payload string
	}{
		{"no key", nil, alice, slot, frame.ErrNoKey, ""},
		{"another key", security.NewCipher(security.Key{}), alice, slot, security.ErrMIC, ""},
		{"another sender", c, bob, slot, security.ErrMIC, ""},
		{"a replay", c, alice, slot + 1<<32, security.ErrMIC, ""},
		{"all right", c, alice, slot, nil, "c0ffee"},
		{"twice", c, alice, slot, frame.ErrOpened, "c0ffee"},
	} {
		if err := f.Open(step.cipher, step.sender, step.asn); !errors.Is(err, step.want) || !bytes.Equal(f.Payload(), unhex(step.payload)) {
			t.Errorf("%s: got %x, %v", step.name, f.Payload(), err)
		}
	}
}
