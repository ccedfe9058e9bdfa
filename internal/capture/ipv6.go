package capture

import (
	"fmt"
	"net/netip"

	"github.com/tschd/tschd/stack/ipv6"
)

// IPv6 is a whole datagram. Its first fields are those of the fixed header.
type IPv6 struct {
	Src           netip.Addr `json:"src"`
	Dst           netip.Addr `json:"dst"`
	PayloadLength int        `json:"payload_length"` // with the extension headers
	HopLimit      uint8      `json:"hop_limit"`

	Protocol  string       `json:"protocol"` // after the extension headers
	Checksum  Verdict      `json:"checksum"`
	RPLOption *RPLOption   `json:"rpl_option,omitempty"`
	Route     *SourceRoute `json:"source_route,omitempty"`
	UDP       *UDP         `json:"udp,omitempty"`
	ICMP      *ICMP        `json:"icmpv6,omitempty"`
	RPL       *RPL         `json:"rpl,omitempty"`
}

// RPLOption is an ipv6.RPLOption with names for JSON.
type RPLOption struct {
	Down            bool   `json:"down"`
	RankError       bool   `json:"rank_error"`
	ForwardingError bool   `json:"forwarding_error"`
	Instance        uint8  `json:"instance"`
	SenderRank      uint16 `json:"sender_rank"`
}

// SourceRoute is a routing header of type 3.
type SourceRoute struct {
	Addresses    []netip.Addr `json:"addresses"`
	SegmentsLeft int          `json:"segments_left"`
	FinalDst     netip.Addr   `json:"final_dst"`
}

// UDP is the header of a UDP datagram.
type UDP struct {
	SrcPort    uint16 `json:"src_port"`
	DstPort    uint16 `json:"dst_port"`
	DataLength int    `json:"data_length"`
}

// ICMP is the header of an ICMPv6 message.
type ICMP struct {
	Type ipv6.ICMPType `json:"type"`
	Code uint8         `json:"code"`
}

func (d *Dissection) describePacket(p ipv6.Packet) {
	ip := &IPv6{
		Src: p.Src(), Dst: p.Dst(), PayloadLength: len(p) - ipv6.HeaderLen, HopLimit: p.HopLimit(),
		Protocol: p.Protocol().String(), Checksum: checksum(p),
	}
	d.IPv6 = ip
	if option, ok := p.RPLOption(); ok {
		ip.RPLOption = new(RPLOption(option))
	}
	if addresses, left, ok := p.Route(); ok {
		ip.Route = &SourceRoute{addresses, left, p.FinalDst()}
	}
	if src, dst, data, ok := p.UDP(); ok {
		ip.UDP = &UDP{src, dst, len(data)}
	}
	if typ, code, body, ok := p.ICMP(); ok {
		ip.ICMP = &ICMP{typ, code}
		if typ == ipv6.RPLControl {
			d.describeRPL(code, body)
		}
	}
}

func checksum(p ipv6.Packet) Verdict {
	switch {
	case !p.ChecksumOK():
		return Bad
	case p.Protocol() == ipv6.UDP || p.Protocol() == ipv6.ICMP:
		return OK
	}
	return None
}

func (ip *IPv6) details() []string {
	list := []string{fmt.Sprintf("%s > %s", ip.Src, ip.Dst)}
	if o := ip.RPLOption; o != nil {
		list = append(list, fmt.Sprintf("sender rank %d", o.SenderRank)+
			when(o.Down, " down")+when(o.RankError, " rank-error")+when(o.ForwardingError, " forwarding-error"))
	}
	if r := ip.Route; r != nil && r.SegmentsLeft > 0 {
		list = append(list, fmt.Sprintf("then %v", r.Addresses[len(r.Addresses)-r.SegmentsLeft:]))
	} else if r != nil {
		list = append(list, "end of route")
	}
	switch {
	case ip.RPL != nil:
		list = append(list, ip.RPL.summary)
	case ip.UDP != nil:
		list = append(list, fmt.Sprintf("udp %d > %d %d B", ip.UDP.SrcPort, ip.UDP.DstPort, ip.UDP.DataLength))
	case ip.ICMP != nil:
		list = append(list, ip.ICMP.name())
	default:
		list = append(list, ip.Protocol)
	}
	if ip.Checksum == Bad {
		list = append(list, "bad checksum")
	}
	return list
}

func (m *ICMP) name() string {
	name := fmt.Sprintf("icmpv6 type %d", m.Type)
	switch m.Type {
	case ipv6.EchoRequest:
		return "echo request"
	case ipv6.EchoReply:
		return "echo reply"
	case ipv6.PacketTooBig:
		return "packet too big"
	case ipv6.DestinationUnreachable:
		name = "destination unreachable"
	case ipv6.TimeExceeded:
		name = "time exceeded"
	case ipv6.ParameterProblem:
		name = "parameter problem"
	default:
	}
	return fmt.Sprintf("%s code %d", name, m.Code)
}

func when(set bool, text string) string {
	if set {
		return text
	}
	return ""
}
