package mesh_test

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/frame"
	"github.com/tschd/tschd/stack/ipv6"
	"github.com/tschd/tschd/stack/mesh"
	"github.com/tschd/tschd/stack/rpl"
	"github.com/tschd/tschd/stack/rpl/message"
	"github.com/tschd/tschd/stack/sixlowpan"
)

const (
	head           = 1
	second, minute = time.Second, time.Minute
	step           = 250 * time.Millisecond
	keepAlive      = 10 * second
	attempts       = 8

	base radio.EUI64 = 0x02 << 56
)

var (
	prefix   = netip.MustParsePrefix("fd00::/64")
	outside  = netip.MustParseAddr("2001:db8::1")
	contexts = sixlowpan.Contexts{prefix}
)

func eui(id int) radio.EUI64   { return base + radio.EUI64(id) }
func global(id int) netip.Addr { return ipv6.InPrefix(prefix, eui(id)) }
func local(id int) netip.Addr  { return ipv6.LinkLocal(eui(id)) }

func udp(src, dst netip.Addr, size int) ipv6.Packet {
	return ipv6.NewUDP(netip.AddrPortFrom(src, 1000), netip.AddrPortFrom(dst, 2000), make([]byte, size))
}

func ping(src, dst netip.Addr, size int) ipv6.Packet {
	return ipv6.NewICMP(src, dst, ipv6.EchoRequest, 0, make([]byte, 4+size))
}

// network is routers on scripted links, in place of TSCH. A hop takes one step, a
// unicast has 8 attempts, and members send their parents keep-alives.
type network struct {
	tb        testing.TB
	rand      *rand.Rand
	now       radio.Instant
	objective rpl.Objective
	nodes     []*node // by id
	pdr       map[[2]int]float64
	queue     []hop
	air       []hop // every datagram sent
}

// hop is a datagram on one link, or a keep-alive. to is 0 for all.
type hop struct {
	from, to int
	frames   [][]byte
	urgent   bool
}

func (h hop) link() sixlowpan.Link {
	if h.to == 0 {
		return sixlowpan.Link{Src: frame.Extended(eui(h.from)), Dst: frame.Broadcast()}
	}
	return sixlowpan.Link{Src: frame.Extended(eui(h.from)), Dst: frame.Extended(eui(h.to))}
}

func (h hop) packet() (p ipv6.Packet) {
	d := sixlowpan.Decoder{Contexts: contexts}
	for _, f := range h.frames {
		p, _ = d.Decode(f, h.link(), 0)
	}
	return p
}

// node is a router and its host.
type node struct {
	*mesh.Router
	net       *network
	id        int
	takes     bool // its host takes all packets
	congested bool
	offered   []ipv6.Packet
}

func (n *node) Transmit(to radio.EUI64, frames [][]byte, urgent bool) bool {
	h := hop{n.id, int(uint16(to)), frames, urgent}
	for _, f := range frames {
		if len(f) > frame.MaxPayload(security.EncMIC32, h.link().Dst) {
			n.net.tb.Errorf("a payload of %d bytes", len(f))
		}
	}
	if !n.congested {
		n.net.queue, n.net.air = append(n.net.queue, h), append(n.net.air, h)
	}
	return !n.congested
}

func (n *node) Deliver(p ipv6.Packet) bool {
	n.offered = append(n.offered, p)
	return n.takes
}

func (n *node) Active(radio.EUI64)                   {}
func (n *node) Advertised(radio.EUI64, message.Rank) {}
func (n *node) RPLChanged(rpl.Change)                {}

func (n *node) parent() int { return int(uint16(n.Member.Place().Parent)) }

func line(nodes int) (links [][2]int) {
	for id := 2; id <= nodes; id++ {
		links = append(links, [2]int{id - 1, id})
	}
	return links
}

func newNetwork(tb testing.TB, seed uint64, objective rpl.Objective, pdr float64, links [][2]int) *network {
	tb.Helper()
	w := &network{tb: tb, rand: rand.New(rand.NewPCG(seed, 0)), now: radio.Instant(time.Hour), objective: objective, pdr: map[[2]int]float64{}}
	last := 0
	for _, l := range links {
		w.link(l[0], l[1], pdr)
		last = max(last, l[0], l[1])
	}
	w.nodes = make([]*node, last+1)
	for id := head; id <= last; id++ {
		w.boot(id, rpl.FirstVersion)
	}
	return w
}

// settled returns a lossless network with all its routes, and nothing recorded yet.
func settled(tb testing.TB, links [][2]int) *network {
	tb.Helper()
	w := newNetwork(tb, 1, rpl.MRHOF, 1, links)
	w.run(5 * minute)
	w.wantRouted()
	w.air = nil
	return w
}

func (w *network) link(a, b int, pdr float64) { w.pdr[[2]int{a, b}], w.pdr[[2]int{b, a}] = pdr, pdr }

