// Package mesh routes IPv6 over TSCH. It joins 6LoWPAN to RPL, forwards up and down
// the DODAG, and at the root is the border to the host. A Router is a state machine.
package mesh

import (
	"errors"
	"maps"
	"math/rand/v2"
	"net/netip"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/frame"
	"github.com/tschd/tschd/stack/ipv6"
	"github.com/tschd/tschd/stack/rpl"
	"github.com/tschd/tschd/stack/rpl/message"
	"github.com/tschd/tschd/stack/sixlowpan"
)

// Host carries out a router's actions.
type Host interface {
	// Transmit queues all the frames of one datagram, or reports false and queues
	// none. to is 0 for a broadcast.
	Transmit(to radio.EUI64, frames [][]byte, urgent bool) bool
	// Deliver offers a packet, without RPL's headers, that is for this node or that
	// leaves the mesh here. If nobody takes it, the router answers for them. It may
	// call Send.
	Deliver(p ipv6.Packet) (taken bool)
	// Active tells a root's host that a packet has come from a member.
	Active(member radio.EUI64)
	// Advertised tells of the rank in a neighbour's DIO.
	Advertised(from radio.EUI64, rank message.Rank)
	// RPLChanged must not call back.
	RPLChanged(rpl.Change)
}

// Config is what a root's router and a member's have in common.
type Config struct {
	Addr     radio.EUI64
	Level    security.Level // which takes its room in each frame
	Contexts sixlowpan.Contexts
	Rand     *rand.Rand
}

// Router is one node's IPv6 layer, for one stay in a network.
type Router struct {
	// One of these is nil.
	Root   *rpl.Root
	Member *rpl.Member

	cfg     Config
	host    Host
	now     radio.Instant
	prefix  netip.Prefix // the root's
	encoder sixlowpan.Encoder
	decoder sixlowpan.Decoder
	errors  bucket
	hops    int
	drops   map[string]uint64
}

func newRouter(c Config, host Host, now radio.Instant) *Router {
	r := &Router{cfg: c, host: host, now: now, drops: map[string]uint64{}}
	r.encoder.Contexts, r.decoder.Contexts = c.Contexts, c.Contexts
	r.encoder.Tag = uint16(c.Rand.Uint32())
	return r
}

// NewRoot returns the router of a new DODAG's root.
func NewRoot(c Config, dodag rpl.RootConfig, host Host, now radio.Instant) *Router {
	r := newRouter(c, host, now)
	r.Root, r.prefix = rpl.NewRoot(dodag, (*rplHost)(r), c.Rand, now), dodag.Prefix
	return r
}

// NewMember returns the router of a node that has joined source's beacon.
func NewMember(c Config, source radio.EUI64, host Host, now radio.Instant) *Router {
	r := newRouter(c, host, now)
	r.Member = rpl.NewMember(c.Addr, source, (*rplHost)(r), c.Rand, now)
	return r
}

// Address returns the node's global address. A member has none until it hears a DODAG.
func (r *Router) Address() netip.Addr {
	prefix := r.prefix
	if r.Member != nil {
		prefix = r.Member.Place().Prefix
	}
	if !prefix.IsValid() {
		return netip.Addr{}
	}
	return ipv6.InPrefix(prefix, r.cfg.Addr)
}

// Hops returns how far the last message from the root had come, or 0.
func (r *Router) Hops() int { return r.hops }

// Tick must be called a few times a second.
func (r *Router) Tick(now radio.Instant) {
	r.now = now
	if expired := r.decoder.Expire(now); expired > 0 {
		r.drops[dropIncomplete] += uint64(expired)
	}
	if r.Root != nil {
		r.Root.Tick(now)
	} else {
		r.Member.Tick(now)
	}
}

// Arrival says how a frame came.
type Arrival struct {
	From      radio.EUI64
	Broadcast bool
	RSSI      radio.DBm
}

// Receive takes the payload of an authentic data frame.
func (r *Router) Receive(now radio.Instant, a Arrival, payload []byte) {
	r.now = now
	if r.Member != nil {
		r.Member.Heard(now, a.From, a.RSSI)
	}
	if len(payload) == 0 { // a keep-alive, which goes only to a time parent
		if r.Member != nil && !a.Broadcast {
			r.Member.Leans(now, a.From, a.RSSI)
		}
		return
	}
	link := sixlowpan.Link{Src: frame.Extended(a.From), Dst: frame.Extended(r.cfg.Addr)}
	if a.Broadcast {
		link.Dst = frame.Broadcast()
	}
	p, err := r.decoder.Decode(payload, link, now)
	if named, ok := errors.AsType[sixlowpan.Error](err); ok {
		r.drop("6lowpan_" + named.Reason())
	} else if err != nil {
		r.drop(dropMalformed)
	} else if p != nil {
		r.route(p, a)
	}
}

// Probe asks a neighbour for its rank. Its ACK measures its link and its time as well.
func (r *Router) Probe(now radio.Instant, neighbour radio.EUI64) {
	r.now = now
	(*rplHost)(r).SendRPL(ipv6.LinkLocal(neighbour), &message.DIS{})
}

// transmit sends a packet over one hop.
func (r *Router) transmit(to radio.EUI64, p ipv6.Packet) bool {
	link := sixlowpan.Link{Src: frame.Extended(r.cfg.Addr), Dst: frame.Extended(to)}
	if to == 0 {
		link.Dst = frame.Broadcast()
	}
	frames, err := r.encoder.Encode(p, link, frame.MaxPayload(r.cfg.Level, link.Dst))
	if err != nil {
		return r.drop(dropTooBig)
	}
	kind, _, _, isICMP := p.ICMP()
	urgent := isICMP && kind == ipv6.RPLControl && len(frames) <= 2
	return r.host.Transmit(to, frames, urgent) || r.drop(dropCongested)
}

// rplHost is a router as its RPL sees it.
type rplHost Router

func (h *rplHost) RPLChanged(c rpl.Change) { h.host.RPLChanged(c) }

func (h *rplHost) SendRPL(to netip.Addr, m message.Message) {
	r := (*Router)(h)
	code, body := m.Encode()
	r.send(ipv6.NewICMP(r.sourceFor(to), to, ipv6.RPLControl, code, body))
}

func (r *Router) sourceFor(to netip.Addr) netip.Addr {
	if onLink(to) {
		return ipv6.LinkLocal(r.cfg.Addr)
	}
	return r.Address()
}

func onLink(a netip.Addr) bool { return a.IsMulticast() || a.IsLinkLocalUnicast() }

// The reasons for which a packet is dropped, besides those of 6LoWPAN.
const (
	dropMalformed  = "ip_malformed"
	dropChecksum   = "ip_checksum"
	dropIncomplete = "ip_incomplete"
	dropNoRoute    = "ip_no_route"
	dropHopLimit   = "ip_hop_limit"
	dropTooBig     = "ip_too_big"
	dropCongested  = "ip_congested"
	dropLoop       = "ip_loop"
	dropForbidden  = "ip_forbidden"
)

// drop counts a packet, and returns false for its caller to pass on.
func (r *Router) drop(reason string) bool {
	r.drops[reason]++
	return false
}

// Drops returns the packets lost, by reason.
func (r *Router) Drops() map[string]uint64 { return maps.Clone(r.drops) }
