package daemon

import (
	"errors"
	"time"

	"github.com/tschd/tschd/internal/chrony"
	"github.com/tschd/tschd/internal/logbook"
	"github.com/tschd/tschd/radio"
)

// joinPatience is how long a new daemon may be without cluster time before the log says so.
const joinPatience = 10 * time.Minute

var errNoTime = errors.New("this member has no cluster time that it can vouch for")

// refclock is what the log was last told about chrony.
type refclock struct {
	fed   bool
	fault string
}

// shareTime tells the node the system's time, and chrony the cluster's.
func (d *daemon) shareTime() {
	at, wall := d.slots.Now()
	d.node.SetSystemTime(at, wall)
	if d.cfg.Chrony.Socket == "" {
		d.refclock = refclock{}
		return
	}
	r, err := &d.refclock, d.feedChrony(at, wall)
	switch {
	case err == nil && !r.fed:
		*r = refclock{fed: true}
		d.logf(logbook.ChronyFed, "offering cluster time to chrony at %s", d.cfg.Chrony.Socket)
	case errors.Is(err, errNoTime) && !r.fed && time.Since(d.began) < joinPatience:
	case err != nil && err.Error() != r.fault:
		*r = refclock{fault: err.Error()}
		d.Log.Write(logbook.Entry{Event: logbook.ChronyUnfed, Text: "chrony gets no time", Reason: r.fault})
	}
}

func (d *daemon) feedChrony(at radio.Instant, wall time.Time) error {
	if !d.node.VouchesForTime() || d.health.stalled {
		return errNoTime
	}
	t, _, _ := d.node.ClusterTime(at)
	return chrony.Send(d.cfg.Chrony.Socket, wall, time.Unix(0, int64(t)).Sub(wall))
}
