package ipv6

import "encoding/binary"

// Extension headers are measured in units of 8 bytes.
const unit = 8

// The fields of a fragment header's second word.
const (
	fragmentOffset = 0xfff8
	fragmentMore   = 0x0001
)

// extension locates an extension header. The zero value means that there is none.
type extension struct {
	link       int // the Next Header field that names it
	start, end int
}

func (h extension) present() bool { return h.end != 0 }

// chain is what one walk over the extension headers finds.
type chain struct {
	hopByHop, routing extension

	protocol Protocol // of what starts at upper
	upper    int
	fragment bool // there is a fragment header
	partial  bool // and there are other fragments
}

func (p Packet) scan() (chain, error) {
	if len(p) >= HeaderLen && p[0]>>4 == version && int(binary.BigEndian.Uint16(p[atLength:])) != len(p)-HeaderLen {
		return chain{}, ErrLength
	}
	return p.walk()
}

// walk is scan for a packet that may be cut short after its headers.
func (p Packet) walk() (chain, error) {
	switch {
	case len(p) < HeaderLen:
		return chain{}, errShort
	case p[0]>>4 != version:
		return chain{}, errVersion
	}
	c := chain{protocol: Protocol(p[atNext]), upper: HeaderLen}
	for link := atNext; ; {
		size := extensionLen(c.protocol, p[c.upper:])
		if size == 0 {
			return c, nil
		}
		h := extension{link, c.upper, c.upper + size}
		if h.end > len(p) {
			return chain{}, errExtension
		}
		if err := c.note(p, h); err != nil {
			return chain{}, err
		}
		if c.protocol == Fragment && binary.BigEndian.Uint16(p[h.start+2:])&fragmentOffset != 0 {
			c.upper = h.end // what follows is data from the middle of a packet
			return c, nil
		}
		link, c.protocol, c.upper = h.start, Protocol(p[h.start]), h.end
	}
}

// extensionLen returns 0 if the protocol is not an extension header.
func extensionLen(protocol Protocol, rest []byte) int {
	field := 0
	if len(rest) >= 2 {
		field = int(rest[1])
	}
	switch protocol {
	case HopByHop, Routing, DstOptions:
		return (field + 1) * unit
	case Fragment:
		return unit
	case authentication:
		return (field + 2) * 4
	default:
		return 0
	}
}

// note checks one header, of type c.protocol. RFC 8200 would tolerate a second
// routing header, or one behind a fragment header, but either could carry a
// route past a border router that looks only at the first.
func (c *chain) note(p Packet, h extension) error {
	header := p[h.start:h.end]
	switch c.protocol {
	case HopByHop:
		if h.start != HeaderLen {
			return errOrder
		}
		c.hopByHop = h
		return checkOptions(header)
	case DstOptions:
		return checkOptions(header)
	case Routing:
		if c.routing.present() || c.fragment {
			return errOrder
		}
		c.routing = h
		return route(header).check()
	case Fragment:
		if c.fragment {
			return errOrder
		}
		c.fragment = true
		c.partial = binary.BigEndian.Uint16(header[2:])&(fragmentOffset|fragmentMore) != 0
	default:
	}
	return nil
}
