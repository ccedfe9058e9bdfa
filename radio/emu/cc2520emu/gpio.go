package cc2520emu

import (
	"github.com/tschd/tschd/radio/board"
	"github.com/tschd/tschd/radio/emu"
)

const (
	gpioCount     = 6
	interruptGPIO = 4
	symbolTime    = 16 * us
)

// Values of GPIOCTRLn.
const (
	pinClock          = 0x00
	pinFirstException = 0x01
	pinLastException  = 0x18
	pinChannelA       = 0x21
	pinChannelB       = 0x22
	pinFIFO           = 0x27
	pinFIFOP          = 0x28
	pinCCA            = 0x29
	pinSFD            = 0x2A
	pinLock           = 0x2B
	pinRSSIValid      = 0x2C
	pinSampledCCA     = 0x2D
	pinLow            = 0x7E
	pinHigh           = 0x7F
	pinInput          = 0x80 // plus the number of a strobe
	pinUnused         = 0x90 // and above: an input that does nothing
)

// pinStrobes are the strobes that an input can issue. SNOP marks one that is
// not emulated.
var pinStrobes = [pinUnused - pinInput]byte{
	0x3: opSRXON, 0x4: opSSAMPLECCA, 0x8: opSTXON, 0x9: opSTXONCCA,
	0xA: opSFLUSHRX, 0xB: opSFLUSHTX, 0xE: opSRFOFF, 0xF: opSXOSCOFF,
}

// triggerGPIO returns the pin that the host's trigger line reaches, or -1.
func (c *chip) triggerGPIO() int {
	w := &c.socket.Wiring
	if w.Trigger == board.NotWired || w.TriggerGPIO >= gpioCount {
		return -1
	}
	return int(w.TriggerGPIO)
}

func (c *chip) activeHigh(pin int) bool { return c.mem[regGPIOPOLARITY]>>pin&1 != 0 }

// output returns the signal that a value of GPIOCTRLn puts on a pin.
func (c *chip) output(function byte) (active, known bool) {
	switch function {
	case pinSFD:
		return c.sfd, true
	case pinClock: // it toggles, so it fights a host that holds the line low
		return c.mem[regEXTCLOCK]&0x20 != 0 && !c.held, true
	case pinChannelA:
		return c.flagged(regEXCMASKA0), true
	case pinChannelB:
		return c.flagged(regEXCMASKB0), true
	case pinFIFO:
		return c.fifo(), true
	case pinFIFOP:
		return c.fifop(), true
	case pinCCA:
		return c.clear(), true
	case pinLock:
		return c.locked(), true
	case pinRSSIValid:
		return c.socket.Now() >= c.rssiValid, true
	case pinSampledCCA:
		return c.sampledCCA, true
	case pinLow, pinHigh:
		return function == pinHigh, true
	}
	known = function <= pinLastException
	return known && c.raised(exception(function-pinFirstException)), known
}

// drivePins updates the two pins that reach the host. SFD has exact timers.
// Any other signal is looked at once a symbol while the radio is on.
func (c *chip) drivePins() {
	watch := c.drive(&c.socket.Interrupt, interruptGPIO)
	if pin := c.triggerGPIO(); pin >= 0 && c.drive(&c.socket.Trigger, pin) {
		watch = true
	}
	if watch && c.state != stateIdle {
		c.watch.Set(c.socket.Now().Add(symbolTime))
	}
}

// drive updates one pin, and reports whether it can change unannounced.
func (c *chip) drive(w *emu.Wire, pin int) bool {
	function := c.mem[regGPIOCTRL0+pin]
	if function >= pinInput {
		w.Release()
		return false
	}
	active, _ := c.output(function)
	w.Drive(active == c.activeHigh(pin))
	return function != pinSFD && function < pinLow
}

func (c *chip) configurePin(pin int, function byte) {
	wasOutput := c.mem[regGPIOCTRL0+pin] < pinInput
	c.mem[regGPIOCTRL0+pin] = function
	switch {
	case function < pinInput:
		if _, known := c.output(function); !known {
			c.socket.Violate(ruleMode)
		}
	case function >= pinUnused:
	case pinStrobes[function-pinInput] == opSNOP:
		c.socket.Violate(ruleMode)
	case wasOutput && pin == c.triggerGPIO() && c.socket.Trigger.High() == c.activeHigh(pin):
		c.socket.Violate(ruleTurnedHigh)
		c.triggerChanged()
	}
	c.drivePins()
}

// triggerChanged issues the trigger pin's strobe, on its active edge.
func (c *chip) triggerChanged() {
	pin := c.triggerGPIO()
	if pin < 0 || c.socket.Trigger.High() != c.activeHigh(pin) {
		return
	}
	switch function := c.mem[regGPIOCTRL0+pin]; {
	case function < pinInput || function >= pinUnused:
	case c.socket.Now() < c.oscillator:
		c.socket.Violate(ruleNoOscillator)
	default:
		c.catchUp()
		c.strobe(pinStrobes[function-pinInput])
	}
}
