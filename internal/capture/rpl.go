package capture

import (
	"errors"
	"fmt"
	"net/netip"

	"github.com/tschd/tschd/stack/rpl/message"
)

// RPL is a control message. The fields that its type lacks are left out.
type RPL struct {
	Type     string     `json:"type"`
	Instance *uint8     `json:"instance,omitempty"`
	DODAG    netip.Addr `json:"dodag,omitzero"`
	Version  *uint8     `json:"version,omitempty"`
	*DIO

	Sequence *uint8         `json:"sequence,omitempty"`
	WantAck  *bool          `json:"want_ack,omitempty"`
	Targets  []netip.Prefix `json:"targets,omitempty"`
	Transit  *Transit       `json:"transit,omitempty"`
	Status   *uint8         `json:"status,omitempty"`

	summary string
}

// DIO holds the fields that only a DIO has.
type DIO struct {
	Rank       message.Rank `json:"rank"`
	Grounded   bool         `json:"grounded"`
	MOP        uint8        `json:"mop"`
	Preference uint8        `json:"preference"`
	DTSN       uint8        `json:"dtsn"`
	Config     *DODAGConfig `json:"config,omitempty"`
	Prefix     *Prefix      `json:"prefix,omitempty"`
}

// DODAGConfig is a message.Config with names for JSON.
type DODAGConfig struct {
	Doublings          uint8        `json:"doublings"`
	IntervalMin        uint8        `json:"interval_min"`
	Redundancy         uint8        `json:"redundancy"`
	MaxRankIncrease    message.Rank `json:"max_rank_increase"`
	MinHopRankIncrease message.Rank `json:"min_hop_rank_increase"`
	OCP                uint16       `json:"ocp"`
	Lifetime           uint8        `json:"lifetime"`
	LifetimeUnit       uint16       `json:"lifetime_unit_s"`
}

// Prefix is a message.Prefix with names for JSON.
type Prefix struct {
	Prefix            netip.Prefix `json:"prefix"`
	Flags             uint8        `json:"flags"`
	ValidLifetime     uint32       `json:"valid_s"`
	PreferredLifetime uint32       `json:"preferred_s"`
}

// Transit is a message.Transit with names for JSON.
type Transit struct {
	PathSequence uint8      `json:"path_sequence"`
	Lifetime     uint8      `json:"lifetime"`
	Parent       netip.Addr `json:"parent,omitzero"`
}

func (d *Dissection) describeRPL(code uint8, body []byte) {
	m, err := message.Parse(code, body)
	switch {
	case errors.Is(err, message.ErrSecure):
		d.Unsupported = "rpl_secure"
	case errors.Is(err, message.ErrCode):
		d.Unsupported = "rpl_code"
	case err != nil:
		d.Malformed = err.Error()
	}
	switch m := m.(type) {
	case *message.DIS:
		d.IPv6.RPL = describeDIS(m)
	case *message.DIO:
		d.IPv6.RPL = &RPL{
			Type: "dio", Instance: &m.Instance, DODAG: m.DODAG, Version: &m.Version,
			DIO:     &DIO{m.Rank, m.Grounded, m.MOP, m.Preference, m.DTSN, (*DODAGConfig)(m.Config), (*Prefix)(m.Prefix)},
			summary: fmt.Sprintf("DIO version %d rank %d", m.Version, m.Rank),
		}
	case *message.DAO:
		d.IPv6.RPL = describeDAO(m)
	case *message.DAOAck:
		d.IPv6.RPL = &RPL{
			Type: "dao-ack", Instance: &m.Instance, DODAG: m.DODAG, Sequence: &m.Sequence, Status: &m.Status,
			summary: fmt.Sprintf("DAO-ACK %d status %d", m.Sequence, m.Status),
		}
	}
}

// describeDIS shows what a DIS asks its hearers to match.
func describeDIS(m *message.DIS) *RPL {
	out := &RPL{Type: "dis", summary: "DIS"}
	if s := m.Solicited; s != nil {
		if s.MatchInstance {
			out.Instance = &s.Instance
		}
		if s.MatchDODAG {
			out.DODAG = s.DODAG
		}
		if s.MatchVersion {
			out.Version = &s.Version
		}
	}
	return out
}

func describeDAO(m *message.DAO) *RPL {
	out := &RPL{
		Type: "dao", Instance: &m.Instance, DODAG: m.DODAG, Sequence: &m.Sequence, WantAck: &m.WantAck,
		Targets: m.Targets, Transit: (*Transit)(m.Transit),
		summary: fmt.Sprintf("DAO %d", m.Sequence) + when(m.Targets != nil, fmt.Sprint(" for ", m.Targets)),
	}
	if t := m.Transit; t != nil {
		out.summary += when(t.Parent.IsValid(), " parent "+t.Parent.String()) + fmt.Sprintf(" lifetime %d", t.Lifetime)
	}
	return out
}
