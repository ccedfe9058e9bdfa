package cluster

import (
	"net/netip"
	"time"

	"github.com/tschd/tschd/internal/wire"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/emu"
	"github.com/tschd/tschd/stack/frame"
	"github.com/tschd/tschd/stack/ipv6"
	"github.com/tschd/tschd/stack/rpl"
	"github.com/tschd/tschd/stack/rpl/message"
	"github.com/tschd/tschd/stack/sixlowpan"
	"github.com/tschd/tschd/stack/tsch"
)

// lurePeriod is how often a forger advertises, since Trickle would take minutes.
const lurePeriod = 15 * time.Second

// Report is what a member tells its head.
type Report = wire.Report

// forger is the part of a captor that rewrites packets.
type forger struct {
	rank    message.Rank // 0 while it tells the truth
	lure    *emu.Timer
	encoder sixlowpan.Encoder
	out, in sixlowpan.Decoder
}

// forgeRank has the station advertise a false rank.
func (c *Captor) forgeRank(rank uint16) {
	f, world := &c.forger, c.station.cluster.World
	if f.rank = message.Rank(rank); f.lure == nil {
		f.lure = world.NewTimer(func() {
			f.lure.Set(world.Now().Add(lurePeriod/2 + time.Duration(c.station.rand.Int64N(int64(lurePeriod)))))
			c.advertise()
		})
		f.lure.Set(world.Now())
	}
}

// advertise has the station answer a DIS that was never sent.
func (c *Captor) advertise() {
	s := c.station
	if s.Control == nil || !s.Synced() {
		return
	}
	code, body := (&message.DIS{}).Encode()
	dis := ipv6.NewICMP(ipv6.LinkLocal(lureAddress), ipv6.LinkLocal(Address(s.id)), ipv6.RPLControl, code, body)
	if frames := c.encode(dis, lureAddress, Address(s.id)); len(frames) == 1 {
		s.Control.Handle(&tsch.Event{Kind: tsch.EventData, Peer: lureAddress, Payload: tsch.NewPayload(frames[0])})
	}
}

// lureAddress asks for the DIOs that a forger turns into broadcasts.
const lureAddress = addressBase | 0xffffff

func hop(from, to radio.EUI64) sixlowpan.Link {
	if to == 0 {
		return sixlowpan.Link{Src: frame.Extended(from), Dst: frame.Broadcast()}
	}
	return sixlowpan.Link{Src: frame.Extended(from), Dst: frame.Extended(to)}
}

func (c *Captor) encode(p ipv6.Packet, from, to radio.EUI64) [][]byte {
	network, link := &c.station.cluster.options.Scenario.Network, hop(from, to)
	c.forger.encoder.Contexts[0] = network.Context
	frames, _ := c.forger.encoder.Encode(p, link, frame.MaxPayload(network.Security, link.Dst)) // it fitted before
	return frames
}

func (c *Captor) decode(d *sixlowpan.Decoder, payload []byte, from, to radio.EUI64) ipv6.Packet {
	d.Contexts[0] = c.station.cluster.options.Scenario.Network.Context
	p, _ := d.Decode(payload, hop(from, to), c.station.Crystal().Reading(c.station.Board.Now())) // nil will do
	return p
}

// rewrite takes a frame on its way to the engine, and returns those to send in its place.
func (c *Captor) rewrite(send *tsch.Command) (commands []tsch.Command) {
	self, to := Address(c.station.id), send.Peer
	p := c.decode(&c.forger.out, send.Payload.Bytes(), self, to)
	if p == nil {
		return nil
	}
	if dio := dioIn(p); dio != nil && c.forger.rank != 0 && dio.Rank != message.InfiniteRank {
		dst := p.Dst()
		if to == lureAddress {
			to, dst = 0, rpl.AllNodes()
		}
		dio.Rank = c.forger.rank
		code, body := dio.Encode()
		p = ipv6.NewICMP(p.Src(), dst, ipv6.RPLControl, code, body)
	} else if _, port, data, ok := p.UDP(); ok && port == wire.Port && ipv6.EUI64Of(p.Src()) == self {
		p = c.falsifyReport(p, data)
	} else if option, ok := p.RPLOption(); ok && c.forger.rank != 0 {
		option.RankError = false // which its true rank has set, and at which the next forger would drop the packet
		p = p.WithRPLOption(option)
	}
	if to == lureAddress {
		return nil
	}
	for _, f := range c.encode(p, self, to) {
		commands = append(commands, tsch.Command{Op: tsch.OpSend, Peer: to, Urgent: send.Urgent, Payload: tsch.NewPayload(f)})
	}
	return commands
}

// falsifyReport never owns up to bad time. Of the forgers, those with an even number deny
// the false rank, and the others back it with a false parent.
func (c *Captor) falsifyReport(p ipv6.Packet, data []byte) ipv6.Packet {
	s, self := c.station, Address(c.station.id)
	keys := s.cluster.keysOf(s.id)
	if keys == nil || keys.Node == nil || len(data) == 0 || wire.Kind(data[0]) != wire.KindReport {
		return p
	}
	serial, body, err := wire.Open(data, *keys.Node)
	r, errReport := wire.ParseReport(body, self)
	if err != nil || errReport != nil {
		return p
	}
	r.Doubtful = false
	if c.forger.rank != 0 && s.id%2 == 1 {
		r.Rank, r.Parent = uint16(c.forger.rank), Address(HeadID)
	}
	if c.Tamper != nil {
		c.Tamper(&r)
	}
	option, _ := p.RPLOption()
	sealed := wire.Seal(wire.KindReport, serial, r.Encode(self), *keys.Node)
	return ipv6.NewUDP(netip.AddrPortFrom(p.Src(), wire.Port), netip.AddrPortFrom(p.Dst(), wire.Port), sealed).WithRPLOption(option)
}

// hides keeps from a forger's own RPL the ranks that its lie has brought about, which
// would make it choose its own child.
func (c *Captor) hides(e *tsch.Event) bool {
	s := c.station
	if c.forger.rank == 0 || e.Kind != tsch.EventData || e.Peer == s.Engine.Status().Parent {
		return false
	}
	to := Address(s.id)
	if e.Broadcast {
		to = 0
	}
	_, routed := s.Control.Head()
	return routed && dioIn(c.decode(&c.forger.in, e.Payload.Bytes(), e.Peer, to)) != nil
}

func dioIn(p ipv6.Packet) *message.DIO {
	if p == nil {
		return nil
	}
	kind, code, body, ok := p.ICMP()
	if !ok || kind != ipv6.RPLControl {
		return nil
	}
	m, _ := message.Parse(code, body) // nil will do
	dio, _ := m.(*message.DIO)
	return dio
}
