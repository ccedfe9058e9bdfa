package at86rf233emu

import (
	"time"

	"github.com/tschd/tschd/radio/emu"
)

// state is a value of TRX_STATUS.
type state uint8

const (
	pOn          state = 0x00
	busyRX       state = 0x01
	busyTX       state = 0x02
	rxOn         state = 0x06
	trxOff       state = 0x08
	pllOn        state = 0x09
	asleep       state = 0x0f
	inTransition state = 0x1f
)

// command is a value of TRX_CMD.
type command uint8

const (
	cmdNOP         command = 0x00
	cmdTXStart     command = 0x02
	cmdForceTRXOff command = 0x03
	cmdForcePLLOn  command = 0x04
	cmdRXOn        command = 0x06
	cmdTRXOff      command = 0x08
	cmdPLLOn       command = 0x09
)

const (
	switchTime      = 1 * us // for any transition that need not start the PLL
	calibrationLife = 5 * time.Minute
)

// pll is the frequency synthesiser.
type pll struct {
	running, locked bool
	stuck           bool // by the erratum
	calibrated      emu.Time
}

func (c *chip) shownState() state {
	if c.socket.Now() < max(c.settled, c.handedOver) {
		return inTransition
	}
	return c.state
}

func (c *chip) busy() bool { return c.state == busyRX || c.state == busyTX }

func (c *chip) obey(cmd command) {
	if cmd != cmdNOP && c.socket.Now() < c.settled {
		c.socket.Violate(ruleInTransition)
		return
	}
	switch cmd {
	case cmdNOP:
	case cmdTXStart:
		c.startTransmission()
	case cmdForceTRXOff:
		c.turnOff()
	case cmdForcePLLOn:
		if !c.pll.running {
			c.socket.Violate(ruleBadCommand)
			return
		}
		c.abortFrame()
		c.turnOn(pllOn)
	case cmdRXOn, cmdPLLOn, cmdTRXOff:
		if c.busy() {
			c.held = cmd
			return
		}
		c.move(cmd)
	default:
		c.socket.Violate(ruleOtherCommand)
	}
}

// move carries out a plain command, whose value is that of its state.
func (c *chip) move(cmd command) {
	if cmd == cmdTRXOff {
		c.turnOff()
	} else {
		c.turnOn(state(cmd))
	}
}

// finishFrame leaves a busy state, for another if a command was held.
func (c *chip) finishFrame(next state) {
	held := c.held
	c.state, c.held = next, cmdNOP
	if held != cmdNOP {
		c.move(held)
		// No host can foresee this transition, so a command that meets it is excused.
		c.settled, c.handedOver = 0, c.settled
	}
	c.steerAntenna()
}

func (c *chip) turnOff() {
	switch c.state {
	case trxOff:
	case pOn:
		c.state, c.settled = trxOff, c.after(c.params.CrystalStart)
		c.awakeTimer.Set(c.settled)
	default:
		c.stop()
		c.state, c.settled = trxOff, c.after(switchTime)
		c.sleepIfTold()
	}
}

// turnOn goes to RX_ON or PLL_ON.
func (c *chip) turnOn(next state) {
	switch c.state {
	case next:
		return
	case pOn:
		c.socket.Violate(ruleBadCommand)
		return
	case trxOff:
		c.settled = c.after(c.params.StateTime)
		c.startPLL()
	default:
		c.settled = c.after(switchTime)
	}
	c.state, c.buffer.protected = next, false
	c.ccaTimer.Stop()
	c.steerAntenna()
}

// stop ends all that the analog side is doing.
func (c *chip) stop() {
	c.abortFrame()
	c.lockTimer.Stop()
	c.ccaTimer.Stop()
	c.pll, c.buffer.protected = pll{}, false
}

func (c *chip) startPLL() {
	c.pll = pll{running: true, stuck: c.params.SlowLock > 0 && c.socket.Rand.Float64() < c.params.SlowLock}
	if !c.pll.stuck {
		c.lockTimer.Set(c.after(c.params.LockTime))
	}
}

func (c *chip) nudgePLL() {
	if c.pll.stuck {
		c.pll.stuck = false
		c.lockTimer.Set(c.after(c.params.LockTime))
	}
}

func (c *chip) lock() {
	c.pll.locked, c.pll.calibrated = true, c.socket.Now()
	c.regs[regIRQStatus] &^= irqPLLUnlock
	c.raise(irqPLLLock)
	c.steerAntenna()
}

// retune unlocks a locked PLL for a while, which ends any frame.
func (c *chip) retune() {
	if !c.pll.locked {
		return
	}
	c.abortFrame()
	if c.busy() {
		c.socket.Violate(ruleRetune)
		if c.state == busyRX {
			c.state = rxOn
		} else {
			c.state = pllOn
		}
	}
	c.pll.locked = false
	c.regs[regIRQStatus] &^= irqPLLLock
	c.raise(irqPLLUnlock)
	c.lockTimer.Set(c.after(c.params.RetuneTime))
}

func (c *chip) checkCalibration() {
	if c.socket.Now().Sub(c.pll.calibrated) > calibrationLife {
		c.socket.Violate(ruleCalibration)
	}
}
