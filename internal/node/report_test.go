package node_test

import (
	"encoding/json"
	"net/netip"
	"testing"
	"time"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/node"
	"github.com/tschd/tschd/internal/state"
	"github.com/tschd/tschd/internal/wire"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/frame"
	"github.com/tschd/tschd/stack/ipv6"
	"github.com/tschd/tschd/stack/rpl/message"
	"github.com/tschd/tschd/stack/sixlowpan"
	"github.com/tschd/tschd/stack/tsch"
)

const (
	child radio.EUI64 = 0x0200000000000003

	// goodReport is of -1.5 µs, 12.5 ppm, rank 256, -70 dBm and an ETX of 1.5, and nothing more.
	goodReport = "\x01\xff\xff\xfa\x24\x00\x00\x30\xd4\x01\x00\xba\x18\x00\x00\x00\x00\x00\x00\x00\xff"
)

var prefix = config.DefaultNetwork().Prefix

func ownPort(addr radio.EUI64) netip.AddrPort {
	return netip.AddrPortFrom(ipv6.InPrefix(prefix, addr), wire.Port)
}

// receive gives the node a packet from a neighbour.
func (b *bench) receive(from radio.EUI64, p ipv6.Packet) {
	b.t.Helper()
	payloads, err := new(sixlowpan.Encoder).Encode(p, sixlowpan.Link{Src: frame.Extended(from), Dst: frame.Extended(self)}, 98)
	if err != nil {
		b.t.Fatal(err)
	}
	for _, payload := range payloads {
		b.Handle(&tsch.Event{Kind: tsch.EventData, At: b.now, Peer: from, RSSI: -60, Payload: tsch.NewPayload(payload)})
	}
}

func (b *bench) receiveRPL(src, dst netip.Addr, m message.Message) {
	b.t.Helper()
	code, body := m.Encode()
	b.receive(parent, ipv6.NewICMP(src, dst, ipv6.RPLControl, code, body))
}

func leader(t *testing.T) *bench {
	t.Helper()
	return mustStart(t, node.Config{Role: config.Head, State: new(state.State)})
}

// routedMember returns a child of the head, whose route has been acknowledged.
func routedMember(t *testing.T) *bench {
	t.Helper()
	return routedWith(t, nil)
}

func routedWith(t *testing.T, keys *config.Keys) *bench {
	t.Helper()
	b, root := mustStart(t, node.Config{Role: config.Member, Keys: keys, State: new(state.State)}), ownPort(parent).Addr()
	b.Handle(&tsch.Event{Kind: tsch.EventBeacon, At: b.now, Peer: parent})
	b.receiveRPL(ipv6.LinkLocal(parent), ipv6.LinkLocal(self), &message.DIO{
		Rank: 128, MOP: 1, DODAG: root, Prefix: &message.Prefix{Prefix: prefix, Flags: message.PrefixAutonomous},
		Config: &message.Config{IntervalMin: 12, Doublings: 8, MinHopRankIncrease: 128, OCP: 1, Lifetime: 30, LifetimeUnit: 60},
	})
	b.reports(2 * time.Second)
	b.receiveRPL(root, b.Address(), &message.DAOAck{Sequence: 241})
	if _, ok := b.Head(); !ok {
		t.Fatal(b.Status().Hint)
	}
	return b
}

// reports lets a member follow its parent for a while, and returns what it reported.
func (b *bench) reports(d time.Duration) (sent []ipv6.Packet) {
	decoder := sixlowpan.Decoder{Contexts: sixlowpan.Contexts{prefix}}
	for range d / tsch.StatusPeriod {
		delete(b.last, tsch.OpSend)
		b.status(0, tsch.Status{State: tsch.Following, Heard: b.now, Offset: -1500, Grid: tsch.Grid{Rate: 12.5}})
		c := b.last[tsch.OpSend]
		p, _ := decoder.Decode(c.Payload.Bytes(), sixlowpan.Link{Src: frame.Extended(self), Dst: frame.Extended(c.Peer)}, b.now)
		if _, port, _, _ := p.UDP(); port == wire.Port {
			sent = append(sent, p)
		}
	}
	return sent
}

