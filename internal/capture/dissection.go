package capture

import (
	"fmt"
	"strings"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/frame"
)

// Verdict is the result of checking an FCS or a MIC.
type Verdict string

// The verdicts. The last two are for a MIC that could not be checked.
const (
	OK      Verdict = "ok"
	Bad     Verdict = "bad"
	None    Verdict = "none"
	NoKey   Verdict = "no-key"
	NoNonce Verdict = "no-nonce" // the sender's EUI-64 or the ASN is unknown
)

// Dissection is one frame as `tschd decode --json` prints it.
type Dissection struct {
	Frame   int           `json:"frame"` // from 1
	Time    time.Duration `json:"time_ns"`
	Medium  Medium        `json:"medium,omitempty"`
	Channel radio.Channel `json:"channel,omitempty"`
	ASN     *radio.ASN    `json:"asn,omitempty"`
	Length  int           `json:"length"` // with the FCS
	FCS     Verdict       `json:"fcs"`

	Type *string `json:"type"`
	Src  *string `json:"src"`
	Dst  *string `json:"dst"`
	// Sender is who sent an ACK that has no source.
	Sender     *string `json:"sender,omitempty"`
	PAN        string  `json:"pan_id,omitempty"`
	Seq        *uint8  `json:"seq,omitempty"`
	AckRequest bool    `json:"ack_request,omitempty"`

	Level    string             `json:"level,omitempty"`
	KeyIndex *security.KeyIndex `json:"key_index,omitempty"`
	MIC      Verdict            `json:"mic"`

	CorrectionMicros *int64  `json:"time_correction_us,omitempty"`
	Nack             bool    `json:"nack,omitempty"`
	Beacon           *Beacon `json:"beacon,omitempty"`
	Payload          string  `json:"payload,omitempty"` // hex, when readable
	Error            string  `json:"error,omitempty"`

	// What the payload holds. A fault here is not one of the frame's, so it is
	// kept out of Error.
	Fragment    bool         `json:"fragment,omitempty"` // one that completes no datagram
	IPv6        *IPv6        `json:"ipv6,omitempty"`
	ClusterTime *ClusterTime `json:"cluster_time,omitempty"`
	Unsupported string       `json:"unsupported,omitempty"` // a name in snake case
	Malformed   string       `json:"malformed,omitempty"`
}

// Beacon is what an Enhanced Beacon says.
type Beacon struct {
	ASN        radio.ASN  `json:"asn"`
	JoinMetric uint8      `json:"join_metric"`
	TimeslotID uint8      `json:"timeslot_id"`
	SlotMicros int64      `json:"timeslot_us"`
	Hopping    []int      `json:"hopping,omitempty"`
	Slotframe  *Slotframe `json:"slotframe,omitempty"`
}

// ClusterTime is a voter's broadcast.
type ClusterTime struct {
	Type  string `json:"type"`
	Group uint8  `json:"group"`
}

// Slotframe is an advertised schedule.
type Slotframe struct {
	Handle uint8  `json:"handle"`
	Size   uint16 `json:"size"`
	Links  []Link `json:"links"`
}

// Link is a frame.Link with names for JSON.
type Link struct {
	Slot          uint16            `json:"slot"`
	ChannelOffset uint16            `json:"channel_offset"`
	Options       frame.LinkOptions `json:"options"`
}

func describeBeacon(b frame.Beacon) *Beacon {
	if b.Timeslot.ID == 0 {
		b.Timeslot = frame.Timeslot10ms()
	}
	out := &Beacon{
		ASN: b.ASN, JoinMetric: b.JoinMetric,
		TimeslotID: b.Timeslot.ID, SlotMicros: b.Timeslot.Length.Microseconds(),
	}
	for _, ch := range b.Hopping.Channels() {
		out.Hopping = append(out.Hopping, int(ch)) // JSON would make bytes base64
	}
	if b.Slotframe.Size != 0 {
		out.Slotframe = &Slotframe{Handle: b.Slotframe.Handle, Size: b.Slotframe.Size, Links: []Link{}}
		for _, link := range b.Slotframe.Links() {
			out.Slotframe.Links = append(out.Slotframe.Links, Link(link))
		}
	}
	return out
}

// String returns one line of text.
func (d *Dissection) String() string {
	from := text(d.Src)
	if d.Sender != nil {
		from = "(" + *d.Sender + ")"
	}
	channel := "-"
	if d.Channel != 0 {
		channel = fmt.Sprint(d.Channel)
	}
	kind := text(d.Type)
	if d.Medium != Air {
		kind = string(d.Medium)
	}
	line := fmt.Sprintf("%5d %11.6f ch %-2s asn %-6s %-7s %18s > %-16s %3d B  %s", d.Frame, d.Time.Seconds(),
		channel, text(d.ASN), kind, from, text(d.Dst), d.Length, strings.Join(d.details(), ", "))
	return strings.TrimRight(line, " ")
}

func (d *Dissection) details() (list []string) {
	add := func(when bool, format string, args ...any) {
		if when {
			list = append(list, fmt.Sprintf(format, args...))
		}
	}
	add(d.FCS == Bad, "bad FCS")
	add(d.KeyIndex != nil, "%s key %s mic %s", d.Level, text(d.KeyIndex), d.MIC)
	add(d.Seq != nil, "seq %s", text(d.Seq))
	add(d.CorrectionMicros != nil, "correction %s us", text(d.CorrectionMicros))
	add(d.Nack, "nack")
	if b := d.Beacon; b != nil {
		add(d.ASN != nil && *d.ASN != b.ASN, "claims asn %d", b.ASN)
		add(true, "join metric %d", b.JoinMetric)
		add(b.TimeslotID != 0, "slot %d us", b.SlotMicros)
		add(b.Hopping != nil, "hopping %v", b.Hopping)
		if b.Slotframe != nil {
			add(true, "slotframe of %d", b.Slotframe.Size)
		}
	}
	add(d.Payload != "" && d.IPv6 == nil, "payload %d B", len(d.Payload)/2)
	add(d.Fragment, "fragment")
	if d.IPv6 != nil {
		list = append(list, d.IPv6.details()...)
	}
	if t := d.ClusterTime; t != nil {
		add(true, "cluster time %s of group %d", t.Type, t.Group)
	}
	add(d.Unsupported != "", "unsupported: %s", d.Unsupported)
	add(d.Malformed != "", "malformed: %s", d.Malformed)
	add(d.Error != "", "error: %s", d.Error)
	return list
}

func text[T any](v *T) string {
	if v == nil {
		return "-"
	}
	return fmt.Sprint(*v)
}