// boot starts a node afresh. The version is for the head.
func (w *network) boot(id int, version uint8) {
	n := &node{net: w, id: id}
	c := mesh.Config{Addr: eui(id), Level: security.EncMIC32, Contexts: contexts, Rand: w.rand}
	if w.nodes[id] = n; id == head {
		n.Router = mesh.NewRoot(c, rpl.RootConfig{Addr: c.Addr, Prefix: prefix, Objective: w.objective, Version: version}, n, w.now)
	} else {
		n.Router = mesh.NewMember(c, eui(id-1), n, w.now)
	}
}

func (w *network) run(d time.Duration) {
	for end := w.now.Add(d); w.now < end; {
		w.now = w.now.Add(step)
		due := w.queue
		w.queue = nil
		for _, h := range due {
			w.carry(h)
		}
		for _, n := range w.nodes[head:] {
			n.Tick(w.now)
			if n.id != head && n.parent() != 0 && (time.Duration(w.now)+time.Duration(n.id)*step)%keepAlive == 0 {
				w.queue = append(w.queue, hop{from: n.id, to: n.parent(), frames: [][]byte{nil}})
			}
		}
	}
}

func (w *network) crosses(from, to int) bool {
	pdr := w.pdr[[2]int{from, to}]
	return pdr > 0 && w.rand.Float64() < pdr
}

func (w *network) carry(h hop) {
	arrival := mesh.Arrival{From: eui(h.from), Broadcast: h.to == 0, RSSI: -60}
	for _, f := range h.frames {
		if h.to != 0 {
			w.unicast(h, arrival, f)
			continue
		}
		for _, n := range w.nodes[head:] {
			if w.crosses(h.from, n.id) {
				n.Receive(w.now, arrival, f)
			}
		}
	}
}

func (w *network) unicast(h hop, arrival mesh.Arrival, payload []byte) {
	tries, arrived, acked := 0, false, false
	for ; tries < attempts && !acked; tries++ {
		if w.crosses(h.from, h.to) {
			arrived, acked = true, w.crosses(h.to, h.from)
		}
	}
	if arrived {
		w.nodes[h.to].Receive(w.now, arrival, payload)
	}
	if m := w.nodes[h.from].Member; m != nil {
		if acked {
			m.Heard(w.now, eui(h.to), arrival.RSSI)
		}
		m.Sent(w.now, eui(h.to), tries, acked)
	}
}

// send gives a node's router a packet, and time to cross the network twice.
func (w *network) send(id int, p ipv6.Packet) {
	w.nodes[id].Send(w.now, p)
	w.run(3 * second)
}

// inject puts any packet on a link.
func (w *network) inject(from, to int, p ipv6.Packet) {
	w.tb.Helper()
	h, encoder := hop{from: from, to: to}, sixlowpan.Encoder{Contexts: contexts}
	var err error
	if h.frames, err = encoder.Encode(p, h.link(), 98); err != nil {
		w.tb.Fatal(err)
	}
	w.queue = append(w.queue, h)
	w.run(3 * second)
}

// data returns the hops of all that was not RPL's own.
func (w *network) data() []hop {
	return slices.DeleteFunc(slices.Clone(w.air), func(h hop) bool { return h.urgent })
}

// ancestors returns the path from the head to a member by its parents, the member
// last. It is nil if they lead nowhere, and longer than the network in a cycle.
func (w *network) ancestors(id int) (path []netip.Addr) {
	for ; id != head && len(path) <= len(w.nodes); id = w.nodes[id].parent() {
		if id == 0 {
			return nil
		}
		path = append(path, global(id))
	}
	slices.Reverse(path)
	return path
}

// wantRouted wants the head's routes to be the members' own.
func (w *network) wantRouted() {
	w.tb.Helper()
	for _, n := range w.nodes[head+1:] {
		down, up := w.nodes[head].Root.Path(global(n.id)), w.ancestors(n.id)
		if up == nil || !slices.Equal(down, up) || !n.Member.Place().Reachable {
			w.tb.Fatalf("node %d has the path %v and the head %v: %+v", n.id, up, down, n.Member.Place())
		}
	}
}

// wantOffered returns the one packet that a node's host has been offered.
func (w *network) wantOffered(id int) ipv6.Packet {
	w.tb.Helper()
	offered := w.nodes[id].offered
	if w.nodes[id].offered = nil; len(offered) != 1 {
		w.tb.Fatalf("node %d was offered %d packets, and dropped %v", id, len(offered), w.nodes[id].Drops())
	}
	return offered[0]
}

// wantICMP returns the body of the one message that a node's host has been offered.
func (w *network) wantICMP(id int, from netip.Addr, kind ipv6.ICMPType, code uint8) []byte {
	w.tb.Helper()
	p := w.wantOffered(id)
	gotKind, gotCode, body, ok := p.ICMP()
	if !ok || gotKind != kind || gotCode != code || p.Src() != from || !p.ChecksumOK() {
		w.tb.Fatalf("node %d got ICMPv6 %d/%d from %v, want %d/%d from %v", id, gotKind, gotCode, p.Src(), kind, code, from)
	}
	return body
}

func (w *network) wantDrops(id int, reason string, count uint64) {
	w.tb.Helper()
	if drops := w.nodes[id].Drops(); drops[reason] != count {
		w.tb.Errorf("node %d dropped %v, want %d for %s", id, drops, count, reason)
	}
}