func TestAMembersReportHasItsFormat(t *testing.T) {
	sent := routedMember(t).reports(30 * time.Second)
	if len(sent) != 1 {
		t.Fatalf("%d reports", len(sent))
	}
	if _, _, got, _ := sent[0].UDP(); string(got) != goodReport[:9]+"\x01\x20\xc4\x14\x00\x00\x00\x00\x08\x02\x00\x00\x00\x00\x00\x00\x03\x00\x00\xff" {
		t.Errorf("got %x", got)
	}
}

func TestAHeadReadsReportsAndPassesOverTheRest(t *testing.T) {
	for text, read := range map[string]bool{goodReport: true, goodReport + "more": true, goodReport[:12]: false, "\xee" + goodReport[1:]: false, "": false} {
		b := leader(t)
		b.receive(child, ipv6.NewUDP(ownPort(child), ownPort(self), []byte(text)))
		got := b.Status().Members
		if len(got) > 0 != read || b.delivered > 0 {
			t.Fatalf("%x: members %+v, and %d packets for the host", text, got, b.delivered)
		}
		if read && (got[0].EUI64 != child || *got[0].OffsetUS != -1.5 || *got[0].Drift != 12.5 || got[0].Rank != 256 || got[0].RSSI != -70 || got[0].ETX != 1.5) {
			t.Errorf("%x: %+v", text, got[0])
		}
	}
}

func TestOnlyTrafficThatReachesTheHeadStandsInForReports(t *testing.T) {
	for to, want := range map[string]int{"2001:db8::1": 0, "ff02::fb": 4, "fe80::9": 4} {
		b, got := routedMember(t), 0
		b.reports(30 * time.Second)
		for range 32 {
			b.Send(ipv6.NewUDP(netip.AddrPortFrom(b.Address(), 5353), netip.AddrPortFrom(netip.MustParseAddr(to), 5353), nil))
			got += len(b.reports(10 * time.Second))
		}
		if got != want {
			t.Errorf("beside traffic to %s: %d reports, want %d", to, got, want)
		}
	}
}

func TestAHeadThatRefusesReportsGetsNoMore(t *testing.T) {
	for from, want := range map[radio.EUI64]int{parent: 0, child: 4} {
		b := routedMember(t)
		refusal, _ := ipv6.ErrorReply(ownPort(from).Addr(), b.reports(30 * time.Second)[0], ipv6.DestinationUnreachable, 4, 0)
		b.receive(from, refusal)
		if got := len(b.reports(5 * time.Minute)); got != want || b.delivered > 0 {
			t.Errorf("refused by %v: %d more reports, want %d; %d packets for the host", from, got, want, b.delivered)
		}
	}
}

func TestABriefingDoesNotAnswerAReceiptThatIsYetToBeSent(t *testing.T) {
	keys := keyFile(1)
	keys.Master = &gateMaster
	b := routedWith(t, keys.Provision(self))
	b.receive(parent, ipv6.NewUDP(ownPort(parent), ownPort(self), wire.Seal(wire.KindBriefing, 1, new(wire.Briefing).Encode(self), gateMaster.NodeKey(self))))
	if sent, drops := b.reports(5*time.Second), b.Status().Drops; len(sent) != 1 || drops["message_replayed"] > 0 {
		t.Errorf("%d receipts; drops %v", len(sent), drops)
	}
}

// FuzzReport gives a head and a member any message on tschd's port, and any error.
func FuzzReport(f *testing.F) {
	f.Add([]byte(goodReport))
	f.Add([]byte{})
	f.Add(append(make([]byte, 4), ipv6.NewUDP(ownPort(self), ownPort(parent), nil)...))
	f.Fuzz(func(t *testing.T, data []byte) {
		data = data[:min(len(data), 1232)]
		for _, b := range []*bench{leader(t), routedMember(t)} {
			b.receive(parent, ipv6.NewUDP(ownPort(parent), ownPort(self), data))
			if b.delivered > 0 {
				t.Error("it reached the host")
			}
			b.receive(parent, ipv6.NewICMP(ownPort(parent).Addr(), b.Address(), ipv6.DestinationUnreachable, 4, data))
			if _, err := json.Marshal(b.Status()); err != nil {
				t.Error(err)
			}
		}
	})
}
