package node_test

import (
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/node"
	"github.com/tschd/tschd/internal/state"
	"github.com/tschd/tschd/internal/wire"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/frame"
	"github.com/tschd/tschd/stack/ipv6"
	"github.com/tschd/tschd/stack/rpl/message"
	"github.com/tschd/tschd/stack/sixlowpan"
	"github.com/tschd/tschd/stack/tsch"
)

var (
	gateMembers = []radio.EUI64{0x0200000000000003, 0x0200000000000004, 0x0200000000000005}
	gateMaster  = security.Key{9}
	flooder     = netip.MustParseAddr("2001:db8::2")
	bystander   = netip.MustParseAddr("2001:db8::3")
)

// gate is a head with three provisioned children, whose parts the test plays.
type gate struct {
	*bench
	asn     radio.ASN
	notices []node.Notice
	frames  int                 // that it has sent
	told    map[radio.EUI64]int // of a flood
}

func (g *gate) Notify(n node.Notice) { g.notices = append(g.notices, n) }

func (g *gate) Command(c *tsch.Command) {
	if g.bench.Command(c); c.Op != tsch.OpSend {
		return
	}
	g.frames++
	decoder := sixlowpan.Decoder{Contexts: sixlowpan.Contexts{prefix}}
	p, _ := decoder.Decode(c.Payload.Bytes(), sixlowpan.Link{Src: frame.Extended(self), Dst: frame.Extended(c.Peer)}, g.now)
	if p = p.WithoutRPL(); len(p) == ipv6.HeaderLen && p.Src() == flooder {
		g.told[c.Peer]++
	}
}

func newGate(t *testing.T, stored *state.State) *gate {
	t.Helper()
	keys := keyFile(1)
	keys.Master = &gateMaster
	g := &gate{bench: &bench{t: t, last: map[tsch.Op]tsch.Command{}, stored: stored}, told: map[radio.EUI64]int{}}
	var err error
	g.Node, err = node.New(node.Config{
		Role: config.Head, Addr: self, Network: config.DefaultNetwork(), Thresholds: config.DefaultThresholds(),
		Protection: config.Protection{SMTSF: true}, Keys: keys, State: stored, Alone: true, Rand: rand.New(rand.NewPCG(1, 1)),
	}, g)
	if err != nil {
		t.Fatal(err)
	}
	g.status(0, tsch.Status{})
	g.asn = g.permit().From
	g.pass(time.Second)
	for _, m := range gateMembers {
		code, body := (&message.DAO{
			Targets: []netip.Prefix{netip.PrefixFrom(ownPort(m).Addr(), 128)}, Transit: &message.Transit{Lifetime: 255, Parent: g.Address()},
		}).Encode()
		g.receive(m, ipv6.NewICMP(ownPort(m).Addr(), g.Address(), ipv6.RPLControl, code, body))
		g.report(m)
	}
	return g
}

// pass lets time go by, in which the engine empties its queue.
func (g *gate) pass(d time.Duration) {
	for range d / tsch.StatusPeriod {
		g.asn += radio.ASN(tsch.StatusPeriod / (10 * time.Millisecond))
		g.status(g.asn, tsch.Status{State: tsch.Leading})
	}
}

func (g *gate) report(from radio.EUI64, flooders ...netip.Addr) {
	g.pass(tsch.StatusPeriod)
	r := wire.Report{Rank: 256, Parent: self, Flooders: flooders}
	g.receive(from, ipv6.NewUDP(ownPort(from), ownPort(self), wire.Seal(wire.KindReport, g.asn, r.Encode(from), gateMaster.NodeKey(from))))
}

// offer sends a member packets from outside, and returns how many were queued.
func (g *gate) offer(from netip.Addr, to radio.EUI64, packets, size int) (queued int) {
	for range packets {
		if g.Send(ipv6.NewUDP(netip.AddrPortFrom(from, 7), netip.AddrPortFrom(ownPort(to).Addr(), 7), make([]byte, size))) {
			queued++
		}
	}
	return queued
}

// flood has a host flood some members, who report it.
func (g *gate) flood(from netip.Addr, members ...radio.EUI64) {
	for _, m := range members {
		g.offer(from, m, config.DefaultThresholds().FloodPackets, 1)
		g.report(m, from)
	}
}

// admits waits for the rate limit first.
func (g *gate) admits(from netip.Addr) bool {
	g.pass(3 * time.Second)
	return g.offer(from, gateMembers[0], 1, 1) == 1
}

func (g *gate) noticed(kind node.NoticeKind) (count int) {
	for _, n := range g.notices {
		if n.Kind == kind {
			count++
		}
	}
	return count
}

func (g *gate) must(err error) {
	g.t.Helper()
	if err != nil {
		g.t.Fatal(err)
	}
}

func hostTarget(addr netip.Addr) node.Target { return node.Target{Hosts: netip.PrefixFrom(addr, 128)} }
