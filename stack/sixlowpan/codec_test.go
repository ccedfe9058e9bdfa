package sixlowpan_test

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/tschd/tschd/stack/frame"
	"github.com/tschd/tschd/stack/ipv6"
	"github.com/tschd/tschd/stack/sixlowpan"
)

var (
	addr     = netip.MustParseAddr
	contexts = sixlowpan.Contexts{
		0: netip.MustParsePrefix("fd00::/64"), 3: netip.MustParsePrefix("2001:db8:1::/48"), 9: netip.MustParsePrefix("2001:db8:2::a000:0/100"),
	}
	link = sixlowpan.Link{Src: frame.Extended(0x02000000_00000001), Dst: frame.Extended(0x02000000_00000002)}
)

// The ends of link.
const linkLocals = " fe800000000000000000000000000001 fe800000000000000000000000000002 "

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func unhex(text string) []byte { return must(hex.DecodeString(strings.ReplaceAll(text, " ", ""))) }

func decode(payload []byte, link sixlowpan.Link) (ipv6.Packet, error) {
	return (&sixlowpan.Decoder{Contexts: contexts}).Decode(payload, link, 0)
}

// ping returns a packet of the given size.
func ping(size int) ipv6.Packet {
	body := make([]byte, size-44)
	for i := range body {
		body[i] = byte(i + 1)
	}
	return ipv6.NewICMP(addr("fd00::1"), addr("fd00::2"), ipv6.EchoRequest, 0, body)
}

func TestEachAddressTakesItsShortestMode(t *testing.T) {
	short := sixlowpan.Link{Src: frame.Address{Mode: frame.ModeShort, Short: 0x1234}, Dst: frame.Broadcast()}
	for _, tc := range []struct {
		src, dst string
		link     sixlowpan.Link
		want     string // from IPHC's second byte
	}{
		{"fe80::1", "fe80::2", link, "33 3a"},
		{"fe80::1", "fe80::2", sixlowpan.Link{}, "11 3a 0000000000000001 0000000000000002"},
		{"fe80::ff:fe00:1234", "fe80::ff:fe00:7", short, "32 3a 0007"},
		{"fd00::1", "fd00::2", link, "f7 00 3a"},
		{"fd00::ff:fe00:9", "2001:db8:1::5", link, "e5 03 3a 0009 0000000000000005"},
		{"2001:db8:2::a000:1", "2001:db8:1:1::2", link, "f0 90 3a 20010db8000100010000000000000002"},
		{"fe80:1::1", "ff02::1a", link, "0b 3a fe800001000000000000000000000001 1a"},
		{"::", "ff05::1:3", link, "4a 3a 05010003"},
		{"fe80::1", "ff02::1:ff00:2", link, "39 3a 0201ff000002"},
		{"fe80::1", "ff3e:40:fd00::1", link, "38 3a ff3e0040fd0000000000000000000001"},
	} {
		p := ipv6.NewICMP(addr(tc.src), addr(tc.dst), ipv6.EchoRequest, 0, nil)
		want := append(unhex("7a"+tc.want), p[ipv6.HeaderLen:]...)
		got := must((&sixlowpan.Encoder{Contexts: contexts}).Encode(p, tc.link, 100))
		if back, err := decode(want, tc.link); !bytes.Equal(got[0], want) || !bytes.Equal(back, p) {
			t.Errorf("%s > %s: encoded as %x, decoded as %x, %v", tc.src, tc.dst, got, back, err)
		}
	}
}

