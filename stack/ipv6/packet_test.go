package ipv6_test

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"pgregory.net/rapid"

	"github.com/tschd/tschd/stack/ipv6"
)

var (
	addr = netip.MustParseAddr

	root, first, second, leaf = addr("fd00::1"), addr("fd00::2"), addr("fd00::3"), addr("fd00::4")
)

const echo = " 80000000 00010002"

// raw returns a packet from root to first. text is the first Next Header, then the payload.
func raw(text string) ipv6.Packet {
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	p := slices.Concat(ipv6.NewICMP(root, first, 0, 0, nil)[:ipv6.HeaderLen], b[1:])
	binary.BigEndian.PutUint16(p[4:], uint16(len(b)-1))
	p[6] = b[0]
	return p
}

func udp(src, dst netip.Addr, data []byte) ipv6.Packet {
	return ipv6.NewUDP(netip.AddrPortFrom(src, 8765), netip.AddrPortFrom(dst, 5678), data)
}

var parseCases = []struct {
	name     string
	packet   ipv6.Packet
	protocol ipv6.Protocol
	err      error
}{
	{"bare", raw("3b"), ipv6.NoNextHeader, nil},
	{"every header", raw("00 3c00010400000000 2b00000000000000 2c00030000000000 3300000000000001 3a01000000000000 00000000" + echo), ipv6.ICMP, nil},
	{"first fragment", raw("2c 3a00000100000001" + echo), ipv6.Fragment, nil},
	{"later fragment, whose data is no header", raw("2c 3c00000800000001 ffff"), ipv6.Fragment, nil},
	{"unknown routing type", raw("2b 060009ffffffffff"), ipv6.TCP, nil},

	{"short", raw("3b")[:39], 0, ipv6.ErrShort},
	{"IPv4", append(ipv6.Packet{0x45}, raw("3b")[1:]...), 0, ipv6.ErrVersion},
	{"trailing byte", append(raw("3b"), 0), 0, ipv6.ErrLength},
	{"cut", raw("3a" + echo)[:47], 0, ipv6.ErrLength},
	{"missing header", raw("00"), 0, ipv6.ErrExtension},
	{"cut header", raw("3c 3b01010400000000"), 0, ipv6.ErrExtension},
	{"late hop-by-hop", raw("3c 0000010400000000 3b00010400000000"), 0, ipv6.ErrOrder},
	{"two routes", raw("2b 2b000300ff000000 3b000300ff000000"), 0, ipv6.ErrOrder},
	{"route behind a fragment header", raw("2c 2b00000100000001 3b000300ff000000"), 0, ipv6.ErrOrder},
	{"two fragment headers", raw("2c 2c00000000000001 3b00000000000001"), 0, ipv6.ErrOrder},
	{"long option", raw("00 3b00010500000000"), 0, ipv6.ErrOption},
	{"option without a length", raw("3c 3b00000000000005"), 0, ipv6.ErrOption},
	{"short RPL option", raw("00 3b00630200000100"), 0, ipv6.ErrOption},
	{"segments but no addresses", raw("2b 3b000301ff000000"), 0, ipv6.ErrRouteFormat},
	{"too much padding", raw("2b 3b010300fff00000 0000000000000000"), 0, ipv6.ErrRouteFormat},
	{"part of an address", raw("2b 3b010301dd000000 0000000000000000"), 0, ipv6.ErrRouteFormat},
}

func TestParseWalksTheWholeChain(t *testing.T) {
	for _, tc := range parseCases {
		p, err := ipv6.Parse(tc.packet)
		if !errors.Is(err, tc.err) || err == nil && p.Protocol() != tc.protocol {
			t.Errorf("%s: got %v, %v; want %v, %v", tc.name, p.Protocol(), err, tc.protocol, tc.err)
		}
		if _, _, _, ok := p.ICMP(); ok != (tc.protocol == ipv6.ICMP) {
			t.Errorf("%s: ICMP gives %v", tc.name, ok)
		}
	}
}

