package capture_test

import (
	"encoding/json"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/tschd/tschd/internal/capture"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/frame"
	"github.com/tschd/tschd/stack/ipv6"
	"github.com/tschd/tschd/stack/rpl/message"
	"github.com/tschd/tschd/stack/sixlowpan"
)

const ethernetHeader = "020000000002 020000000001 86dd"

var (
	contexts          = sixlowpan.Contexts{netip.MustParsePrefix("fd00::/64")}
	root, relay, leaf = netip.MustParseAddr("fd00::1"), netip.MustParseAddr("fd00::2"), netip.MustParseAddr("fd00::3")
)

// downward returns UDP from the root, on a source route.
func downward(tb testing.TB, size int) ipv6.Packet {
	tb.Helper()
	p, err := ipv6.NewUDP(netip.AddrPortFrom(root, 7), netip.AddrPortFrom(leaf, 9), make([]byte, size)).WithRoute([]netip.Addr{relay, leaf})
	if err != nil {
		tb.Fatal(err)
	}
	return p
}

// carry returns the frames of a packet, which have a MIC and are not encrypted.
func carry(tb testing.TB, p ipv6.Packet) (records []capture.Record) {
	tb.Helper()
	n, link := newNode(tb, 1, security.MIC32), sixlowpan.Link{Src: frame.Extended(1), Dst: frame.Extended(2)}
	payloads, err := new(sixlowpan.Encoder).Encode(p, link, 98)
	if err != nil {
		tb.Fatal(err)
	}
	for _, payload := range payloads {
		records = append(records, n.record(n.AppendData(nil, link.Dst, 0, payload)))
	}
	return records
}

func TestPacketsAsJSONAndText(t *testing.T) {
	icmp := func(typ ipv6.ICMPType, code uint8, body []byte) ipv6.Packet {
		return ipv6.NewICMP(leaf, root, typ, code, body)
	}
	control := func(m message.Message) ipv6.Packet {
		code, body := m.Encode()
		return icmp(ipv6.RPLControl, code, body)
	}
	tcp := icmp(0, 0, make([]byte, 16))
	tcp[6] = byte(ipv6.TCP)
	for _, tc := range []struct {
		packet     ipv6.Packet
		json, text string // how each ends
	}{
		{downward(t, 300), `"ipv6":{"src":"fd00::1","dst":"fd00::2","payload_length":324,"hop_limit":64,"protocol":"udp","checksum":"ok",` +
			`"source_route":{"addresses":["fd00::3"],"segments_left":1,"final_dst":"fd00::3"},"udp":{"src_port":7,"dst_port":9,"data_length":300}}}`,
			"fd00::1 > fd00::2, then [fd00::3], udp 7 > 9 300 B"},
		{icmp(ipv6.TimeExceeded, 0, nil).WithRPLOption(ipv6.RPLOption{RankError: true, SenderRank: 256}),
			`"rpl_option":{"down":false,"rank_error":true,"forwarding_error":false,"instance":0,"sender_rank":256},"icmpv6":{"type":3,"code":0}}}`,
			"sender rank 256 rank-error, time exceeded code 0"},
		{tcp, `"protocol":"tcp","checksum":"none"}}`, "fd00::3 > fd00::1, tcp"},
		{control(message.DIS{Solicited: &message.Solicited{MatchVersion: true, Version: 3}}), `"rpl":{"type":"dis","version":3}}}`, "DIS"},
		{control(message.DIO{Version: 240, Rank: 128, MOP: 1, DODAG: root, Config: &message.Config{OCP: 1}, Prefix: &message.Prefix{Prefix: contexts[0]}}),
			`"rpl":{"type":"dio","instance":0,"dodag":"fd00::1","version":240,"rank":128,"grounded":false,"mop":1,"preference":0,"dtsn":0,` +
				`"config":{"doublings":0,"interval_min":0,"redundancy":0,"max_rank_increase":0,"min_hop_rank_increase":0,"ocp":1,"lifetime":0,` +
				`"lifetime_unit_s":0},"prefix":{"prefix":"fd00::/64","flags":0,"valid_s":0,"preferred_s":0}}}}`,
			"DIO version 240 rank 128"},
		{control(message.DAO{Sequence: 5, Targets: []netip.Prefix{netip.PrefixFrom(leaf, 128)}, Transit: &message.Transit{Lifetime: 30, Parent: relay}}),
			`"rpl":{"type":"dao","instance":0,"sequence":5,"want_ack":false,"targets":["fd00::3/128"],` +
				`"transit":{"path_sequence":0,"lifetime":30,"parent":"fd00::2"}}}}`,
			"DAO 5 for [fd00::3/128] parent fd00::2 lifetime 30"},
		{control(message.DAOAck{Sequence: 5}), `"rpl":{"type":"dao-ack","instance":0,"sequence":5,"status":0}}}`, "DAO-ACK 5 status 0"},
		{icmp(ipv6.RPLControl, 0x81, nil), `"code":129}},"unsupported":"rpl_secure"}`, "icmpv6 type 155 code 129, unsupported: rpl_secure"},
		{icmp(ipv6.RPLControl, 7, nil), `"unsupported":"rpl_code"}`, "unsupported: rpl_code"},
		{icmp(ipv6.RPLControl, 1, nil), `"malformed":"RPL message ends before its options"}`, "malformed: RPL message ends before its options"},
	} {
		list := dissect(carry(t, tc.packet)...)
		d := list[len(list)-1]
		if got, err := json.Marshal(d); err != nil || !strings.HasSuffix(string(got), tc.json) || !strings.HasSuffix(d.String(), tc.text) {
			t.Errorf("%v\n got %s\nwant %s\n got %s\nwant %s", err, got, tc.json, d, tc.text)
		}
	}
}