var forms = []struct {
	name, payload, packet string
	sent                  bool // the Encoder chooses this form
}{
	{"class and flow", "6133 6e012345 3b ee", "6b912345 00013b01" + linkLocals + "ee", true},
	{"ECN and flow", "6b33 812345 3b ee", "60212345 00013bff" + linkLocals + "ee", true},
	{"class", "7033 6e 3b 07 ee", "6b900000 00013b07" + linkLocals + "ee", true},
	{"tiny ports", "7e33 f3 12 abcd", "60000000 00081140" + linkLocals + "f0b1f0b2 0008abcd", true},
	{"short source port", "7e33 f2 01 1633 abcd", "60000000 00081140" + linkLocals + "f0011633 0008abcd", true},
	{"short destination port", "7e33 f1 f0b1 02 abcd", "60000000 00081140" + linkLocals + "f0b1f002 0008abcd", true},
	{"odd UDP length", "7a33 11 00010002 0008abcd ee", "60000000 00091140" + linkLocals + "00010002 0008abcd ee", true},
	{"nothing after an extension header", "7a33 3c 3b00010400000000", "60000000 00083c40" + linkLocals + "3b00010400000000", true},
	{"bare header", "41 60000000 00003b40" + linkLocals, "60000000 00003b40" + linkLocals, true},

	{"reserved bits set", "6133 6ef12345 3b", "6b912345 00003b01" + linkLocals, false},
	{"context 0 without its byte", "7a73 3b", "60000000 00003b40 fd000000000000000000000000000001 fe800000000000000000000000000002", false},
	{"group in a context", "7abc 03 3b 3e00 12345678", "60000000 00003b40 fe800000000000000000000000000001 ff3e003020010db80001000012345678", false},
	{"padding left out", "7e33 e1 04 05020000 e6 3b 05 1e03aabbcc", "60000000 00100040" + linkLocals + "3c00050200000100 3b001e03aabbcc00", false},
	{"fragment header with a length", "7e33 e4 11 06 000900000001 ee", "60000000 00092c40" + linkLocals + "1100000900000001 ee", false},
	{"fragment header without", "7e33 e4 11 00 000900000001 ee", "60000000 00092c40" + linkLocals + "1100000900000001 ee", false},
	{"mobility header", "7e33 e8 3b 06 000000000000", "60000000 00088740" + linkLocals + "3b00000000000000", false},
	{"checksum left out", "7e33 f7 12 ee", "60000000 00091140" + linkLocals + "f0b1f0b2 00093372 ee", false},
	{"tunnel, whose addresses derive from the outer ones", "7e66 0007 0008 ee 7e33 f7 12",
		"60000000 00302940 fd00000000000000000000fffe000007 fd00000000000000000000fffe000008" +
			"60000000 00081140 fe80000000000000000000fffe000007 fe80000000000000000000fffe000008 f0b1f0b2 00082369", false},
}

func TestEveryFormOfHeader(t *testing.T) {
	for _, tc := range forms {
		payload, packet := unhex(tc.payload), unhex(tc.packet)
		if got, err := decode(payload, link); err != nil || !bytes.Equal(got, packet) {
			t.Errorf("%s: decoded as %x, %v", tc.name, got, err)
		}
		if got := must(new(sixlowpan.Encoder).Encode(packet, link, 100)); bytes.Equal(got[0], payload) != tc.sent {
			t.Errorf("%s: encoded as %x", tc.name, got)
		}
	}
}

var refusals = map[string]string{
	"3f00": "nalp", "f1 830502": "6lorh", "c0500001 f1": "6lorh", "f2": "page", "b5 00010002": "mesh_header", "5001": "broadcast_header",
	"42fb": "hc1", "e8000000": "recoverable_fragment", "4001": "escape", "43": "unknown_dispatch", "c0500001 c0500001": "unknown_dispatch",
	"7e33 ee 4100": "unknown_dispatch", "7e33 df": "ghc", "7e33 ea": "unknown_nhc", "7af3 10 3b": "unknown_context", "7abc 01 3b 000000000000": "unknown_context",

	"": "truncated", "c05000": "truncated", "e0500001": "truncated", "7e33 e0 3b 06 00": "truncated",
	"7a34 3b": "address_mode", "7a3d 3b": "address_mode", "7e33 e2 3b 02 0300": "extension_length",
	"41 60": "bad_packet", "7a33 00": "bad_packet", "7e33" + strings.Repeat("ee7e33", 40): "too_big", "e6090001 05 0000000000000000": "too_big",
	"c0270001 7a333b": "fragment_range", "e0300001 05 000000000000000000": "fragment_range", "e0300001 00 0000000000000000": "fragment_range",
	"e0500001 05": "fragment_length", "e0500001 05 00": "fragment_length", "c0500001 7a333b 00": "fragment_length",
}

func TestRefusalsAreNamed(t *testing.T) {
	const malformed = "truncated address_mode extension_length bad_packet too_big fragment_range fragment_length"
	for text, reason := range refusals {
		p, err := decode(unhex(text), link)
		named, _ := errors.AsType[sixlowpan.Error](err)
		if p != nil || named.Reason() != reason || named.Error() == "" || named.Unsupported() == slices.Contains(strings.Fields(malformed), reason) {
			t.Errorf("%s: got %x, %q; want %s", text, p, string(named), reason)
		}
	}
	if _, err := decode(unhex("7a333b"), sixlowpan.Link{Dst: link.Dst}); !errors.Is(err, sixlowpan.ErrLinkAddress) {
		t.Errorf("without a source: %v", err)
	}
}

