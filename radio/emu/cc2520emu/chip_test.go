package cc2520emu

import (
	"bytes"
	"encoding/hex"
	"slices"
	"strings"
	"testing"
	"time"

	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/physic"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/board"
	"github.com/tschd/tschd/radio/emu"
	"github.com/tschd/tschd/radio/internal/radiotest"
)

const ms = time.Millisecond

// script is a host that speaks raw SPI, in hex as the datasheet has it.
type script struct {
	*radiotest.Bench
	t *testing.T
}

// scenario is a program, and the rules that it breaks.
type scenario struct {
	params func(*Params)
	wiring func(*board.Wiring)
	breaks []string
	run    func(s script)
}

// play runs each scenario on a chip that is configured and idle on channel 11.
func play(t *testing.T, scenarios map[string]scenario) {
	t.Helper()
	for name, c := range scenarios {
		t.Run(name, func(t *testing.T) {
			p, w := DefaultParams(), wiring()
			if c.params != nil {
				c.params(&p)
			}
			if c.wiring != nil {
				c.wiring(&w)
			}
			s := newScript(t, p, w)
			s.Raw(func(radio.Bus) {
				s.start(p)
				c.run(s)
			})
			var broken []string
			for _, v := range s.World.Violations() {
				broken = append(broken, v.Rule)
			}
			if broken = slices.Compact(broken); !slices.Equal(broken, c.breaks) {
				t.Errorf("broke %q, want %q", broken, c.breaks)
			}
		})
	}
}

func wiring() board.Wiring {
	w := board.Lab11()
	w.Regulator = 27
	return w
}

func newScript(t *testing.T, p Params, w board.Wiring) script {
	t.Helper()
	rig := radiotest.Rig{Wiring: w, NewChip: func(s *emu.Socket) emu.Chip { return New(s, p) }}
	return script{radiotest.NewBench(t, rig, "ideal", 1), t}
}

// start resets the chip and writes TI's settings, with the filter off.
func (s script) start(p Params) {
	s.reset()
	s.Pause(p.OscillatorStart + us)
	s.send("c00c", "f032", "f6f8", "2046 8514", "204a 3f", "204c 5a", "204f 2b", "2053 11", "2056 100e03")
}

func (s script) reset() {
	s.Must(s.Bus.Reset.Out(gpio.Low))
	s.Pause(101 * us)
	s.Must(s.Bus.Reset.Out(gpio.High))
}

func (s script) bytes(text string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	s.Must(err)
	return b
}

// send makes one access for each string, and returns the answer to the last.
func (s script) send(accesses ...string) (miso []byte) {
	for _, text := range accesses {
		mosi := s.bytes(text)
		miso = make([]byte, len(mosi))
		s.Must(s.Bus.SPI.Tx(mosi, miso))
	}
	return miso
}

// expect makes an access, and checks how its answer ends.
func (s script) expect(mosi, end string) {
	s.t.Helper()
	if got := s.send(mosi); !bytes.HasSuffix(got, s.bytes(end)) {
		s.t.Errorf("%s gave % x, want it to end in %s", mosi, got, end)
	}
}

// expectAt does so a time after an instant.
func (s script) expectAt(from radio.Instant, after time.Duration, mosi, end string) {
	s.t.Helper()
	s.Bus.Clock.SleepUntil(from.Add(after))
	s.expect(mosi, end)
}

func (s script) expectEdge(want radio.Instant) {
	s.t.Helper()
	if e, err := s.Bus.Edges.Wait(want.Add(ms)); err != nil || e.At.Sub(want).Abs() > 50 {
		s.t.Errorf("the edge was %v late, error %v", e.At.Sub(want), err)
	}
}

func (s script) expectLine(name string, got, want bool) {
	s.t.Helper()
	if got != want {
		s.t.Errorf("%s is %v", name, got)
	}
}

func rules(r ...string) []string { return r }

