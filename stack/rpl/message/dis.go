package message

import "net/netip"

const (
	disLen       = 2
	solicitedLen = 19

	flagMatchVersion  = 0x80
	flagMatchInstance = 0x40
	flagMatchDODAG    = 0x20
)

// DIS asks neighbours for a DIO.
type DIS struct {
	Solicited *Solicited // nil asks all of them
}

// Solicited limits a DIS to the nodes that match each field whose flag is set.
type Solicited struct {
	MatchInstance, MatchVersion, MatchDODAG bool

	Instance uint8
	Version  uint8
	DODAG    netip.Addr
}

// Encode implements Message.
func (m DIS) Encode() (code uint8, body []byte) {
	body = make([]byte, disLen)
	if s := m.Solicited; s != nil {
		flags := flag(s.MatchVersion, flagMatchVersion) | flag(s.MatchInstance, flagMatchInstance) | flag(s.MatchDODAG, flagMatchDODAG)
		body = appendOption(body, optionSolicited, append(appendAddress([]byte{s.Instance, flags}, s.DODAG), s.Version))
	}
	return codeDIS, body
}

func parseDIS(b []byte) (Message, error) {
	if len(b) < disLen {
		return nil, ErrShort
	}
	m := &DIS{}
	if err := eachOption(b[disLen:], m.readOption); err != nil {
		return nil, err
	}
	return m, nil
}

func (m *DIS) readOption(typ optionType, v []byte) error {
	if typ != optionSolicited {
		return nil
	}
	if len(v) != solicitedLen {
		return ErrOptionLength
	}
	m.Solicited = &Solicited{
		Instance:      v[0],
		MatchVersion:  v[1]&flagMatchVersion != 0,
		MatchInstance: v[1]&flagMatchInstance != 0,
		MatchDODAG:    v[1]&flagMatchDODAG != 0,
		DODAG:         address(v[2:]),
		Version:       v[18],
	}
	return nil
}
