package cc2520emu

import (
	"bytes"
	"strings"
	"testing"

	"github.com/tschd/tschd/radio"
)

// arrive starts the receiver, and has a frame's SFD end as soon as it can be heard.
func (s script) arrive(body string) radio.Instant {
	s.send("42")
	sfd := s.In(353 * us)
	s.Inject(s.Peer, 11, sfd, s.bytes(body))
	return sfd
}

func zeros(n int) string { return strings.Repeat("00", n) }

func TestReceiver(t *testing.T) {
	play(t, map[string]scenario{
		"start-up times": {run: func(s script) {
			s.send("42")
			on := s.In(0)
			s.expectAt(on, 185*us, "b2 0000", "81 42 01")
			s.expectAt(on, 192*us, "b2 0000", "81 03 05")
			s.expectAt(on, 315*us, "b8 0000", "80 00")
			s.expectAt(on, 320*us, "b3 00", "c1 15")
		}},
		"deaf while calibrating": {run: func(s script) {
			s.send("42")
			s.Inject(s.Peer, 11, s.In(350*us), s.Body(3))
			s.expectAt(s.In(0), ms, "be 00", "00")
		}},
		"byte by byte": {run: func(s script) {
			sfd := s.arrive("aabbcc")
			s.expectEdge(sfd)
			s.expectAt(sfd, 28*us, "be 00", "00")
			s.expectAt(sfd, 64*us, "bc 000000", "05 00 02")
			s.expect("30 0000", "05 aa")
			s.expect("b3 00", "25")
			s.expectAt(sfd, 192*us, "b2 0000", "0e c5")
			s.expect("30 00000000", "bb cc 10 ec")
			s.expect("91 00", "31")
		}},
		"lags": {params: func(p *Params) { p.SFDLag, p.FIFOLag = 3*us, 10*us }, run: func(s script) {
			sfd := s.arrive("aabbcc")
			s.expectEdge(sfd.Add(3 * us))
			s.expectAt(sfd, 200*us, "be 00", "05")
			s.expectAt(sfd, 205*us, "be 00", "06")
		}},
		"odd bytes": {params: func(p *Params) { p.ReservedBit, p.RuntsPass, p.RSSIOffset = true, true, 78 }, run: func(s script) {
			s.expectAt(s.arrive(""), ms, "30 000000", "82 12 ec")
		}},
		"a collision is delivered": {run: func(s script) {
			sfd := s.arrive("aabbcc")
			s.Inject(s.Other, 11, sfd.Add(200*us), s.Body(3))
			s.expectAt(sfd, ms, "30"+zeros(6), "10 6c")
		}},
		"deaf after a frame": {run: func(s script) {
			sfd := s.arrive("aabbcc")
			s.Inject(s.Other, 11, sfd.Add((192+350)*us), s.Body(3))
			s.expectAt(sfd, ms, "be 00", "06")
		}},
		"no gap": {run: func(s script) {
			s.send("f5 00")
			sfd := s.arrive("aabbcc")
			s.Inject(s.Other, 11, sfd.Add((192+170)*us), s.Body(3))
			s.expectAt(sfd, ms, "be 00", "0c")
		}},
		"disabled, it finishes the frame": {run: func(s script) {
			sfd := s.arrive("aabbcc")
			s.expectAt(sfd, 50*us, "587f b2 00", "07")
			s.expectAt(sfd, 193*us, "be 00", "80 06")
		}},
		"and may linger": {params: func(p *Params) { p.LingerAfterFrame = true }, run: func(s script) {
			sfd := s.arrive("aabbcc")
			s.expectAt(sfd, 50*us, "587f b2 00", "07")
			s.expectAt(sfd, 380*us, "b2 00", "0e")
			s.expectAt(sfd, 385*us, "b2 00", "00")
		}},
		"SRFOFF aborts": {run: func(s script) {
			sfd := s.arrive("aabbcc")
			s.expectAt(sfd, 70*us, "45 92 00", "20")
			s.expectAt(sfd, ms, "be 00", "02")
		}},
		"keeps its channel": {run: func(s script) {
			sfd := s.arrive("aabbcc")
			s.send("ee 10")
			s.expectAt(sfd, ms, "be 00", "06")
		}},
		"or retunes": {params: func(p *Params) { p.RetuneAtOnce = true }, run: func(s script) {
			s.send("42", "ee 10")
			s.Inject(s.Peer, 12, s.In(ms), s.Body(3))
			s.expectAt(s.In(0), 2*ms, "be 00", "06")
		}},
	})
}

