package message

import (
	"encoding/binary"
	"net/netip"
)

const (
	dioLen    = 24
	configLen = 14
	prefixLen = 30

	flagGrounded = 0x80
	mopShift     = 3
	threeBits    = 7
)

// DIO advertises a DODAG and the sender's place in it.
type DIO struct {
	Instance   uint8
	Version    uint8
	Rank       Rank
	Grounded   bool
	MOP        uint8 // mode of operation, 0 to 7: 1 is non-storing
	Preference uint8 // 0 to 7
	DTSN       uint8
	DODAG      netip.Addr
	Config     *Config
	Prefix     *Prefix // of several, the first with PrefixAutonomous, or else the last
}

// Config is the DODAG Configuration option. Its flags and path control size are
// sent as zero and ignored.
type Config struct {
	Doublings          uint8 // of Trickle's interval
	IntervalMin        uint8 // Trickle's shortest interval is 2 to this power, in milliseconds
	Redundancy         uint8
	MaxRankIncrease    Rank
	MinHopRankIncrease Rank
	OCP                uint16 // objective function: 0 is OF0, 1 is MRHOF
	Lifetime           uint8  // of routes, in LifetimeUnits
	LifetimeUnit       uint16 // seconds
}

// Prefix is the Prefix Information option.
type Prefix struct {
	Prefix            netip.Prefix // not masked: it may be the sender's whole address
	Flags             uint8
	ValidLifetime     uint32 // seconds, or InfiniteLifetime
	PreferredLifetime uint32
}

const (
	// PrefixAutonomous is the flag that lets nodes form addresses in a prefix.
	PrefixAutonomous = 0x40
	// InfiniteLifetime is the lifetime of a prefix that does not expire.
	InfiniteLifetime = 0xffffffff
)

// Encode implements Message.
func (m DIO) Encode() (code uint8, body []byte) {
	body = binary.BigEndian.AppendUint16([]byte{m.Instance, m.Version}, uint16(m.Rank))
	body = append(body, flag(m.Grounded, flagGrounded)|m.MOP&threeBits<<mopShift|m.Preference&threeBits, m.DTSN, 0, 0)
	body = appendAddress(body, m.DODAG)
	if m.Config != nil {
		body = appendOption(body, optionConfig, m.Config.value())
	}
	if m.Prefix != nil {
		body = appendOption(body, optionPrefix, m.Prefix.value())
	}
	return codeDIO, body
}

func (c *Config) value() []byte {
	v := []byte{0, c.Doublings, c.IntervalMin, c.Redundancy}
	v = binary.BigEndian.AppendUint16(v, uint16(c.MaxRankIncrease))
	v = binary.BigEndian.AppendUint16(v, uint16(c.MinHopRankIncrease))
	v = binary.BigEndian.AppendUint16(v, c.OCP)
	return binary.BigEndian.AppendUint16(append(v, 0, c.Lifetime), c.LifetimeUnit)
}

func (p *Prefix) value() []byte {
	v := []byte{byte(max(p.Prefix.Bits(), 0)), p.Flags}
	v = binary.BigEndian.AppendUint32(v, p.ValidLifetime)
	v = binary.BigEndian.AppendUint32(v, p.PreferredLifetime)
	return appendAddress(append(v, 0, 0, 0, 0), p.Prefix.Addr())
}

func parseDIO(b []byte) (Message, error) {
	if len(b) < dioLen {
		return nil, ErrShort
	}
	m := &DIO{
		Instance:   b[0],
		Version:    b[1],
		Rank:       Rank(binary.BigEndian.Uint16(b[2:])),
		Grounded:   b[4]&flagGrounded != 0,
		MOP:        b[4] >> mopShift & threeBits,
		Preference: b[4] & threeBits,
		DTSN:       b[5],
		DODAG:      address(b[8:]),
	}
	if err := eachOption(b[dioLen:], m.readOption); err != nil {
		return nil, err
	}
	return m, nil
}

func (m *DIO) readOption(typ optionType, v []byte) error {
	switch typ {
	case optionConfig:
		return m.readConfig(v)
	case optionPrefix:
		return m.readPrefix(v)
	default:
		return nil
	}
}

func (m *DIO) readConfig(v []byte) error {
	if len(v) != configLen {
		return ErrOptionLength
	}
	m.Config = &Config{
		Doublings:          v[1],
		IntervalMin:        v[2],
		Redundancy:         v[3],
		MaxRankIncrease:    Rank(binary.BigEndian.Uint16(v[4:])),
		MinHopRankIncrease: Rank(binary.BigEndian.Uint16(v[6:])),
		OCP:                binary.BigEndian.Uint16(v[8:]),
		Lifetime:           v[11],
		LifetimeUnit:       binary.BigEndian.Uint16(v[12:]),
	}
	return nil
}

func (m *DIO) readPrefix(v []byte) error {
	switch {
	case len(v) != prefixLen:
		return ErrOptionLength
	case v[0] > 8*addressLen:
		return ErrPrefixLength
	case m.Prefix == nil || m.Prefix.Flags&PrefixAutonomous == 0:
		m.Prefix = &Prefix{
			Prefix:            netip.PrefixFrom(address(v[14:]), int(v[0])),
			Flags:             v[1],
			ValidLifetime:     binary.BigEndian.Uint32(v[2:]),
			PreferredLifetime: binary.BigEndian.Uint32(v[6:]),
		}
	}
	return nil
}
