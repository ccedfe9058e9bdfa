package at86rf233emu

import (
	"slices"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/emu"
)

const (
	irqDelay  = 9 * us  // from an event on the air to its flag and the pin
	rampUp    = 16 * us // from the trigger to the preamble
	rampDown  = 32 * us // from TRX_END to PLL_ON
	ccaWindow = 128 * us
	ccaTime   = 140 * us // from the request to the result

	maxED   = 83 // in steps of 1 dB
	maxRSSI = 28 // in steps of 3 dB
)

// steerAntenna makes the antenna listen exactly when a frame could be detected.
// A frame that is under way is left alone.
func (c *chip) steerAntenna() {
	if c.regs[regTRXCtrl2]&safeMode == 0 {
		c.buffer.protected = false
	}
	hear := c.state == rxOn && c.pll.locked && c.regs[regRXSyn]&ignoreFrames == 0 && !c.buffer.protected
	if c.busy() || hear == c.hearing {
		return
	}
	if c.hearing = hear; hear {
		c.socket.Antenna.Listen(c.channel(), max(c.socket.Now(), c.settled))
	} else {
		c.socket.Antenna.Off()
	}
}

// abortFrame turns the antenna off, and drops a held command. The caller sets
// the state.
func (c *chip) abortFrame() {
	c.socket.Antenna.Off()
	if c.incoming != nil {
		c.catchUp()
	}
	c.incoming, c.hearing, c.sending, c.held = nil, false, false, cmdNOP
	c.startTimer.Stop()
	c.rampedDown.Stop()
}

func (c *chip) Detected(s *emu.Signal) {
	c.checkCalibration()
	c.state, c.incoming, c.buffer.filled = busyRX, s, 0
	if len(s.PSDU()) > 0 {
		c.startTimer.Set(s.SFD.Add(radio.ByteTime + irqDelay))
	}
}

func (c *chip) Received(s *emu.Signal) {
	c.fill(1 + len(s.PSDU()))
	c.regs[regEDLevel] = c.energy()
	c.regs[regRSSI], c.buffer.quality = 0, 0
	if radio.CheckFCS(s.PSDU()) {
		c.regs[regRSSI], c.buffer.quality = crcValid, 0xff
		c.buffer.protected = c.regs[regTRXCtrl2]&safeMode != 0
	}
	if len(s.PSDU()) > 0 {
		c.endTimer.Set(c.after(irqDelay))
	}
	c.incoming = nil
	c.finishFrame(rxOn)
}

// energy is the ED of the arriving frame.
func (c *chip) energy() byte {
	return byte(max(0, min(int(c.incoming.RSSI)-int(c.params.RSSIBase), maxED)))
}

// liveRSSI knows only of a frame that is being received: the air gives no level
// for any other signal.
func (c *chip) liveRSSI() byte {
	if c.incoming == nil {
		return 0
	}
	return min(c.energy()/3, maxRSSI)
}

// startTransmission reports whether the chip could.
func (c *chip) startTransmission() bool {
	switch {
	case c.shownState() != pllOn:
		c.socket.Violate(ruleTrigger)
		return false
	case !c.pll.locked:
		c.socket.Violate(ruleUnlocked)
		return false
	}
	c.checkCalibration()
	c.state = busyTX
	c.socket.Antenna.Send(c.channel(), c.after(rampUp))
	return true
}

func (c *chip) Outgoing() []byte {
	c.sending = true
	b := &c.buffer
	psdu := c.outgoing[:copy(c.outgoing[:], b.data[1:1+b.length()])]
	needed := len(psdu)
	if c.regs[regTRXCtrl1]&autoCRC != 0 && needed >= radio.FCSLen {
		needed -= radio.FCSLen
		psdu = radio.AppendFCS(psdu[:needed])
	}
	if slices.Contains(b.loaded[:1+needed], false) {
		c.socket.Violate(ruleNotLoaded)
	}
	return psdu
}

func (c *chip) Sent() {
	c.sending = false
	c.endTimer.Set(c.after(c.params.TXEndDelay))
	c.rampedDown.Set(c.after(c.params.TXEndDelay + rampDown))
}

// startCCA, without a running receiver, reports a clear channel that it has
// not measured.
func (c *chip) startCCA() {
	if state := c.shownState(); state != rxOn && state != busyRX || !c.pll.locked {
		c.socket.Violate(ruleCCA)
		c.regs[regTRXStatus] = ccaDone | ccaClear
		return
	}
	if !c.hearing {
		c.socket.Antenna.Listen(c.channel(), emu.Never) // tuned, but deaf to frames
	}
	c.regs[regTRXStatus] = 0
	c.ccaTimer.Set(c.after(ccaTime))
}

// finishCCA takes every signal in range to be above the threshold.
func (c *chip) finishCCA() {
	c.regs[regTRXStatus] = ccaDone
	if !c.socket.Antenna.Busy(ccaWindow) {
		c.regs[regTRXStatus] |= ccaClear
	}
	c.raise(irqCCADone)
}
