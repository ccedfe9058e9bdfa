package mesh

import (
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/ipv6"
	"github.com/tschd/tschd/stack/rpl/message"
)

// The codes of Destination Unreachable.
const (
	noRoute            = 0
	addressUnreachable = 3
	portUnreachable    = 4
)

// accept takes a packet that is for this node.
func (r *Router) accept(p ipv6.Packet, a Arrival) {
	p = p.WithoutRPL()
	src, dst := p.Src(), p.Dst()
	kind, code, body, isICMP := p.ICMP()
	_, _, _, isUDP := p.UDP()
	switch {
	case (isICMP || isUDP) && !p.ChecksumOK():
		r.drop(dropChecksum)
	case r.Root != nil && !onLink(src) && !r.prefix.Contains(src):
		r.drop(dropForbidden)
	case isICMP && kind == ipv6.RPLControl:
		r.acceptRPL(p, code, body, a)
	case r.host.Deliver(p), dst.IsMulticast():
	case isICMP && kind == ipv6.EchoRequest:
		r.Send(r.now, ipv6.NewICMP(dst, src, ipv6.EchoReply, 0, body))
	case isUDP:
		r.complain(p, ipv6.DestinationUnreachable, portUnreachable, 0)
	}
}

func (r *Router) acceptRPL(p ipv6.Packet, code uint8, body []byte, a Arrival) {
	m, err := message.Parse(code, body)
	if dio, ok := m.(*message.DIO); ok && err == nil && p.Src() == ipv6.LinkLocal(a.From) {
		defer r.host.Advertised(a.From, dio.Rank) // once RPL knows the DODAG
	}
	switch src := p.Src(); {
	case err != nil:
		r.drop(dropMalformed)
	case onLink(src) && src != ipv6.LinkLocal(a.From): // it would speak for another neighbour
		r.drop(dropForbidden)
	case r.Root != nil:
		r.Root.Receive(r.now, src, p.Dst(), m)
	default:
		if src == r.Member.Place().Root {
			const sentWith = 64
			r.hops = max(0, sentWith+1-int(p.HopLimit()))
		}
		r.Member.Receive(r.now, src, p.Dst(), a.RSSI, m)
	}
}

// complain sends an ICMPv6 error about a packet, if the rate allows.
func (r *Router) complain(about ipv6.Packet, kind ipv6.ICMPType, code uint8, param uint32) {
	to := about.Src()
	from := r.sourceFor(to)
	if !from.IsValid() {
		return
	}
	local := to == r.Address() || r.Root != nil && !onLink(to) && !r.prefix.Contains(to)
	if !local {
		about = about[:min(len(about), quoteLimit)]
	}
	reply, ok := ipv6.ErrorReply(from, about, kind, code, param)
	switch {
	case !ok || !r.errors.take(r.now):
	case local:
		r.host.Deliver(reply)
	default:
		r.Send(r.now, reply)
	}
}

// quoteLimit is how much of a packet an error that crosses the mesh quotes: the
// headers that tell the sender's socket. RFC 4443 would have it fill 14 frames.
const quoteLimit = 64

// bucket limits the rate of ICMPv6 errors.
type bucket struct{ full radio.Instant }

func (b *bucket) take(now radio.Instant) bool {
	const burst, refill = 10, 500 * time.Millisecond
	b.full = max(b.full, now)
	if b.full.Sub(now) > (burst-1)*refill {
		return false
	}
	b.full = b.full.Add(refill)
	return true
}