func TestNewPacketsEqualGopackets(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		address := rapid.Map(rapid.SliceOfN(rapid.Byte(), 16, 16), func(b []byte) netip.Addr { return netip.AddrFrom16([16]byte(b)) })
		src, dst, data := address.Draw(t, "src"), address.Draw(t, "dst"), rapid.SliceOf(rapid.Byte()).Draw(t, "data")
		ip := &layers.IPv6{Version: 6, HopLimit: 64, SrcIP: src.AsSlice(), DstIP: dst.AsSlice()}
		u, m := &layers.UDP{SrcPort: 8765, DstPort: 5678}, &layers.ICMPv6{TypeCode: 0x8003}
		for upper, got := range map[gopacket.SerializableLayer]ipv6.Packet{u: udp(src, dst, data), m: ipv6.NewICMP(src, dst, ipv6.EchoRequest, 3, data)} {
			ip.NextHeader = layers.IPProtocol(got.Protocol())
			want := gopacket.NewSerializeBuffer()
			err := errors.Join(u.SetNetworkLayerForChecksum(ip), m.SetNetworkLayerForChecksum(ip),
				gopacket.SerializeLayers(want, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, ip, upper, gopacket.Payload(data)))
			if err != nil || !bytes.Equal(got, want.Bytes()) || !got.ChecksumOK() {
				t.Fatalf("%v\n got %x\nwant %x", err, got, want.Bytes())
			}
			got[rapid.IntRange(8, len(got)-1).Draw(t, "byte")] ^= 0x80
			if got.ChecksumOK() {
				t.Fatalf("%x passes after a flipped bit", got)
			}
		}
	})
}

func TestUDPChecksumIsNeverZero(t *testing.T) {
	p := udp(root, leaf, udp(root, leaf, []byte{0, 0})[46:48]) // data that cancels the sum
	if !bytes.Equal(p[46:48], []byte{0xff, 0xff}) || !p.ChecksumOK() {
		t.Errorf("got %x", p)
	}
	if clear(p[46:48]); p.ChecksumOK() {
		t.Error("a missing checksum passes")
	}
}

func TestLengthsAtTheLimits(t *testing.T) {
	largest := udp(root, leaf, bytes.Repeat([]byte{0xff}, 65527))
	if !largest.ChecksumOK() || udp(root, leaf, make([]byte, 65528)) != nil {
		t.Error("the largest datagram is not 65,527 bytes")
	}
	if _, err := largest.WithRoute([]netip.Addr{leaf}); !errors.Is(err, ipv6.ErrRouteLength) || !bytes.Equal(largest.WithRPLOption(ipv6.RPLOption{}), largest) {
		t.Errorf("a full packet grew: %v", err)
	}
	for _, text := range []string{"11 000100020008", "11 0001000200070001", "11 0001000200090001", "3a 8000"} {
		_, _, _, isUDP := raw(text).UDP()
		if _, _, _, isICMP := raw(text).ICMP(); isUDP || isICMP || raw(text).ChecksumOK() {
			t.Errorf("%s is taken for whole", text)
		}
	}
}

func TestAddressesFlipTheUniversalBit(t *testing.T) {
	const eui = 0x00124b0014b5d901
	local, global := ipv6.LinkLocal(eui), ipv6.InPrefix(netip.MustParsePrefix("fd00:1:2:3::4/48"), eui)
	if local != addr("fe80::212:4b00:14b5:d901") || global != addr("fd00:1:2:0:212:4b00:14b5:d901") || ipv6.EUI64Of(global) != eui {
		t.Errorf("got %s, %s and %s", local, global, ipv6.EUI64Of(global))
	}
}

