package mesh_test

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"slices"
	"testing"

	"github.com/tschd/tschd/stack/ipv6"
	"github.com/tschd/tschd/stack/mesh"
	"github.com/tschd/tschd/stack/rpl"
	"github.com/tschd/tschd/stack/rpl/message"
)

func control(src, dst netip.Addr, m message.Message) ipv6.Packet {
	code, body := m.Encode()
	return ipv6.NewICMP(src, dst, ipv6.RPLControl, code, body)
}

// after returns a packet as it should be once some routers have forwarded it.
func after(routers uint8, p ipv6.Packet) ipv6.Packet {
	p = slices.Clone(p)
	p.SetHopLimit(p.HopLimit() - routers)
	return p
}

func TestPacketsGoUpWithEachSendersRankAndLeaveWithout(t *testing.T) {
	w := settled(t, line(4))
	w.nodes[head].takes = true
	p := udp(global(4), outside, 20)
	w.send(4, p)
	if got := w.wantOffered(head); !bytes.Equal(got, after(2, p)) || len(w.data()) != 3 {
		t.Errorf("after %d hops: %x", len(w.data()), got)
	}
	for _, h := range w.data() {
		if option, _ := h.packet().RPLOption(); option != (ipv6.RPLOption{SenderRank: uint16(w.nodes[h.from].Member.Place().Rank)}) || h.to != h.from-1 {
			t.Errorf("from %d to %d: %+v", h.from, h.to, option)
		}
	}
}

func TestPacketsGoDownByASourceRoute(t *testing.T) {
	for id := 2; id <= 4; id++ {
		w := settled(t, line(4))
		w.nodes[id].takes = true
		p := udp(outside, global(id), 20)
		w.send(head, p)
		if got := w.wantOffered(id); !bytes.Equal(got, after(uint8(id-2), p)) || len(w.data()) != id-1 {
			t.Errorf("after %d hops: %x", len(w.data()), got)
		}
		for _, h := range w.data() {
			p := h.packet()
			_, hasOption := p.RPLOption()
			if _, left, routed := p.Route(); !routed || hasOption || left != id-h.to || p.Dst() != global(h.to) {
				t.Errorf("from %d to %d: %x", h.from, h.to, p)
			}
		}
	}
}

func TestPingsOfEverySizeAreAnswered(t *testing.T) {
	w := settled(t, line(4))
	w.nodes[head].takes = true
	for size := 0; size <= 1232; size += 7 {
		w.send(head, ping(outside, global(4), size))
		if body := w.wantICMP(head, global(4), ipv6.EchoReply, 0); len(body) != 4+size {
			t.Fatalf("%d bytes came back as %d", size, len(body)-4)
		}
	}
	if hops := w.nodes[4].Hops(); hops != 3 {
		t.Errorf("node 4 counts %d hops", hops)
	}
}

func TestMembersReachEachOtherThroughTheHead(t *testing.T) {
	w := settled(t, append(line(4), [2]int{1, 5}))
	for _, pair := range [][2]int{{4, 5}, {4, 2}, {2, 4}, {3, 4}} { // a cousin, an ancestor, descendants
		from, to := pair[0], pair[1]
		w.nodes[from].Send(w.now, ping(global(from), global(to), 200))
		w.run(5 * second)
		w.wantICMP(to, global(from), ipv6.EchoRequest, 0)
		w.wantICMP(from, global(to), ipv6.EchoReply, 0)
	}
	if w.wantRouted(); len(w.nodes[head].offered) > 0 {
		t.Error("the head's host saw them")
	}
}

func TestTheHopLimitEndsAPacketInEitherDirection(t *testing.T) {
	w := settled(t, line(4))
	w.nodes[head].takes = true
	w.send(head, after(62, ping(outside, global(4), 600)))
	quote := ipv6.Packet(w.wantICMP(head, global(3), ipv6.TimeExceeded, 0)[4:])
	if len(quote) != 64 || quote.Dst() != global(4) || ipv6.Protocol(quote[6]) != ipv6.ICMP {
		t.Errorf("it quotes %x", quote)
	}
	w.send(4, after(62, udp(global(4), outside, 0)))
	w.wantICMP(4, global(2), ipv6.TimeExceeded, 0)
	w.send(2, after(63, udp(global(2), global(3), 0)))
	w.wantICMP(2, global(head), ipv6.TimeExceeded, 0)
	for id := head; id <= 3; id++ {
		w.wantDrops(id, "ip_hop_limit", 1)
	}
}

func TestWhatCannotBeDeliveredDrawsAnError(t *testing.T) {
	w := settled(t, line(3))
	w.send(head, ping(outside, global(3), 1233))
	if mtu := binary.BigEndian.Uint32(w.wantICMP(head, global(head), ipv6.PacketTooBig, 0)); mtu != 1280 {
		t.Errorf("an MTU of %d", mtu)
	}
	w.wantDrops(head, "ip_too_big", 1)
	w.send(3, udp(global(3), global(99), 0))
	w.wantICMP(3, global(head), ipv6.DestinationUnreachable, 3)
	w.send(3, udp(global(3), global(head), 0))
	w.wantICMP(3, global(head), ipv6.DestinationUnreachable, 4)
	w.send(3, udp(global(3), outside, 0)) // the head has no interface
	w.wantICMP(3, global(head), ipv6.DestinationUnreachable, 0)

	w.link(2, 3, 0)
	w.run(2 * minute)
	w.send(3, udp(global(3), outside, 0))
	w.wantICMP(3, global(3), ipv6.DestinationUnreachable, 0)
}

