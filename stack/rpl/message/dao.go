package message

import "net/netip"

const (
	daoLen     = 4 // of a DAO-ACK too, without the DODAG id
	targetLen  = 2 // without the prefix
	transitLen = 4 // without the parent

	flagWantAck  = 0x80
	flagDAODODAG = 0x40
	flagAckDODAG = 0x80
)

// DAO tells the root through which parent some targets are reached.
//
// On the air it may list several parents, or further groups of targets with
// parents of their own. Parse keeps the first group and its first parent.
type DAO struct {
	Instance uint8
	WantAck  bool
	Sequence uint8
	DODAG    netip.Addr // the zero Addr when left out
	Targets  []netip.Prefix
	Transit  *Transit
}

// Transit is the Transit Information option. Its flags and path control are sent
// as zero and ignored.
type Transit struct {
	PathSequence uint8
	Lifetime     uint8      // in Config.LifetimeUnits: 0 withdraws the route, 255 is for ever
	Parent       netip.Addr // the zero Addr when left out, as in storing mode
}

// DAOAck answers a DAO.
type DAOAck struct {
	Instance uint8
	Sequence uint8
	Status   uint8      // 128 and above is a refusal
	DODAG    netip.Addr // the zero Addr when left out
}

// Encode implements Message.
func (m DAO) Encode() (code uint8, body []byte) {
	flags := flag(m.WantAck, flagWantAck) | flag(m.DODAG.IsValid(), flagDAODODAG)
	body = appendOptional([]byte{m.Instance, flags, 0, m.Sequence}, m.DODAG)
	for _, target := range m.Targets {
		bits := max(target.Bits(), 0)
		value := appendAddress([]byte{0, byte(bits)}, target.Masked().Addr())
		body = appendOption(body, optionTarget, value[:targetLen+(bits+7)/8])
	}
	if t := m.Transit; t != nil {
		body = appendOption(body, optionTransit, appendOptional([]byte{0, 0, t.PathSequence, t.Lifetime}, t.Parent))
	}
	return codeDAO, body
}

// Encode implements Message.
func (m DAOAck) Encode() (code uint8, body []byte) {
	return codeDAOAck, appendOptional([]byte{m.Instance, flag(m.DODAG.IsValid(), flagAckDODAG), m.Sequence, m.Status}, m.DODAG)
}

// splitDAO steps over the fixed part of a DAO or a DAO-ACK.
func splitDAO(b []byte, dodagFlag byte) (dodag netip.Addr, options []byte, err error) {
	switch {
	case len(b) >= daoLen && b[1]&dodagFlag == 0:
		return netip.Addr{}, b[daoLen:], nil
	case len(b) >= daoLen+addressLen:
		return address(b[daoLen:]), b[daoLen+addressLen:], nil
	}
	return netip.Addr{}, nil, ErrShort
}

func parseDAO(b []byte) (Message, error) {
	dodag, options, err := splitDAO(b, flagDAODODAG)
	if err != nil {
		return nil, err
	}
	m := &DAO{Instance: b[0], WantAck: b[1]&flagWantAck != 0, Sequence: b[3], DODAG: dodag}
	if err := eachOption(options, m.readOption); err != nil {
		return nil, err
	}
	return m, nil
}

func (m *DAO) readOption(typ optionType, v []byte) error {
	switch {
	case m.Transit != nil:
		return nil
	case typ == optionTarget:
		return m.readTarget(v)
	case typ != optionTransit:
		return nil
	case len(v) == transitLen:
		m.Transit = &Transit{PathSequence: v[2], Lifetime: v[3]}
	case len(v) == transitLen+addressLen:
		m.Transit = &Transit{PathSequence: v[2], Lifetime: v[3], Parent: address(v[transitLen:])}
	default:
		return ErrOptionLength
	}
	return nil
}

// readTarget ignores what follows the prefix's last bit, as RFC 6550 asks.
func (m *DAO) readTarget(v []byte) error {
	if len(v) < targetLen {
		return ErrOptionLength
	}
	bits := int(v[1])
	if bits > 8*addressLen {
		return ErrPrefixLength
	}
	var a [addressLen]byte
	if 8*copy(a[:], v[targetLen:]) < bits {
		return ErrOptionLength
	}
	m.Targets = append(m.Targets, netip.PrefixFrom(netip.AddrFrom16(a), bits).Masked())
	return nil
}

func parseDAOAck(b []byte) (Message, error) {
	dodag, options, err := splitDAO(b, flagAckDODAG)
	if err != nil {
		return nil, err
	}
	if err := eachOption(options, func(optionType, []byte) error { return nil }); err != nil {
		return nil, err
	}
	return &DAOAck{Instance: b[0], Sequence: b[2], Status: b[3], DODAG: dodag}, nil
}