func TestVotersBroadcastsAreNamed(t *testing.T) {
	n := newNode(t, 1, security.EncMIC32)
	for _, tc := range []struct {
		to                  frame.Address
		payload, json, text string // how the last two end
	}{
		{frame.Broadcast(), "3d00", `"cluster_time":{"type":"classic","group":0}}`, "cluster time classic of group 0"},
		{frame.Broadcast(), "3e02 0102", `"cluster_time":{"type":"vote","group":2}}`, "cluster time vote of group 2"},
		{frame.Broadcast(), "3f01 0102", `"cluster_time":{"type":"seat","group":1}}`, "cluster time seat of group 1"},
		{frame.Broadcast(), "3e", `"payload":"3e","unsupported":"nalp"}`, "1 B, unsupported: nalp"},
		{frame.Broadcast(), "3c00", `"payload":"3c00","unsupported":"nalp"}`, "2 B, unsupported: nalp"},
		{frame.Extended(2), "3e00", `"payload":"3e00","unsupported":"nalp"}`, "2 B, unsupported: nalp"},
	} {
		d := dissect(n.record(n.AppendData(nil, tc.to, 0, hexBytes(tc.payload))))[0]
		if got, err := json.Marshal(d); err != nil || !strings.HasSuffix(string(got), tc.json) || !strings.HasSuffix(d.String(), tc.text) {
			t.Errorf("%v\n got %s\nwant %s\n got %s\nwant %s", err, got, tc.json, d, tc.text)
		}
	}
}

func TestDamagedFramesAndRetriesDoNotSpoilADatagram(t *testing.T) {
	parts := carry(t, downward(t, 100))
	damaged := parts[1]
	damaged.PSDU = slices.Clone(damaged.PSDU)
	damaged.PSDU[40] ^= 1
	forged := onAir(slices.Clone(damaged.PSDU[:len(damaged.PSDU)-2]))
	var got []string
	for _, d := range dissect(parts[0], parts[0], damaged, forged, parts[1], parts[1]) {
		switch {
		case d.Fragment:
			got = append(got, "fragment")
		case d.IPv6 != nil:
			got = append(got, string(d.IPv6.Checksum))
		default:
			got = append(got, "skipped"+d.Malformed)
		}
	}
	if want := "fragment fragment skipped skipped ok fragment"; strings.Join(got, " ") != want {
		t.Errorf("got %q, want %s", got, want)
	}
}

func TestPlainIPv6Files(t *testing.T) {
	p := downward(t, 1)
	for _, tc := range []struct {
		link uint32
		data []byte
		want string
	}{
		{1, slices.Concat(hexBytes(ethernetHeader), p, []byte("FCS.")), "ethernet 020000000001 > 020000000002 83 B fd00::1 > fd00::2, then"},
		{1, hexBytes("020000000002 020000000001 0806 00"), "unsupported: not_ipv6"},
		{1, hexBytes("020000000002"), "error: frame ends inside its header"},
		{101, p, "ip - > - 65 B fd00::1 > fd00::2"},
		{101, hexBytes("45"), "unsupported: not_ipv6"},
		{229, p[:50], "malformed: payload length differs"},
		{229, nil, "malformed: packet ends inside its IPv6 header"},
	} {
		records, err := read(pcapFile(le, tc.link, tc.data, 0))
		if err != nil {
			t.Fatal(err)
		}
		if got := strings.Join(strings.Fields(dissect(records...)[0].String()), " "); !strings.Contains(got, tc.want) {
			t.Errorf("got %s, want %s", got, tc.want)
		}
	}
}
