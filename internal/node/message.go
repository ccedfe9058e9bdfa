package node

import (
	"encoding/binary"
	"math"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/tsch"
)

// A message goes from a member to the head, from time parent to time parent:
//
//	kind (1), hops left (1), origin (8), body
//
// The kinds lie in the range that RFC 4944 leaves to other protocols.
const (
	kindReport  = 0x3e
	kindReading = 0x3f

	// MessageOverhead is what Send adds to its data.
	MessageOverhead = 10

	reportPeriod = time.Minute
)

// report is a member's account of itself. It is sent big-endian.
type report struct {
	Parent radio.EUI64
	Offset int32 // ns: the parent's slot boundary minus the member's
	Drift  int32 // parts per billion: positive when its crystal outruns the network
	Hops   uint8
	RSSI   radio.DBm
	ETX    uint8 // in sixteenths
}

// Send sends data to the head, and reports whether the node is joined to try.
func (n *Node) Send(data []byte) bool { return n.originate(kindReading, data) }

func (n *Node) originate(kind byte, body []byte) bool {
	if n.phase != joined {
		return false
	}
	message := binary.BigEndian.AppendUint64([]byte{kind, math.MaxUint8}, uint64(n.cfg.Addr))
	n.forward(append(message, body...))
	return true
}

func (n *Node) forward(message []byte) {
	n.order(tsch.Command{Op: tsch.OpSend, Peer: n.tree.parent, Payload: tsch.NewPayload(message)})
}

func (n *Node) report() {
	if n.engine.State != tsch.Following || n.now < n.reportAt {
		return
	}
	// The first comes before the rate is known, so the second follows soon.
	period := min(reportPeriod, n.cfg.Thresholds.MemberTimeout/4, max(10*time.Second, 4*n.elapsed()))
	n.reportAt = n.now.Add(n.jitter(period))
	body, _ := binary.Append(nil, binary.BigEndian, n.ownReport()) // it has a fixed size
	n.originate(kindReport, body)
}

func (n *Node) ownReport() report {
	parent := n.tree.neighbours[n.tree.parent]
	return report{
		Parent: parent.addr, Offset: int32(n.engine.Offset), Drift: int32(n.engine.Grid.Rate * 1000),
		Hops: n.tree.metric, RSSI: parent.rssi, ETX: uint8(min(16*parent.etx, math.MaxUint8)),
	}
}

func (n *Node) onMessage(from radio.EUI64, message []byte) {
	if len(message) < MessageOverhead || message[0] != kindReport && message[0] != kindReading {
		return
	}
	origin, body := radio.EUI64(binary.BigEndian.Uint64(message[2:])), message[MessageOverhead:]
	var r report
	switch {
	case n.phase == joined && message[1] > 0 && from != n.tree.parent:
		message[1]--
		n.forward(message)
	case n.phase != leading:
	case message[0] == kindReading:
		n.host.Deliver(origin, body)
	default:
		if _, err := binary.Decode(body, binary.BigEndian, &r); err == nil {
			n.members.reported(n, origin, r)
		}
	}
}
