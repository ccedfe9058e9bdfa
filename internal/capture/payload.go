package capture

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"math"

	"github.com/tschd/tschd/internal/wire"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/frame"
	"github.com/tschd/tschd/stack/ipv6"
	"github.com/tschd/tschd/stack/sixlowpan"
)

const (
	macLen            = 6
	ethernetHeaderLen = 2*macLen + 2
	etherTypeIPv6     = 0x86dd

	notIPv6 = "not_ipv6"
)

var broadcastNames = map[wire.BroadcastKind]string{wire.FrameClassic: "classic", wire.FrameVote: "vote", wire.FrameSeat: "seat"}

func (d *Dissector) describePayload(out *Dissection, f *frame.Frame) {
	if b, ok := wire.ParseBroadcast(f.Payload()); ok && f.Dst == frame.Broadcast() {
		out.ClusterTime = &ClusterTime{Type: broadcastNames[b.Kind], Group: b.Group}
		return
	}
	d.decompress(out, f)
}

// decompress treats a retry as tshark does: a datagram in one frame is shown
// each time, and a fragmented one only when it is first complete.
func (d *Dissector) decompress(out *Dissection, f *frame.Frame) {
	d.lowpan.Contexts = d.Contexts
	p, err := d.lowpan.Decode(f.Payload(), sixlowpan.Link{Src: f.Src, Dst: f.Dst}, radio.Instant(out.Time))
	named, _ := errors.AsType[sixlowpan.Error](err)
	switch {
	case named.Unsupported():
		out.Unsupported = named.Reason()
	case err != nil:
		out.Malformed = err.Error()
	case p == nil:
		out.Fragment = true
	default:
		out.describePacket(p)
	}
}

// Finish ends the capture, and returns how many datagrams lacked a fragment.
func (d *Dissector) Finish() (incomplete int) { return d.lowpan.Expire(math.MaxInt64) }

// describeWired describes a record that is not from the air.
func (d *Dissection) describeWired(rec Record) {
	b := rec.PSDU
	isIPv6 := len(b) == 0 || b[0]>>4 != 4
	if rec.Medium == Ethernet {
		if len(b) < ethernetHeaderLen {
			d.Error = frame.ErrShortHeader.Error()
			return
		}
		d.Dst, d.Src = new(hex.EncodeToString(b[:macLen])), new(hex.EncodeToString(b[macLen:2*macLen]))
		isIPv6, b = binary.BigEndian.Uint16(b[2*macLen:]) == etherTypeIPv6, b[ethernetHeaderLen:]
	}
	if !isIPv6 {
		d.Unsupported = notIPv6
		return
	}
	if len(b) > ipv6.HeaderLen { // padding or an FCS may follow the packet
		b = b[:min(len(b), ipv6.HeaderLen+int(binary.BigEndian.Uint16(b[4:])))]
	}
	if p, err := ipv6.Parse(b); err != nil {
		d.Malformed = err.Error()
	} else {
		d.describePacket(p)
	}
}