func TestRXFIFO(t *testing.T) {
	certain := func(p *Params) { p.FlushWindow = radio.ByteTime }
	play(t, map[string]scenario{
		"overflow": {run: func(s script) {
			s.expectAt(s.arrive(zeros(125)), 5*ms, "be 00", "80")
			s.Inject(s.Peer, 11, s.In(ms), s.Body(3))
			s.expectAt(s.In(0), 2*ms, "b2 0000", "80 11 40")
			s.expect("30 00", "7f")
			s.expect("47 b2 0000", "42 01")
		}},
		"reading keeps overflow off": {run: func(s script) {
			s.expectAt(s.arrive("aabbcc"), ms, "be 00", "06")
			s.Inject(s.Peer, 11, s.In(ms), s.Body(125))
			s.expectAt(s.In(0), 2*ms, "30"+zeros(6), "ec")
			s.expectAt(s.In(0), 5*ms, "be 00", "c1 80")
		}},
		"underflow": {breaks: rules(ruleRXUnderflow), run: func(s script) { s.send("30 00"); s.expect("90 00", "20") }},
		"silent underflow": {params: func(p *Params) { p.SilentUnderflow = true }, breaks: rules(ruleRXUnderflow), run: func(s script) {
			s.send("30 00")
			s.expect("90 00", "00")
		}},
		"erratum 1": {params: certain, breaks: rules(ruleStrayByte), run: func(s script) {
			s.expectAt(s.arrive("aabbcc"), 70*us, "47 bc 000000", "aa 00 01")
			s.Inject(s.Other, 11, s.In(ms), s.Body(3))
			s.expectAt(s.In(0), 2*ms, "30 0000", "aa 05")
		}},
		"erratum 1, flushed twice": {params: certain, run: func(s script) {
			s.expectAt(s.arrive("aabbcc"), 70*us, "47 47 be 00", "00")
		}},
		"erratum 3": {run: func(s script) {
			s.send("42")
			s.expectAt(s.In(0), ms, "47 b2 00", "c1 81 42")
			s.Inject(s.Peer, 11, s.In(300*us), s.Body(3))
			s.expectAt(s.In(0), ms, "be 00", "00")
		}},
	})
}

func (s script) expectSent(bodies ...string) {
	s.t.Helper()
	s.Pause(5 * ms)
	if len(s.Sent) != len(bodies) {
		s.t.Fatalf("%d frames sent, want %d", len(s.Sent), len(bodies))
	}
	for i, body := range bodies {
		if got := s.Sent[i].PSDU(); !bytes.Equal(got, radio.AppendFCS(s.bytes(body))) {
			s.t.Errorf("sent %x, want %s and its FCS", got, body)
		}
	}
}

