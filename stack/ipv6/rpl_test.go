package ipv6_test

import (
	"bytes"
	"errors"
	"net/netip"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/tschd/tschd/stack/ipv6"
)

func TestRPLOptionIsInsertedUpdatedAndRemoved(t *testing.T) {
	option := ipv6.RPLOption{Down: true, ForwardingError: true, Instance: 7, SenderRank: 0x1234}
	for _, tc := range []struct{ name, before, with, without string }{
		{"no header", "3a", "00 3a006304a0071234", "3a"},
		{"old number", "00 3a00630440000001", "00 3a006304a0071234", "3a"},
		{"new number", "00 3a00230440000001", "00 3a006304a0071234", "3a"},
		{"router alert", "00 3a00050200000100", "00 3a016304a0071234 0100050200000100", "00 3a00050200000100"},
		{"after another option", "00 3a01050200006304 0000000001020000", "00 3a01050200006304 a007123401020000", "00 3a00050200000100"},
		{"before one that must stay aligned", "00 3a01630400000000 001e01ff01020000", "00 3a016304a0071234 001e01ff01020000",
			"00 3a01010500000000 001e01ff01020000"},
	} {
		before := raw(tc.before + echo)
		with := before.WithRPLOption(option)
		if got, ok := with.RPLOption(); !ok || got != option || !bytes.Equal(with, raw(tc.with+echo)) {
			t.Errorf("%s: got %+v in %x", tc.name, got, with[ipv6.HeaderLen:])
		}
		if got := with.WithoutRPL(); !bytes.Equal(got, raw(tc.without+echo)) {
			t.Errorf("%s: stripped to %x", tc.name, got[ipv6.HeaderLen:])
		}
		if !bytes.Equal(before, raw(tc.before+echo)) {
			t.Errorf("%s: the original changed", tc.name)
		}
	}
}

func TestRoutesAreLaidOutAsContikisAre(t *testing.T) {
	for want, path := range map[string][]netip.Addr{
		"2b 3a000300ff000000":                  {first},
		"2b 3a010302ff600000 0304000000000000": {first, second, leaf},
		"2b 3a010302ee400000 0100000400000000": {first, addr("fd00::100"), leaf},
	} {
		p := ipv6.NewICMP(root, path[len(path)-1], ipv6.EchoRequest, 0, nil)
		got, err := p.WithRoute(path)
		if err != nil || !bytes.Equal(got[6:], append(raw(want), p[ipv6.HeaderLen:]...)[6:]) || !got.HasRoute() || p.HasRoute() {
			t.Errorf("%v: got %x, %v", path, got, err)
		}
	}
}

func TestARouteIsFollowedToItsEnd(t *testing.T) {
	hop := rapid.Custom(func(t *rapid.T) netip.Addr {
		a, tail := root.As16(), rapid.SliceOfN(rapid.Byte(), 1, 15).Draw(t, "tail")
		copy(a[16-len(tail):], tail)
		return netip.AddrFrom16(a)
	})
	rapid.Check(t, func(t *rapid.T) {
		path := rapid.SliceOfNDistinct(hop, 1, 16, rapid.ID).Draw(t, "path")
		end := path[len(path)-1]
		sent := udp(root, end, []byte("data"))
		p := sent
		if rapid.Bool().Draw(t, "option") {
			p = p.WithRPLOption(ipv6.RPLOption{Down: true})
		}
		p, err := p.WithRoute(path)
		if err != nil {
			t.Fatal(err)
		}
		for i, self := range path {
			others, left, _ := p.Route()
			if p.Dst() != self || left != len(path)-1-i || !slices.Equal(others, slices.Concat(path[:i], path[i+1:])) ||
				p.FinalDst() != end || !p.ChecksumOK() || !bytes.Equal(p.WithoutRPL(), sent) {
				t.Fatalf("at hop %d: %x", i, p)
			}
			if forward, err := p.AdvanceRoute(self); err != nil || forward != (self != end) {
				t.Fatalf("at hop %d: %v, %v", i, forward, err)
			}
		}
	})
}

func TestImpossiblePathsAreRefused(t *testing.T) {
	var long []netip.Addr
	for i := range byte(32) {
		long = append(long, netip.AddrFrom16([16]byte{0: 0xfd, 8: i + 1}))
	}
	long = append(long, first)
	for _, tc := range []struct {
		packet string
		path   []netip.Addr
		want   error
	}{
		{"3b", nil, ipv6.ErrRouteEnd},
		{"3b", []netip.Addr{first, leaf}, ipv6.ErrRouteEnd},
		{"3b", []netip.Addr{first, leaf, first}, ipv6.ErrRouteLoop},
		{"3b", []netip.Addr{addr("ff02::1"), first}, ipv6.ErrRouteAddress},
		{"3b", []netip.Addr{{}, first}, ipv6.ErrRouteAddress},
		{"3b", long[1:], nil},
		{"3b", long, ipv6.ErrRouteLength},
		{"2b 3b000300ff000000", []netip.Addr{first}, ipv6.ErrRouted},
		{"00", []netip.Addr{first}, ipv6.ErrExtension},
	} {
		if _, err := raw(tc.packet).WithRoute(tc.path); !errors.Is(err, tc.want) {
			t.Errorf("%v: got %v, want %v", tc.path, err, tc.want)
		}
	}
}

var advanceCases = []struct {
	name, packet string
	self, next   netip.Addr
	err          error
}{
	{"no header", "3b", first, first, nil},
	{"last address longer than the others", "2b 3b010302fe500000 0301040000000000", first, second, nil},
	{"other type, used up", "2b 3b00000000000000", first, first, nil},
	{"other type", "2b 3b00000100000000", first, first, ipv6.ErrRouteType},
	{"not this node", "2b 3b010301ff700000 0400000000000000", second, first, ipv6.ErrRouteHop},
	{"comes back here", "2b 3b010303ff500000 0302040000000000", first, first, ipv6.ErrRouteLoop},
	{"was here before", "2b 3b010301ff500000 0203040000000000", first, first, ipv6.ErrRouteLoop},
	{"multicast", "2b 3b02030100000000 ff02000000000000 0000000000000001", first, first, ipv6.ErrRouteAddress},
	{"too many segments", "2b 3b010302ff700000 0400000000000000", first, first, ipv6.ErrRouteFormat},
	{"swap would change the end", "2b 3b010302ef500000 0103040000000000", first, first, ipv6.ErrRouteFormat},
}

func TestAdvanceRouteChecksBeforeItChanges(t *testing.T) {
	for _, tc := range advanceCases {
		p := raw(tc.packet)
		forward, err := p.AdvanceRoute(tc.self)
		if !errors.Is(err, tc.err) || p.Dst() != tc.next || forward != (tc.next != first) || forward == bytes.Equal(p, raw(tc.packet)) || p.HopLimit() != 64 {
			t.Errorf("%s: got %v, %v and %x", tc.name, forward, err, p)
		}
	}
}
