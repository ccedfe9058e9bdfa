package sim

import (
	"time"

	"github.com/tschd/tschd/internal/cluster"
	"github.com/tschd/tschd/radio/emu"
)

// inFlight is the end of a run whose readings are left out.
const inFlight = time.Minute

// Delivery counts readings.
type Delivery struct {
	Sent     int `json:"sent"`
	Received int `json:"received"`
	// Unsent ones were taken by a member that was not in the network.
	Unsent int `json:"unsent"`
}

type deliveryLog struct {
	Delivery
	pending map[cluster.Reading]bool
}

func (s *Sim) onReading(r cluster.Reading, sent bool) {
	switch d := &s.delivery; {
	case !s.counting() || s.now() > emu.Time(s.scenario.Duration-inFlight):
	case sent:
		d.Sent++
		d.pending[r] = true
	default:
		d.Unsent++
	}
}

func (d *deliveryLog) arrive(r cluster.Reading) {
	if d.pending[r] {
		delete(d.pending, r)
		d.Received++
	}
}