func TestErrorsAndBroadcastsDrawNoError(t *testing.T) {
	w := settled(t, line(2))
	failure, _ := ipv6.ErrorReply(global(2), udp(global(99), global(2), 0), ipv6.DestinationUnreachable, 4, 0)
	w.inject(2, head, failure)
	w.inject(2, 0, udp(local(2), netip.IPv6LinkLocalAllNodes(), 0))
	w.inject(2, 0, udp(global(2), global(head), 0))
	w.inject(2, 0, udp(local(2), local(head), 0))
	if sent := w.data(); len(sent) > 0 {
		t.Errorf("the head sent %x", sent[0].packet())
	}
}

func TestAbsentAddressesCostTheMeshNothingAndErrorsAreRationed(t *testing.T) {
	quiet, w := settled(t, line(4)), settled(t, line(4))
	for i := range 100 * 60 {
		if w.nodes[head].Send(w.now, udp(outside, global(100+i), 0)) {
			t.Fatal("it was queued")
		}
		if i%25 == 24 {
			w.run(step)
		}
	}
	quiet.run(minute)
	if errors := len(w.nodes[head].offered); len(w.air) != len(quiet.air) || errors != 10+119 {
		t.Errorf("%d datagrams on the air against %d without; %d errors, want 10 and then 2 a second", len(w.air), len(quiet.air), errors)
	}
	w.wantDrops(head, "ip_no_route", 6000)
}

func TestPacketsThatBreakTheRulesAreCounted(t *testing.T) {
	routed := func(p ipv6.Packet, path ...netip.Addr) ipv6.Packet {
		p, err := p.WithRoute(path)
		if err != nil {
			t.Fatal(err)
		}
		return p
	}
	spoilt := udp(global(2), global(head), 4)
	spoilt[len(spoilt)-1]++
	for _, tc := range []struct {
		name     string
		from, to int // from 0 is the host
		packet   ipv6.Packet
		reason   string
	}{
		{"host's RPL option", 0, head, udp(outside, global(2), 0).WithRPLOption(ipv6.RPLOption{}), "ip_forbidden"},
		{"host's source route", 0, head, routed(udp(outside, global(3), 0), global(2), global(3)), "ip_forbidden"},
		{"host's RPL message", 0, head, control(global(head), global(2), &message.DAOAck{Status: 128}), "ip_forbidden"},
		{"host's foreign source", 0, 2, udp(outside, global(head), 0), "ip_forbidden"},
		{"foreign source leaving", 2, head, udp(outside, outside.Next(), 0), "ip_forbidden"},
		{"foreign source for the head", 2, head, udp(outside, global(head), 0), "ip_forbidden"},
		{"link-local source going on", 3, 2, udp(local(3), global(head), 0), "ip_forbidden"},
		{"multicast source", 3, 2, udp(rpl.AllNodes(), global(2), 0), "ip_forbidden"},
		{"route through the head", 2, head, routed(udp(global(3), global(2), 0), global(head), global(2)), "ip_forbidden"},
		{"another's DIS", 3, 2, control(local(head), local(2), &message.DIS{}), "ip_forbidden"},
		{"short DIO", 3, 2, ipv6.NewICMP(local(3), local(2), ipv6.RPLControl, 1, []byte{0}), "ip_malformed"},
		{"checksum", 2, head, spoilt, "ip_checksum"},
		{"second rank error", 3, 2, udp(global(3), outside, 0).WithRPLOption(ipv6.RPLOption{RankError: true, SenderRank: 128}), "ip_loop"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			w := settled(t, line(3))
			if tc.from == 0 {
				w.send(tc.to, tc.packet)
			} else {
				w.inject(tc.from, tc.to, tc.packet)
			}
			if w.wantDrops(tc.to, tc.reason, 1); len(w.data()) > 0 || len(w.nodes[tc.to].offered) > 0 {
				t.Error("it went on")
			}
		})
	}
}

func TestOnlyTheRootsMessagesTellTheDistance(t *testing.T) {
	w := settled(t, line(3))
	w.inject(3, 2, after(20, control(global(3), global(2), &message.DIS{})))
	if hops := w.nodes[2].Hops(); hops != 1 {
		t.Errorf("node 2 counts %d hops", hops)
	}
}

func TestLossesBelowIPv6AreCountedByName(t *testing.T) {
	w := settled(t, line(2))
	n := w.nodes[head]
	for reason, payload := range map[string][]byte{
		"6lowpan_6lorh": {0xf1, 0x80, 0x05}, "6lowpan_mesh_header": {0xb0, 0, 1, 0, 2}, "6lowpan_hc1": {0x42, 0}, "6lowpan_truncated": {0x7a},
	} {
		n.Receive(w.now, mesh.Arrival{From: eui(2)}, payload)
		w.wantDrops(head, reason, 1)
	}

	w.nodes[2].Send(w.now, udp(global(2), outside, 300))
	last := &w.queue[len(w.queue)-1]
	last.frames = last.frames[:2]
	w.run(minute + second)
	w.wantDrops(head, "ip_incomplete", 1)

	if n.congested = true; n.Send(w.now, udp(outside, global(2), 0)) || len(n.offered) > 0 {
		t.Error("a packet got through")
	}
	w.wantDrops(head, "ip_congested", 1)
}