func TestErrorReplyQuotesWhatFits(t *testing.T) {
	cause := udp(leaf, first, make([]byte, 1400))
	for _, size := range []int{len(cause), 48} {
		reply, _ := ipv6.ErrorReply(root, cause[:size], ipv6.PacketTooBig, 0, 1280)
		typ, _, body, ok := reply.ICMP()
		if !ok || typ != ipv6.PacketTooBig || reply.Src() != root || reply.Dst() != leaf || !reply.ChecksumOK() ||
			!bytes.Equal(body, append([]byte{0, 0, 5, 0}, cause[:min(size, 1232)]...)) {
			t.Errorf("of %d bytes: %x", size, reply)
		}
	}
}

func TestErrorReplyKeepsSilentWhereItMust(t *testing.T) {
	group := addr("ff02::1")
	for _, tc := range []struct {
		name  string
		cause ipv6.Packet
		typ   ipv6.ICMPType
		code  uint8
		want  bool
	}{
		{"echo", raw("3a" + echo), ipv6.TimeExceeded, 0, true},
		{"not an error", raw("3a" + echo), ipv6.EchoReply, 0, false},
		{"an error", raw("3a 01000000").WithRPLOption(ipv6.RPLOption{}), ipv6.TimeExceeded, 0, false},
		{"an error's first fragment", raw("2c 3a00000100000001 01000000"), ipv6.TimeExceeded, 0, false},
		{"ICMPv6 without a type", raw("3a"), ipv6.TimeExceeded, 0, false},
		{"redirect", raw("3a 89000000"), ipv6.TimeExceeded, 0, false},
		{"from nobody", udp(netip.IPv6Unspecified(), leaf, nil), ipv6.PacketTooBig, 0, false},
		{"from a group", udp(group, leaf, nil), ipv6.PacketTooBig, 0, false},
		{"to a group", udp(leaf, group, nil), ipv6.ParameterProblem, 1, false},
		{"too big for a group", udp(leaf, group, nil), ipv6.PacketTooBig, 0, true},
		{"unknown option for a group", udp(leaf, group, nil), ipv6.ParameterProblem, 2, true},
		{"garbage", ipv6.Packet{0x60}, ipv6.TimeExceeded, 0, false},
	} {
		if _, ok := ipv6.ErrorReply(root, tc.cause, tc.typ, tc.code, 0); ok != tc.want {
			t.Errorf("%s: got %v", tc.name, ok)
		}
	}
}

// FuzzPacket shows that no method panics, and that edits keep a packet valid.
func FuzzPacket(f *testing.F) {
	for _, tc := range parseCases {
		f.Add([]byte(tc.packet))
	}
	for _, tc := range advanceCases {
		f.Add([]byte(raw(tc.packet).WithRPLOption(ipv6.RPLOption{})))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		p := ipv6.Packet(slices.Clone(b))
		p.SetHopLimit(p.HopLimit())
		p.FillChecksum()
		p.Route()
		p.RPLOption()
		edits := []ipv6.Packet{p.WithoutRPL(), p.WithRPLOption(ipv6.RPLOption{Down: true})}
		if q, err := p.WithRoute([]netip.Addr{second, p.Dst()}); err == nil {
			edits = append(edits, q)
		}
		advanced := slices.Clone(p)
		if forward, _ := advanced.AdvanceRoute(p.Dst()); !forward && !bytes.Equal(advanced, p) {
			t.Fatalf("changed though not forwarded: %x", advanced)
		}
		if reply, ok := ipv6.ErrorReply(root, p, ipv6.TimeExceeded, 0, 0); ok && (len(reply) > ipv6.MTU || !reply.ChecksumOK()) {
			t.Fatalf("bad reply: %x", reply)
		}
		if _, err := ipv6.Parse(p); err != nil {
			return
		}
		for i, q := range append(edits, advanced) {
			if _, err := ipv6.Parse(q); err != nil || q.FinalDst() != p.FinalDst() || q.Protocol() != p.Protocol() || q.ChecksumOK() != p.ChecksumOK() {
				t.Fatalf("edit %d: %v: %x", i, err, q)
			}
		}
		_, _, routed := edits[0].Route()
		if _, marked := edits[0].RPLOption(); routed || marked {
			t.Fatalf("RPL is left in %x", edits[0])
		}
	})
}
