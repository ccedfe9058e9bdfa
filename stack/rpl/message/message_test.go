package message_test

import (
	"bytes"
	"encoding/hex"
	"errors"
	"net/netip"
	"reflect"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/tschd/tschd/stack/rpl/message"
)

const (
	rootHex   = " fd000000000000000000000000000001 "
	leafHex   = " fd000000000000000000000000000002 "
	dioHex    = "01 1ef0 0180 8d f1 0000" + rootHex
	prefixHex = " ffffffff 00000e10 00000000" + rootHex
)

var (
	root, leaf = netip.MustParseAddr("fd00::1"), netip.MustParseAddr("fd00::2")
	target     = []netip.Prefix{netip.PrefixFrom(leaf, 128)}
	prefix     = &message.Prefix{Prefix: netip.PrefixFrom(root, 64), Flags: 0x60, ValidLifetime: message.InfiniteLifetime, PreferredLifetime: 3600}
)

// wire reads a code and then a body.
func wire(text string) (code uint8, body []byte) {
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return b[0], b[1:]
}

func dio(c *message.Config, p *message.Prefix) *message.DIO {
	return &message.DIO{Instance: 30, Version: 240, Rank: 384, Grounded: true, MOP: 1, Preference: 5, DTSN: 241, DODAG: root, Config: c, Prefix: p}
}

var layouts = map[string]message.Message{
	"00 0000": &message.DIS{},
	"00 0000 0713 1ec0" + rootHex + "f0": &message.DIS{
		Solicited: &message.Solicited{MatchInstance: true, MatchVersion: true, Instance: 30, Version: 240, DODAG: root},
	},
	dioHex: dio(nil, nil),
	dioHex + "040e 00080c0a 0400 0080 0001 001e 003c 081e 4060" + prefixHex: dio(&message.Config{
		Doublings: 8, IntervalMin: 12, Redundancy: 10, MaxRankIncrease: 1024, MinHopRankIncrease: 128, OCP: 1, Lifetime: 30, LifetimeUnit: 60,
	}, prefix),
	"02 1e8000f1 0512 0080" + leafHex + "0614 0000 031e" + rootHex: &message.DAO{
		Instance: 30, WantAck: true, Sequence: 241, Targets: target, Transit: &message.Transit{PathSequence: 3, Lifetime: 30, Parent: root},
	},
	"02 00400001" + rootHex + "0504 000c fd10 0604 0000 0000": &message.DAO{
		Sequence: 1, DODAG: root, Targets: []netip.Prefix{netip.MustParsePrefix("fd10::/12")}, Transit: &message.Transit{},
	},
	"03 1e00f180":           &message.DAOAck{Instance: 30, Sequence: 241, Status: 128},
	"03 00800100" + rootHex: &message.DAOAck{Sequence: 1, DODAG: root},
}

func TestMessagesHaveTheLayoutOfTheRFC(t *testing.T) {
	for text, want := range layouts {
		code, body := wire(text)
		if got, err := message.Parse(code, body); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, %v", text, got, err)
		}
		if gotCode, got := want.Encode(); gotCode != code || !bytes.Equal(got, body) {
			t.Errorf("%s: encoded as %02x %x", text, gotCode, got)
		}
	}
}

func TestWhatIsNotUsedIsSkipped(t *testing.T) {
	for text, want := range map[string]message.Message{
		"00 ffff 00 0102 0000 7f01 00":                                              &message.DIS{},
		dioHex + "00 0206 070000020080 0100 081e 4060" + prefixHex:                  dio(nil, prefix),
		dioHex + "081e 4060" + prefixHex + "081e 3080" + prefixHex:                  dio(nil, prefix),
		dioHex + "081e 3080" + prefixHex + "081e 4060" + prefixHex:                  dio(nil, prefix),
		"02 00000000 0512 0008" + leafHex:                                           &message.DAO{Targets: []netip.Prefix{netip.MustParsePrefix("fd00::/8")}},
		"02 00000000 0512 0080" + leafHex + "0604 00000001 0502 0000 0604 00000002": &message.DAO{Targets: target, Transit: &message.Transit{Lifetime: 1}},
	} {
		if got, err := message.Parse(wire(text)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, %v", text, got, err)
		}
	}
}

func TestFaultsAreNamed(t *testing.T) {
	for text, want := range map[string]error{
		"04 0000":                        message.ErrCode,
		"81 0000":                        message.ErrSecure,
		"03 00800100":                    message.ErrShort,
		"03 00000100 01":                 message.ErrShortOption,
		"00 0000 0700":                   message.ErrOptionLength,
		dioHex + "0400":                  message.ErrOptionLength,
		dioHex + "0800":                  message.ErrOptionLength,
		dioHex + "081e 8140" + prefixHex: message.ErrPrefixLength,
		"02 00000000 0501 00":            message.ErrOptionLength,
		"02 00000000 0503 0009 fd":       message.ErrOptionLength,
		"02 00000000 0502 0081":          message.ErrPrefixLength,
		"02 00000000 0605 0000000000":    message.ErrOptionLength,
	} {
		if got, err := message.Parse(wire(text)); !errors.Is(err, want) || got != nil {
			t.Errorf("%s: got %+v, %v; want %v", text, got, err, want)
		}
	}
}

func TestAMessageCutAnywhereButBetweenOptionsIsAnError(t *testing.T) {
	for text := range layouts {
		code, body := wire(text)
		for n := range body {
			if m, err := message.Parse(code, body[:n:n]); err == nil {
				if _, back := m.Encode(); !bytes.Equal(back, body[:n]) {
					t.Errorf("%s cut to %d bytes is read as %+v", text, n, m)
				}
			}
		}
	}
}

func roundTrip(t rapid.TB, m message.Message) {
	if back, err := message.Parse(m.Encode()); err != nil || !reflect.DeepEqual(back, m) {
		t.Fatalf("%+v came back as %+v, %v", m, back, err)
	}
}

func TestAnyMessageComesBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		octet := func() uint8 { return rapid.Byte().Draw(t, "byte") }
		address := func() netip.Addr { return netip.AddrFrom16(rapid.Make[[16]byte]().Draw(t, "address")) }
		anyPrefix := func() netip.Prefix { return netip.PrefixFrom(address(), int(octet()%129)) }
		roundTrip(t, &message.DIS{Solicited: &message.Solicited{MatchDODAG: octet()%2 == 0, Instance: octet(), Version: octet(), DODAG: address()}})
		roundTrip(t, &message.DIO{
			Instance: octet(), Version: octet(), Rank: rapid.Make[message.Rank]().Draw(t, "rank"), MOP: octet() % 8, Preference: octet() % 8,
			DTSN: octet(), DODAG: address(), Config: rapid.Make[*message.Config]().Draw(t, "config"),
			Prefix: &message.Prefix{Prefix: anyPrefix(), Flags: octet(), ValidLifetime: rapid.Uint32().Draw(t, "valid")},
		})
		roundTrip(t, &message.DAO{
			Instance: octet(), Sequence: octet(), DODAG: address(), Targets: []netip.Prefix{anyPrefix().Masked(), anyPrefix().Masked()},
			Transit: &message.Transit{PathSequence: octet(), Lifetime: octet(), Parent: address()},
		})
		roundTrip(t, &message.DAOAck{Instance: octet(), Sequence: octet(), Status: octet()})
	})
}

func FuzzParse(f *testing.F) {
	for text := range layouts {
		code, body := wire(text)
		f.Add(code, body)
	}
	f.Fuzz(func(t *testing.T, code uint8, body []byte) {
		if m, err := message.Parse(code, body); err == nil {
			roundTrip(t, m)
		}
	})
}
