// Package classic is the published time protocols of sensor networks, for comparison. Each
// keeps a clock from its node's crystal and SFD timestamps alone, and each believes whoever
// holds the link keys.
package classic

import (
	"math/rand/v2"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/sync/clustertime"
)

// Config is what a protocol starts with.
type Config struct {
	Self radio.EUI64
	// Head marks the node that is root by right, in the protocols that have a sink.
	Head bool
	// Founder is root at once. Any other node first listens for one.
	Founder bool
	Round   time.Duration
	Rand    *rand.Rand // not nil
}

// method is what one protocol adds to those parts that they share.
type method interface {
	// speak fills in the message of this beat, and leaves its Kinds empty to be silent.
	speak(m *Message)
	hear(h *heard)
	listens(cell uint8) bool
}

// New returns the protocol of a name, or nil if it is not tpsn, ftsp, rbs, erbs, rtsp, tdp, dmts,
// tsync or sltp. It takes the clock over as it stands, and lets it run at the crystal's rate.
func New(name string, clock *clustertime.Clock, c Config) clustertime.Protocol {
	s := newStation(clock, c)
	if name == "tdp" {
		return newTDP(s)
	}
	t := &tree{station: s, id: c.Self, lost: map[radio.EUI64]uint32{}}
	if c.Head && name != "ftsp" && name != "rtsp" {
		t.id = sinkID
	}
	switch name {
	case "tpsn":
		t.method = &tpsn{twoWay: twoWay{tree: t}}
	case "ftsp":
		t.method, t.floods = &ftsp{tree: t, line: newRegression(t)}, true
	case "rbs", "erbs":
		t.method = &rbs{tree: t, frugal: name == "erbs", line: newRegression(t), beacons: map[uint8]arrival{}, reporters: map[uint8]uint32{}}
	case "rtsp":
		t.method = &rtsp{twoWay: twoWay{tree: t}}
	case "dmts":
		t.method, t.floods = &dmts{tree: t}, true
	case "tsync":
		t.method = &tsync{twoWay: twoWay{tree: t}}
	case "sltp":
		t.method = &sltp{twoWay: twoWay{tree: t}, line: newRegression(t)}
	default:
		return nil
	}
	return t
}