func TestAHeaderCutAtAnyByteIsAnError(t *testing.T) {
	payload := unhex("64d1 00 6e012345 07 0000000000000005 0000000000000006 e1 06 630400000100 e3 06 0300ff000000 f0 1234 5678 abcd")
	for n := range len(payload) + 1 {
		if _, err := decode(payload[:n:n], link); errors.Is(err, sixlowpan.ErrShort) != (n < len(payload)) {
			t.Errorf("%d bytes: %v", n, err)
		}
	}
}

func TestOnlyRPLsHeadersMayExceedTheMTU(t *testing.T) {
	var path []netip.Addr
	for i := range byte(31) {
		path = append(path, netip.AddrFrom16([16]byte{0: 0xfd, 8: i + 1}))
	}
	largest := must(ping(ipv6.MTU).WithRPLOption(ipv6.RPLOption{}).WithRoute(append(path, addr("fd00::2"))))
	if len(largest) != sixlowpan.MaxDatagram {
		t.Fatalf("the largest packet has %d bytes", len(largest))
	}
	roundTrip(t, largest, link, 94)
	for _, p := range []ipv6.Packet{ping(ipv6.MTU + 1), ping(ipv6.MTU + 1).WithRPLOption(ipv6.RPLOption{})} {
		_, encodeErr := new(sixlowpan.Encoder).Encode(p, link, 94)
		if _, err := decode(append([]byte{0x41}, p...), link); !errors.Is(err, sixlowpan.ErrTooBig) || !errors.Is(encodeErr, sixlowpan.ErrTooBig) {
			t.Errorf("%d bytes: %v and %v", len(p), encodeErr, err)
		}
	}
}

func TestEncodeNamesWhatItCannotSend(t *testing.T) {
	e := sixlowpan.Encoder{Contexts: contexts, Tag: 0xffff}
	if _, err := e.Encode(ping(100)[:99], link, 100); !errors.Is(err, sixlowpan.ErrPacket) || !errors.Is(err, ipv6.ErrLength) {
		t.Errorf("a cut packet: %v", err)
	}
	for room := -1; room < 16; room++ {
		if _, err := e.Encode(ping(100), link, room); !errors.Is(err, sixlowpan.ErrRoom) {
			t.Errorf("room %d: %v", room, err)
		}
	}
	if got := must(e.Encode(ping(100), link, 16)); !bytes.HasPrefix(got[0], unhex("c064 ffff")) || e.Tag != 0 {
		t.Errorf("got %x, and then tag %d", got[0], e.Tag)
	}
}

func anyAddress(t *rapid.T, bases ...string) netip.Addr {
	a := addr(rapid.SampledFrom(bases).Draw(t, "base")).As16()
	n := rapid.SampledFrom([]int{0, 0, 1, 3, 5, 8, 14}).Draw(t, "random bytes")
	copy(a[16-n:], rapid.SliceOfN(rapid.ByteMin(3), n, n).Draw(t, "tail"))
	return netip.AddrFrom16(a)
}

// packets are sound UDP or echo, with headers that reach every mode of the Encoder.
var packets = rapid.Custom(func(t *rapid.T) ipv6.Packet {
	unicast := []string{"fe80::1", "fe80::2", "fd00::1", "fd00::2", "fd00::ff:fe00:1", "fe80::ff:fe00:1", "2001:db8:1::2", "2001:db8:2::a000:1", "2001:db8::1"}
	src, dst := anyAddress(t, unicast...), anyAddress(t, append(unicast, "ff02::1a", "ff05::2")...)
	data := ping(44 + rapid.OneOf(rapid.IntRange(4, 120), rapid.IntRange(4, 920)).Draw(t, "size"))[44:]
	p := ipv6.NewICMP(src, dst, ipv6.EchoRequest, 0, data)
	if rapid.Bool().Draw(t, "udp") {
		port := rapid.OneOf(rapid.Uint16Min(1), rapid.Uint16Range(0xf000, 0xf0ff), rapid.Uint16Range(0xf0b0, 0xf0bf))
		p = ipv6.NewUDP(netip.AddrPortFrom(src, port.Draw(t, "from")), netip.AddrPortFrom(dst, port.Draw(t, "to")), data[4:])
	}
	if units := rapid.SampledFrom([]int{0, 0, 0, 1, 2, 11, 32, 33}).Draw(t, "destination options"); units > 0 {
		header := bytes.Repeat([]byte{0x1e, 6, 0, 0, 0, 0, 0, 0}, units) // an option for experiments
		copy(header, []byte{p[6], byte(units - 1), 0x1e, 4})
		p = slices.Insert(p, ipv6.HeaderLen, header...)
		p[6] = byte(ipv6.DstOptions)
		binary.BigEndian.PutUint16(p[4:], uint16(len(p)-ipv6.HeaderLen))
	}
	if rapid.Bool().Draw(t, "option") {
		p = p.WithRPLOption(rapid.Make[ipv6.RPLOption]().Draw(t, "RPL"))
	}
	if hops := rapid.IntRange(-8, 15).Draw(t, "hops"); hops > 0 && !dst.IsMulticast() && dst != src {
		path, a, differs := []netip.Addr{dst}, dst.As16(), rapid.SampledFrom([]int{7, 8, 13, 15}).Draw(t, "differs")
		for range hops - 1 {
			if a[differs]++; netip.AddrFrom16(a) != src { // tshark warns of a route through the source
				path = slices.Insert(path, 0, netip.AddrFrom16(a))
			}
		}
		p = must(p.WithRoute(path))
	}
	binary.BigEndian.PutUint32(p, 6<<28|rapid.Uint32().Draw(t, "class and flow")*0x9e3779b1&
		rapid.SampledFrom([]uint32{0, 0xff00000, 0x03fffff, 0xfffffff}).Draw(t, "mask"))
	p.SetHopLimit(rapid.SampledFrom([]uint8{64, 1, 255, 63}).Draw(t, "hop limit"))
	return p
})

