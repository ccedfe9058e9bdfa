package daemon

import (
	"errors"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/logbook"
	"github.com/tschd/tschd/stack/tsch"
)

// Seconds without progress before it is logged, and before the daemon gives up. The
// second is for running outside systemd, whose watchdog is quicker. They are counted
// in ticks, so a control process that was itself held up blames nobody.
const stallSeconds, giveUpSeconds = 3, 30

// health is whether the slots advance.
type health struct {
	ready   bool
	stalled bool
	broken  bool // the slot process lives, but its radio does not
	idle    int  // ticks since the last progress
	scale   float64
}

func (h *health) start(cfg *config.Daemon) {
	if h.scale = 1; cfg.Emulation != nil {
		h.scale = min(1, cfg.Emulation.Speed)
	}
}

func (h *health) complaint() string {
	switch {
	case h.broken:
		return "the radio does not come back after a reset"
	case h.stalled:
		return "the slot process is frozen"
	}
	return "the control process was held up"
}

// onStatus counts a status as progress: the slot loop sends it between two slots.
func (d *daemon) onStatus(s *tsch.Status) {
	h := &d.health
	h.stalled, h.broken = false, !s.RadioOK
	if h.broken {
		return
	}
	h.idle = 0
	if !h.ready {
		h.ready = true
		d.notifier.Ready(d.status().Headline())
	}
	d.notifier.Alive()
}

func (d *daemon) checkHealth() error {
	h := &d.health
	h.idle++
	switch idle := float64(h.idle) * h.scale; {
	case idle > giveUpSeconds:
		return errors.New(h.complaint())
	case idle > stallSeconds && !h.stalled && !h.broken:
		h.stalled = true
		d.Log.Write(logbook.Entry{Event: logbook.SlotsStalled, Text: "the slots have stopped", Reason: h.complaint(), ASN: d.node.Status().ASN})
	}
	return nil
}
