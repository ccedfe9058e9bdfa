package node

import (
	"bytes"
	"encoding/binary"
	"net/netip"

	"github.com/tschd/tschd/internal/wire"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/ipv6"
)

// Why one of tschd's own messages is dropped.
const (
	dropMalformed = "message_malformed"
	dropForged    = "message_unauthentic"
	dropReplayed  = "message_replayed"
)

func (n *Node) sendOwn(to netip.Addr, message []byte) {
	n.Send(ipv6.NewUDP(netip.AddrPortFrom(n.Address(), wire.Port), netip.AddrPortFrom(to, wire.Port), message))
}

// takeOwn takes the packets that are for tschd itself.
func (n *Node) takeOwn(p ipv6.Packet) bool {
	if kind, code, body, ok := p.ICMP(); ok {
		return n.takeOwnICMP(p.Src(), kind, code, body)
	}
	_, port, message, ok := p.UDP()
	if !ok || port != wire.Port {
		return false
	}
	if len(message) > 0 {
		if reason := n.takeMessage(ipv6.EUI64Of(p.Src()), message); reason != "" {
			n.drops[reason]++
		}
	}
	return true
}

// takeMessage returns the reason for which it drops one.
func (n *Node) takeMessage(from radio.EUI64, message []byte) (dropped string) {
	switch kind := wire.Kind(message[0]); {
	case kind == wire.KindStatus && n.isHead():
		r, err := wire.ParseReport(message[1:], from)
		if err != nil {
			return dropMalformed
		}
		n.members.reported(n, from, &r, false)
	case kind == wire.KindReport && n.isHead():
		return n.takeReport(from, message)
	case kind == wire.KindReceipt && n.isHead():
		return n.takeReceipt(from, message)
	case kind == wire.KindBriefing && !n.isHead():
		return n.takeBriefing(message)
	case kind == wire.KindExchange:
		return n.takeExchange(from, message)
	case kind == wire.KindPing && !n.isHead(), kind == wire.KindPong && n.isHead():
		return n.takePing(from, message)
	case kind == wire.KindOrder && !n.isHead():
		body, dropped := n.open(n.cfg.Addr, message, func() *wire.Window { return &n.orders })
		if dropped != "" {
			return dropped
		}
		o, err := wire.ParseOrder(body, n.cfg.Addr)
		if err != nil {
			return dropMalformed
		}
		n.onOrder(&o)
	}
	return ""
}

func (n *Node) takeReport(from radio.EUI64, message []byte) (dropped string) {
	body, dropped := n.open(from, message, func() *wire.Window { return &n.members.entry(n, from).window })
	if dropped == dropForged {
		n.notify(ReportRefused, from, "its key was not provisioned from this head's master secret, or it is not who it says")
	}
	if dropped != "" {
		return dropped
	}
	r, err := wire.ParseReport(body, from)
	if err != nil {
		return dropMalformed
	}
	n.members.reported(n, from, &r, true)
	n.hearReport(from, &r)
	return ""
}

// open checks a message under a member's key. Only then does it ask for the window, so
// that a forger cannot fill a table.
func (n *Node) open(member radio.EUI64, message []byte, window func() *wire.Window) (body []byte, dropped string) {
	key, ok := n.keys.shared(member)
	serial, body, err := wire.Open(message, key)
	switch {
	case !ok || err != nil:
		return nil, dropForged
	case !window().Admit(serial, n.asn):
		return nil, dropReplayed
	}
	return body, ""
}

// takeOwnICMP takes the answers to a head's pings, and errors about our own messages.
func (n *Node) takeOwnICMP(from netip.Addr, kind ipv6.ICMPType, code uint8, body []byte) bool {
	const unused, portUnreachable = 4, 4
	if kind == ipv6.EchoReply {
		return bytes.Equal(body, []byte(pingBody))
	}
	// A quote can be cut short, and can hold RPL's headers before the ports.
	ports := binary.BigEndian.AppendUint32(nil, wire.Port<<16|wire.Port)
	quote := body[min(len(body), unused+ipv6.HeaderLen):]
	if !kind.IsError() || !bytes.Contains(quote[:min(len(quote), 16)], ports) {
		return false
	}
	// Anyone can forge the error, so a member with a key of its own does not heed it.
	_, provisioned := n.keys.shared(n.cfg.Addr)
	if head, _ := n.Head(); kind == ipv6.DestinationUnreachable && code == portUnreachable && from == head && !provisioned {
		n.reporter.unwanted = true
	}
	return true
}
