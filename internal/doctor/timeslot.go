package doctor

import (
	"fmt"
	"time"

	"periph.io/x/conn/v3/physic"

	"github.com/tschd/tschd/internal/latency"
	"github.com/tschd/tschd/stack/frame"
)

// The values of Report.Timeslot besides a template's length.
const (
	neitherTimeslot = "neither"
	unknownTimeslot = "unknown"
)

const (
	// The most late ACKs with which a host still holds a template.
	limit10ms Share = 0.002
	limit15ms Share = 0.01
	// useless is the share at which a node counts as not working.
	useless Share = 0.1
	// shortestProof has 1,500 wake-ups or more. If none is late, the true share is below
	// limit10ms with 95 % confidence, for stalls that are independent.
	shortestProof = 5 * time.Second
	// maxFrames bounds the time that a replay takes on a Pi.
	maxFrames = 10_000
)

// newReplay also says what the replay rests on.
func (e *exam) newReplay(m *measurement) (replay, string) {
	r := replay{wiring: e.wiring(), trace: m.Trace, calls: []time.Duration{assumedCall}}
	r.rate = r.wiring.SPISpeed
	basis := "assumed SPI timing"
	if e.report.SPI != nil {
		r.rate, r.calls, basis = m.Radio.Info.SPIRate, m.Radio.Calls, "the SPI timing measured"
	}
	if e.report.Emulated {
		basis = "emulated SPI timing"
	}
	// The trial may itself have kept the core clock up.
	if low, high := e.coreRange(); 0 < low && low < high {
		r.rate = min(r.rate, r.wiring.SPISpeed/physic.Frequency(high)*physic.Frequency(low))
		basis += ", slowed to the idle core clock"
	}
	// A rate above the one asked for is noise in the measuring, and would overclock the chip.
	r.rate = max(physic.KiloHertz, min(r.rate, r.wiring.SPISpeed))
	return r, fmt.Sprintf("the %s, with %s", r.wiring.Chip, basis)
}

func (e *exam) checkTimeslot(m *measurement) Finding {
	if !m.timed() {
		return m.untimed
	}
	r, basis := e.newReplay(m)
	late := map[string]Share{}
	for _, t := range []frame.Timeslot{frame.Timeslot10ms(), frame.Timeslot15ms()} {
		var err error
		if late[t.Length.String()], err = r.lateAcks(t, min(len(m.Trace.Wake), maxFrames)); err != nil {
			return Warning.seen("the driver does not work with this host's delays: %v", err).fix(calmerHost)
		}
	}
	measured := time.Duration(m.Trace.Slots()) * latency.Period
	e.report.LateAcks, e.report.Timeslot = late, shortestHeld(late, measured)

	f := e.judgeTimeslot()
	f.Seen += fmt.Sprintf("\nlate ACKs expected: %v at 10ms (limit %v), %v at 15ms (limit %v)\n"+
		"This is an estimate for %s. It rests on %v of measuring, which misses rarer stalls and any load that was absent.",
		late["10ms"], limit10ms, late["15ms"], limit15ms, basis, measured)
	return f
}

func shortestHeld(late map[string]Share, measured time.Duration) string {
	switch {
	case measured < shortestProof:
		return unknownTimeslot
	case late["10ms"] <= limit10ms:
		return "10ms"
	case late["15ms"] <= limit15ms:
		return "15ms"
	}
	return neitherTimeslot
}

func (e *exam) judgeTimeslot() Finding {
	held, configured := e.report.Timeslot, e.cfg.Network.Timeslot.Length.String()
	bad := Warning
	// Only a real radio, measured, can condemn a host.
	if e.report.LateAcks[configured] > useless && e.report.SPI != nil && !e.report.Emulated {
		bad = Failed
	}
	switch held {
	case "10ms", configured:
		return OK.seen("this host holds %s slots", held)
	case "15ms":
		return bad.seen("this host holds 15ms slots, but not the 10ms that are configured").
			fix(`mend the warnings above, or set network.timeslot = "15ms" on every node`)
	case unknownTimeslot:
		return bad.seen("the measurement is too short to tell").fix("give a --duration of %v or more", shortestProof)
	}
	return bad.seen("this host holds neither template").fix("mend the warnings above; %s", calmerHost)
}
