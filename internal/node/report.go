package node

import (
	"bytes"
	"encoding/binary"
	"math"
	"net/netip"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/ipv6"
)

// Port is the UDP port, at both ends, of what tschd's head and members tell each
// other. A message is one byte for its kind, then its fields, big-endian. Kinds and
// trailing bytes that a node does not know are passed over.
const Port = 61616

const (
	kindReport = 1 // from a member to the head

	// reportPeriod keeps status fresh while other traffic shows that a member lives.
	reportPeriod = 10 * time.Minute
	// firstReport lets the servo learn the drift first.
	firstReport = 15 * time.Second
)

// report is a member's account of itself.
type report struct {
	Offset int32 // ns: the parent's slot boundary minus the member's
	Drift  int32 // parts per billion: positive when its crystal outruns the network
	Rank   uint16
	RSSI   radio.DBm
	ETX    uint8 // in sixteenths
}

// reporter plans a member's reports.
type reporter struct {
	started  bool
	unwanted bool // the head is not tschd
	at       radio.Instant
	sent     radio.Instant // anything, which the head takes as a sign of life
}

// restart follows a new route: the head may have started afresh.
func (r *reporter) restart(n *Node) {
	*r = reporter{started: true, at: n.now.Add(n.jitter(reportPeriod)), sent: n.now}
	r.soon(n)
}

func (r *reporter) soon(n *Node) {
	wait := firstReport + time.Duration(n.cfg.Rand.Int64N(int64(n.router.Hops()+1)*int64(5*time.Second)))
	r.at = min(r.at, n.now.Add(wait))
}

func (r *reporter) acknowledged(n *Node, by radio.EUI64) {
	if head, ok := n.Head(); ok && by == ipv6.EUI64Of(head) {
		r.sent = n.now
	}
}

func (n *Node) ownReport() report {
	place := n.router.Member.Place()
	return report{
		Offset: int32(n.engine.Offset), Drift: int32(n.engine.Grid.Rate * 1000),
		Rank: uint16(place.Rank), RSSI: place.RSSI, ETX: uint8(min(16*place.ETX, math.MaxUint8)),
	}
}

func (n *Node) report() {
	r := &n.reporter
	head, ok := n.Head()
	if !ok || r.unwanted {
		return
	}
	if n.now < r.at && n.now.Sub(r.sent) < n.cfg.Thresholds.MemberTimeout/4 {
		return
	}
	r.at = n.now.Add(n.jitter(reportPeriod))
	message, _ := binary.Append([]byte{kindReport}, binary.BigEndian, n.ownReport()) // it has a fixed size
	n.sendOwn(head, message)
}

func (n *Node) sendOwn(to netip.Addr, message []byte) {
	n.Send(ipv6.NewUDP(netip.AddrPortFrom(n.Address(), Port), netip.AddrPortFrom(to, Port), message))
}

// takeOwn takes the packets that are for tschd itself.
func (n *Node) takeOwn(p ipv6.Packet) bool {
	if kind, code, body, ok := p.ICMP(); ok {
		return n.takeOwnICMP(p.Src(), kind, code, body)
	}
	_, port, message, ok := p.UDP()
	if !ok || port != Port {
		return false
	}
	if len(message) > 0 && message[0] == kindReport && n.isHead() {
		var r report
		if _, err := binary.Decode(message[1:], binary.BigEndian, &r); err == nil {
			n.members.reported(n, ipv6.EUI64Of(p.Src()), r)
		}
	}
	return true
}

// takeOwnICMP takes the answers to a head's probes, and errors about reports.
func (n *Node) takeOwnICMP(from netip.Addr, kind ipv6.ICMPType, code uint8, body []byte) bool {
	const unused, portUnreachable = 4, 4
	if kind == ipv6.EchoReply {
		return bytes.Equal(body, []byte(probeBody))
	}
	// A quote can be cut short, and can hold RPL's headers before the ports.
	ports := binary.BigEndian.AppendUint32(nil, Port<<16|Port)
	quote := body[min(len(body), unused+ipv6.HeaderLen):]
	if !kind.IsError() || !bytes.Contains(quote[:min(len(quote), 16)], ports) {
		return false
	}
	if head, _ := n.Head(); kind == ipv6.DestinationUnreachable && code == portUnreachable && from == head {
		n.reporter.unwanted = true
	}
	return true
}
