package doctor

import (
	"cmp"
	"slices"

	"periph.io/x/conn/v3/physic"

	"github.com/tschd/tschd/internal/chip"
	"github.com/tschd/tschd/internal/latency"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/board"
	"github.com/tschd/tschd/radio/emu"
)

// slowCall is three times what a Pi should take over an SPI call.
const slowCall latency.Micros = 75

// wiring returns the config's if that is complete, and else its chip's usual.
// Only an emulator may be given it.
func (e *exam) wiring() board.Wiring {
	w, fallback := e.cfg.Radio, board.CC2520 // which leaves an ACK the least time
	if em := e.cfg.Emulation; em != nil {
		fallback = em.Scenario.Node(em.Node).Chip
	}
	needed := []board.Line{w.Interrupt, w.Reset}
	if w.Chip == board.AT86RF233 {
		needed = append(needed, w.Trigger)
	}
	if e.unwired != nil || w.Chip == "" || slices.Contains(needed, board.NotWired) {
		return chip.UsualWiring(cmp.Or(w.Chip, fallback))
	}
	return w
}

func (e *exam) tryEmulatedRadio() (t *radioTrial) {
	em := e.cfg.Emulation
	spec := emu.BoardSpec{Wiring: e.wiring(), Profile: em.Scenario.Node(em.Node).Host, NewChip: chip.NewEmulator}
	emulate(spec, func(_ *emu.World, _ *emu.Board, bus radio.Bus) { t = tryRadio(bus, spec.Wiring) })
	return t
}

func (e *exam) addRadio(m *measurement) {
	checks := []string{chipCheck, spiCheck, interruptCheck, callCheck}
	for i, f := range e.radioFindings(m, checks) {
		if e.report.Emulated {
			f.Seen = "emulated: " + f.Seen
		}
		e.report.add(checks[i], f)
	}
}

func (e *exam) radioFindings(m *measurement, checks []string) []Finding {
	all := func(f Finding) []Finding { return slices.Repeat([]Finding{f}, len(checks)) }
	switch t := m.Radio; {
	case t != nil && t.Fault == "":
		e.report.SPI = &SPIFigures{
			AskedHz: int64(t.Wiring.SPISpeed / physic.Hertz), MeasuredHz: int64(t.Info.SPIRate / physic.Hertz),
			Call: latency.SpreadOf(t.Calls),
		}
		return []Finding{
			OK.seen("%s version %d, set to %d dBm", t.Wiring.Chip, t.Info.Version, t.Info.Power),
			t.checkRate(), t.checkEdges(), checkCalls(e.report.SPI.Call),
		}
	case t != nil:
		findings := all(Skipped.seen("the %s check failed", t.Blamed))
		findings[0] = OK.seen("%s identified", t.Wiring.Chip)
		findings[slices.Index(checks, t.Blamed)] = t.failure()
		return findings
	case e.unwired != nil:
		return all(Skipped.seen("the config does not say how the radio is wired"))
	case m.Unopened != "" && !m.Held:
		findings := all(Skipped.seen("the radio cannot be opened"))
		findings[0] = Failed.quoting(m.Unopened, "check [radio], and see the overlays finding")
		return findings
	}
	return all(m.untimed)
}

func (t *radioTrial) failure() Finding {
	f := Failed.quoting(t.Fault, "check the wiring and the supply, or lower radio.spi_hz")
	if t.Resets > 0 {
		return Failed.seen("%s (after %d good resets, so it comes and goes)", f.Seen, t.Resets).fix("%s", f.Fix)
	}
	return f
}

func (t *radioTrial) checkRate() Finding {
	const step = 10 * physic.KiloHertz
	asked, got := t.Wiring.SPISpeed, t.Info.SPIRate
	f := OK.seen("%v measured, %v asked for; a full buffer read back right %d times", (got+step/2)/step*step, asked, t.Resets)
	if got < asked*3/4 {
		f.Verdict, f.Fix = Warning, "pin the core clock: set core_freq and core_freq_min equal in config.txt, and reboot"
	}
	return f
}

func (t *radioTrial) checkEdges() Finding {
	line := t.Wiring.Interrupt
	switch {
	case t.Mistimed > 0:
		return Failed.seen("GPIO %d gave %d edges stamped at times when the chip made none", line, t.Mistimed).
			fix("check the line for noise, and run outside any time namespace")
	case t.Edges < t.Resets:
		return Failed.seen("GPIO %d follows the chip, but the kernel reported %d of its %d pulses", line, t.Edges, t.Resets).
			fix("check the wire, or move it to a line that can raise interrupts and set radio.interrupt_pin")
	}
	return OK.seen("GPIO %d gave a timestamped edge for each of %d pulses", line, t.Edges)
}

func checkCalls(s latency.Spread) Finding {
	f := OK.seen("a call costs %v, besides its clocking", s)
	if s.P50 > slowCall {
		f.Verdict, f.Fix = Warning, "use the performance CPU governor, and keep other devices off this SPI bus"
	}
	return f
}