// roundTrip also holds the payloads to room and to the size of Contiki-NG's buffers.
func roundTrip(t rapid.TB, p ipv6.Packet, link sixlowpan.Link, room int) {
	payloads, err := (&sixlowpan.Encoder{Contexts: contexts}).Encode(p, link, room)
	if err != nil {
		t.Fatalf("%x: %v", p, err)
	}
	if len(payloads) > 1 && int(payloads[1][4])*8 > 148 {
		t.Fatalf("the first fragment expands to %d bytes", int(payloads[1][4])*8)
	}
	d := sixlowpan.Decoder{Contexts: contexts}
	for i, payload := range payloads {
		got, err := d.Decode(payload, link, 0)
		if err != nil || len(payload) > room || i > 0 && len(payload) > 5+110 || bytes.Equal(got, p) != (i == len(payloads)-1) {
			t.Fatalf("payload %d of %d: %x gives %x, %v", i, len(payloads), payload, got, err)
		}
	}
}

func TestAnyPacketComesBack(t *testing.T) {
	links := []sixlowpan.Link{link, {Src: frame.Address{Mode: frame.ModeShort, Short: 1}, Dst: frame.Broadcast()}, {}}
	rapid.Check(t, func(t *rapid.T) {
		roundTrip(t, packets.Draw(t, "packet"), rapid.SampledFrom(links).Draw(t, "link"), rapid.IntRange(53, 125).Draw(t, "room"))
	})
}

// FuzzDecode feeds payloads, each after its length, and sends on what comes out.
func FuzzDecode(f *testing.F) {
	seed := func(payloads ...[]byte) {
		var b []byte
		for _, payload := range payloads {
			b = append(append(b, byte(len(payload))), payload...)
		}
		f.Add(b)
	}
	for _, tc := range forms {
		seed(unhex(tc.payload))
	}
	for text := range refusals {
		seed(unhex(text))
	}
	seed(must(new(sixlowpan.Encoder).Encode(ping(100).WithRPLOption(ipv6.RPLOption{}), link, 60))...)
	seed(unhex("c0380001 7e33 f712"), unhex("e0380001 06 0102030405060708"))
	f.Fuzz(func(t *testing.T, b []byte) {
		d := sixlowpan.Decoder{Contexts: contexts}
		for len(b) > 0 {
			end := min(1+int(b[0]), len(b))
			p, err := d.Decode(b[1:end:end], link, 0)
			if _, named := errors.AsType[sixlowpan.Error](err); named != (err != nil) {
				t.Fatalf("%v has no name", err)
			}
			if p != nil {
				roundTrip(t, p, link, 94)
			}
			b = b[end:]
		}
	})
}

func BenchmarkRoundTrip(b *testing.B) {
	e, d, p := sixlowpan.Encoder{Contexts: contexts}, sixlowpan.Decoder{Contexts: contexts}, ping(ipv6.MTU)
	b.ReportAllocs()
	for b.Loop() {
		for _, payload := range must(e.Encode(p, link, 98)) {
			must(d.Decode(payload, link, 0))
		}
	}
}