func TestTransmitter(t *testing.T) {
	const load = "3a 05 aabbcc"
	play(t, map[string]scenario{
		"times": {run: func(s script) {
			s.send(load, "43")
			on := s.In(0)
			s.expectAt(on, 185*us, "b2 00", "82 60")
			s.expectEdge(on.Add(352 * us))
			s.expectAt(on, 538*us, "b2 0000", "22 26")
			s.expectAt(on, 546*us, "b2 0000", "68 02")
			s.expectAt(on, 738*us, "b2 00", "03")
			s.expect("90 00", "02")
			s.expectSent("aabbcc")
		}},
		"late strobe": {params: func(p *Params) { p.LateStrobes = true }, run: func(s script) {
			s.send(load, "43 00")
			s.expectEdge(s.In(352 * us))
		}},
		"loaded after the strobe": {run: func(s script) { s.send("43", load); s.expectSent("aabbcc") }},
		"resent, then replaced": {run: func(s script) {
			s.send("cd 00", load, "43")
			s.expectAt(s.In(0), ms, "43", "80")
			s.expectAt(s.In(0), ms, "3a 03 dd", "00 01")
			s.send("43")
			s.expectSent("aabbcc", "aabbcc", "dd")
		}},
		"TXBUF status": {params: func(p *Params) { p.TXBufStatus = true }, run: func(s script) { s.expect(load, "80 80") }},
		"appended to": {breaks: rules(ruleTXAppend), run: func(s script) {
			s.send(load, "3a 03 dd", "43")
			s.expectSent("aabbcc")
		}},
		"aborted": {run: func(s script) {
			s.send(load, "43")
			s.expectAt(s.In(0), 300*us, "45", "82")
			s.expectSent()
		}},
		"empty": {breaks: rules(ruleTXUnderflow, ruleTXUnflushed), run: func(s script) {
			s.send("43")
			s.expectAt(s.In(0), ms, "90 00", "08")
			s.send(load, "43")
			s.expectSent()
		}},
		"runs dry": {breaks: rules(ruleTXUnderflow), run: func(s script) {
			s.send("3a 10 aabb", "43")
			on := s.In(0)
			s.expectAt(on, 440*us, "90 00", "00")
			s.expectAt(on, 450*us, "90 00", "08")
		}},
		"flushed on the air": {breaks: rules(ruleTXOnAir), run: func(s script) {
			s.send(load, "43")
			s.expectAt(s.In(0), 400*us, "48 90 00", "08")
		}},
		"overflow":  {breaks: rules(ruleTXOverflow), run: func(s script) { s.send("3a" + zeros(129)); s.expect("90 00", "10") }},
		"too short": {breaks: rules(ruleTXLength), run: func(s script) { s.send("3a 02", "43"); s.expectSent() }},
		"bad power": {breaks: rules(rulePower), run: func(s script) { s.send("f0 06", load, "43") }},
		"CCA clear": {run: func(s script) {
			s.send(load, "42")
			s.expectAt(s.In(0), 320*us, "44 b3 00", "0a")
			s.expectSent("aabbcc")
		}},
		"CCA early": {breaks: rules(ruleEarlyCCA), run: func(s script) {
			s.send(load, "42")
			s.expectAt(s.In(0), 315*us, "44 b3 00", "05")
			s.expectSent()
		}},
		"CCA busy": {run: func(s script) {
			s.Inject(s.Peer, 11, s.In(200*us), s.Body(50))
			s.send(load, "42")
			s.expectAt(s.In(0), ms, "44 b8 00", "10")
			s.expectSent()
		}},
		"CCA at the reset threshold": {run: func(s script) {
			s.send("f6 e0", load, "42")
			s.expectAt(s.In(0), ms, "44 b3 00", "05")
			s.expectSent()
		}},
	})
}

// FuzzPort shows that no bytes, with frames arriving, panic or hang the chip,
// and that a reset always brings it back.
func FuzzPort(f *testing.F) {
	f.Add([]byte{1, 0x42, 0xF0, 2, 0x30, 0, 0xFF, 4, 0x3A, 0x7F, 1, 2, 1, 0x43, 0xF8, 1, 0x48})
	f.Fuzz(func(t *testing.T, program []byte) {
		s := newScript(t, DefaultParams(), wiring())
		s.Raw(func(radio.Bus) {
			s.start(DefaultParams())
			for len(program) > 0 {
				n := int(program[0])
				if program = program[1:]; n >= 0xC0 {
					s.Inject(s.Peer, 11, s.In(200*us), s.Body(2*(n-0xC0)%126))
					s.Pause(radio.AirTime(n - 0xC0))
					continue
				}
				n = min(n, len(program))
				s.Must(s.Bus.SPI.Tx(program[:n], nil))
				program = program[n:]
			}
			s.Pause(5 * ms)
			s.start(DefaultParams())
			s.expectAt(s.arrive("aabbcc"), ms, "30"+zeros(6), "05 aabbcc 10 ec")
		})
	})
}
