package doctor

import (
	"context"
	"strings"
	"time"

	"github.com/tschd/tschd/internal/latency"
)

const (
	// mostPutOff is the share of frames that may have to wait for another slot.
	mostPutOff Share = 0.01

	ownLimits  = "The service has limits of its own, which this run does not show."
	calmerHost = "grant real-time rights, use a PREEMPT_RT kernel, and set realtime.cpu to a core that isolcpus keeps free"
)

// takeMeasurement runs the child, unless that could disturb a daemon.
func (e *exam) takeMeasurement(ctx context.Context, duration time.Duration, h holder) *measurement {
	r := request{Realtime: e.cfg.Realtime, Chip: e.wiring().Chip, Duration: duration, Wary: h == perhaps}
	if !e.report.Emulated && e.unwired == nil {
		r.Radio = &e.cfg.Radio
	}
	m := new(measurement)
	var err error
	if h != runningDaemon {
		if e.OnMeasure != nil {
			e.OnMeasure()
		}
		m, err = e.measure(ctx, r)
	}
	switch {
	case err != nil:
		m = &measurement{untimed: Failed.seen("the measuring process failed: %v", err).
			fix("see that /proc is mounted and memory is free: the slot process starts the same way")}
	case h == runningDaemon || m.Held:
		m.untimed = Skipped.seen("the daemon holds the radio, and is left undisturbed")
	default:
		m.untimed = Skipped.seen("a daemon may be running, and is left undisturbed")
	}
	if e.report.Emulated {
		m.Radio = e.tryEmulatedRadio()
	}
	return m
}

func (m *measurement) timed() bool { return m.Trace.Slots() > 0 }

// refusals joins what the host refused, either of memory or of all else.
func (m *measurement) refusals(ofMemory bool) (f Finding, found bool) {
	var seen, fixes []string
	for _, text := range m.Refused {
		if strings.Contains(text, "memory") == ofMemory {
			one := Warning.quoting(text, "check [realtime]")
			seen, fixes = append(seen, one.Seen), append(fixes, one.Fix)
		}
	}
	return Warning.seen("%s. %s", strings.Join(seen, "; "), ownLimits).fix("%s", strings.Join(fixes, "; ")), len(seen) > 0
}

func (e *exam) checkRealtime(m *measurement) Finding {
	switch refusal, refused := m.refusals(false); {
	case !m.timed():
		return m.untimed
	case refused:
		return refusal
	case e.cfg.Realtime.Priority > 0:
		return OK.seen("SCHED_FIFO at priority %d was granted. %s", e.cfg.Realtime.Priority, ownLimits)
	case e.report.Emulated:
		return Skipped.seen("realtime.priority is 0")
	}
	return Warning.seen("realtime.priority is 0, so a busy host will miss slots").fix("remove that setting")
}

func (e *exam) checkMemoryLock(m *measurement) Finding {
	switch refusal, refused := m.refusals(true); {
	case !m.timed():
		return m.untimed
	case e.report.Emulated && e.cfg.Realtime.Priority == 0:
		return Skipped.seen("an emulation with no priority does not need it")
	case refused:
		return refusal
	}
	return OK.seen("memory was locked")
}

func (e *exam) checkLatency(m *measurement) Finding {
	if !m.timed() {
		return m.untimed
	}
	s := m.Trace.Summary()
	e.report.Latency = &s
	f := OK.seen("%d slots of %v, of which %d were lost in stalls\nwake-up late by %v\ntrigger late by %v",
		s.Samples+s.Overruns, latency.Period, s.Overruns, s.Wake, s.Trigger)
	if putOff := Share(m.Trace.Slots()-m.Trace.Sent) / Share(m.Trace.Slots()); putOff > mostPutOff {
		return Warning.seen("%s\n%v of the frames were put off, because the host was late.", f.Seen, putOff).fix(calmerHost)
	}
	return f
}