func TestInstructions(t *testing.T) {
	play(t, map[string]scenario{
		"reset values": {run: func(s script) {
			s.reset()
			s.expect("00", "00")
			s.Pause(200 * us)
			s.expect("1040 00", "80 80 84")
			s.expect("a0 00000000000000", "80 00 27 28 29 2a 90 3f")
			s.expect("b4 000000000000", "40 01 e0 1a 80 00")
		}},
		"MEMWR gives old data, REGWR zeros": {run: func(s script) {
			s.expect("202e 10", "0b")
			s.expect("ee 15", "80 00")
			s.expect("ae 00", "15")
		}},
		"memory":             {run: func(s script) { s.send("23fe aabb"); s.expect("13fe 0000", "aabb") }},
		"chained bit writes": {run: func(s script) { s.expect("59a0 59a3 58a0 94 00", "08") }},
		"flags clear on a zero": {run: func(s script) {
			s.expect("42 45 90 00", "81")
			s.send("d0 fe", "d4 80")
			s.expect("90 00", "a0 80")
		}},
		"SRES keeps the oscillator": {run: func(s script) { s.expect("0f00 b0 00", "80 06") }},
		"oscillator off and on": {breaks: rules(ruleNoOscillator), run: func(s script) {
			s.expect("46 00", "80 00")
			s.send("42", "4000")
			s.expectAt(s.In(0), 195*us, "00", "00")
			s.expectAt(s.In(0), 5*us, "00", "80")
		}},
		"unknown opcode": {breaks: rules(ruleOpcode), run: func(s script) { s.send("7f 42"); s.expect("92 00", "80 04") }},
		"cut short":      {breaks: rules(ruleCutShort), run: func(s script) { s.send("0f"); s.expect("92 00", "04") }},
		"SRES second":    {breaks: rules(ruleNotFirst), run: func(s script) { s.send("00 0f00"); s.expect("b0 00", "32") }},
		"SXOSCON alone":  {breaks: rules(ruleNoSNOP), run: func(s script) { s.send("40 42"); s.expect("92 00", "80 04") }},
		"unmapped":       {breaks: rules(ruleAddress), run: func(s script) { s.send("1064 00"); s.expect("92 00", "01") }},
		"read-only":      {breaks: rules(ruleReadOnly), run: func(s script) { s.send("2040 11"); s.expect("1040 00", "84") }},
		"SRFOFF in idle": {breaks: rules(ruleAlreadyOff), run: func(s script) { s.send("45"); s.expect("92 00", "02") }},
		"SXOSCOFF in RX": {breaks: rules(ruleOscillatorOff), run: func(s script) { s.send("42 46"); s.expect("92 00", "81 02") }},
		"auto-ACK":       {breaks: rules(ruleMode), run: func(s script) { s.send("cc 60") }},
		"frame filter":   {breaks: rules(ruleMode), run: func(s script) { s.send("c0 0d", "42") }},
		"binding":        {breaks: rules(ruleMode), run: func(s script) { s.send("dd 89") }},
		"test mode":      {breaks: rules(ruleMode), run: func(s script) { s.send("205b 0a") }},
		"untuned":        {breaks: rules(ruleUntuned), run: func(s script) { s.send("2047 2e", "42") }},
		"off channel":    {breaks: rules(ruleFrequency), run: func(s script) { s.send("ee 0c", "42") }},
		"too fast": {
			wiring: func(w *board.Wiring) { w.SPISpeed = 10 * physic.MegaHertz },
			breaks: rules(ruleSPISpeed), run: func(s script) { s.expect("1040 00", "80") },
		},
	})
}

func TestPowerAndPins(t *testing.T) {
	play(t, map[string]scenario{
		"in reset": {breaks: rules(ruleInReset), run: func(s script) {
			s.Must(s.Bus.Reset.Out(gpio.Low))
			s.expect("1040 00", "00 00 00")
		}},
		"regulator cycled without a reset": {breaks: rules(ruleNeedsReset), run: func(s script) {
			s.Must(s.Bus.Regulator.Out(gpio.Low))
			s.Must(s.Bus.Regulator.Out(gpio.High))
			s.expectAt(s.In(0), ms, "1040 00", "80")
			s.expect("0f00 b0 00", "06")
		}},
		"trigger turned round": {run: func(s script) {
			s.send("3a 05 010203", "e1 7e")
			s.Must(s.Bus.Trigger.Out(gpio.Low))
			s.send("e1 88")
			s.Must(s.Bus.Trigger.Out(gpio.High))
			s.expectEdge(s.In(352 * us))
		}},
		"falling trigger": {run: func(s script) {
			s.send("e1 90", "e6 3d", "e1 83")
			s.Must(s.Bus.Trigger.Out(gpio.High))
			s.expect("00", "80")
			s.Must(s.Bus.Trigger.Out(gpio.Low))
			s.expect("00", "81")
		}},
		"turned round while high": {breaks: rules(ruleTurnedHigh), run: func(s script) {
			s.send("e1 7f", "e1 83")
			s.expect("00", "81")
		}},
		"FIFO pin against the host": {breaks: rules("host and chip drive one wire against each other"), run: func(s script) {
			s.Must(s.Bus.Trigger.Out(gpio.Low))
			s.arrive("010203")
			s.Pause(ms)
		}},
		"FIFO pin follows the FIFO": {run: func(s script) {
			s.Bus.Clock.SleepUntil(s.arrive("010203").Add(20 * us))
			s.expectLine("FIFO before the PHR", bool(s.Bus.Trigger.Read()), false)
			s.Pause(30 * us)
			s.expectLine("FIFO after it", bool(s.Bus.Trigger.Read()), true)
		}},
		"SFD exception stays high": {run: func(s script) {
			s.send("e4 0e")
			s.expectEdge(s.arrive("010203"))
			s.Pause(ms)
			high, err := s.Bus.Edges.High()
			s.Must(err)
			s.expectLine("GPIO4", high, true)
		}},
		"sniffer output": {breaks: rules(ruleMode), run: func(s script) { s.send("e2 32") }},
		"SACK input":     {breaks: rules(ruleMode), run: func(s script) { s.send("e2 85") }},
	})
}
