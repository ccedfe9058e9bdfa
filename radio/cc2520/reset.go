package cc2520

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/physic"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/board"
)

const (
	maxSPISpeed = 8 * physic.MegaHertz
	// settleTime is twice what the regulator typically needs, and what the
	// crystal does.
	settleTime      = 200 * us
	oscillatorLimit = 5 * time.Millisecond
)

// Reset implements radio.Radio. It also tests the bus and every wired line, which
// raises one edge on the interrupt line. It sends nothing.
func (d *Driver) Reset() error {
	d.on, d.listening, d.channel = false, false, 0
	for _, step := range [...]func() error{
		d.checkWiring, d.restart, d.awaitOscillator, d.identify, d.testMemory, d.measureSPI,
		d.configure, d.testInterrupt, d.claimTrigger, d.testStart,
	} {
		if err := step(); err != nil {
			return d.fail(fmt.Errorf("cc2520: %w", err))
		}
	}
	d.fault = nil
	return nil
}

func (d *Driver) checkWiring() error {
	switch w, b := &d.wiring, &d.bus; {
	case b.SPI == nil || b.Clock == nil || b.Edges == nil || b.Reset == nil:
		return errors.New("the bus lacks SPI, a clock, the SFD line or the reset line")
	case w.Trigger != board.NotWired && b.Trigger == nil:
		return errors.New("the wiring has a trigger line, and the bus lacks it")
	case w.SPISpeed < physic.Hertz || w.SPISpeed > maxSPISpeed:
		return fmt.Errorf("radio.spi_hz is %v: it must be above 0 and at most %v", w.SPISpeed, maxSPISpeed)
	case w.CrystalTrim > maxTrim:
		return fmt.Errorf("the crystal trim is %d: it must be 0 to %d", w.CrystalTrim, maxTrim)
	case d.hasTrigger() && (w.TriggerGPIO > lastGPIO || w.TriggerGPIO == sfdGPIO):
		return fmt.Errorf("the trigger cannot be the chip's GPIO%d: use 0, 1, 2, 3 or 5", w.TriggerGPIO)
	}
	return nil
}

// restart resets the chip by its pin, and cycles its regulator if it can.
func (d *Driver) restart() error {
	// A reset makes the chip's end of the trigger line an output.
	if err := d.releaseTrigger(); err != nil {
		return fmt.Errorf("releasing the trigger line: %w", err)
	}
	if err := d.bus.Reset.Out(gpio.Low); err != nil {
		return fmt.Errorf("driving the reset line: %w", err)
	}
	if d.bus.Regulator != nil {
		err := d.bus.Regulator.Out(gpio.Low)
		d.pause(settleTime)
		if err := errors.Join(err, d.bus.Regulator.Out(gpio.High)); err != nil {
			return fmt.Errorf("driving the regulator line: %w", err)
		}
	}
	d.pause(settleTime)
	if err := d.bus.Reset.Out(gpio.High); err != nil {
		return fmt.Errorf("driving the reset line: %w", err)
	}
	return nil
}

// exchange makes the call without judging the status, for a chip that is not
// yet configured.
func (d *Driver) exchange() error {
	if err := d.call.send(d.bus.SPI); err != nil {
		return fmt.Errorf("SPI transfer: %w", err)
	}
	return nil
}

// command sends a few bytes, and returns the status from before them.
func (d *Driver) command(b ...byte) (byte, error) {
	d.call.begin(b...)
	err := d.exchange()
	return d.call.status(), err
}

// read returns n bytes of memory, which are valid until the next call.
func (d *Driver) read(address uint16, n int) ([]byte, error) {
	d.call.begin(opMEMRD|byte(address>>8), byte(address))
	data := d.call.expect(n)
	return data, d.exchange()
}

func (d *Driver) awaitOscillator() error {
	for deadline := d.bus.Clock.Now().Add(oscillatorLimit); ; {
		d.pause(settleTime)
		overdue := d.bus.Clock.Now() > deadline // before the read, or a stall would fail it
		switch status, err := d.command(opSNOP); {
		case err != nil:
			return err
		case status == 0xFF:
			return errors.New("the status reads as all ones: check the power and the SPI wiring")
		case status&statusOscillator != 0:
			return nil
		case overdue && status == 0:
			return errors.New("the status reads as all zeros: check the power, the SPI wiring, the reset and regulator lines and the crystal")
		case overdue:
			return fmt.Errorf("the crystal has not started in %v (status %#02x): check it, and that radio.chip is right", oscillatorLimit, status)
		}
	}
}

func (d *Driver) identify() error {
	regs, err := d.read(regCHIPID, regVERSION-regCHIPID+1)
	switch {
	case err != nil:
		return err
	case regs[0] != chipID:
		return fmt.Errorf("the chip ID reads %#02x, not %#02x: check radio.chip and the SPI wiring, or lower radio.spi_hz", regs[0], chipID)
	}
	d.info = radio.Info{Version: regs[regVERSION-regCHIPID]}
	return nil
}

type setting struct{ register, value byte }

// settings returns the registers that differ from their reset values.
func (d *Driver) settings(txPower byte) []setting {
	return []setting{
		{regFRMFILT0, 0x0C}, // no filter: it would drop Enhanced ACKs and Beacons
		{regFRMCTRL1, 0x00}, // idle after a transmission
		{regEXCMASKA0, flagRFIdle},
		{regEXCMASKB0, flagsTXFIFO},
		{regEXCMASKB2, flagsBadRequest | flagNoLock},
		{regFREQTUNE, maxTrim - d.wiring.CrystalTrim},
		{regTXPOWER, txPower},
		{regFIFOPCTRL, 0x7F},
		{regEXTCLOCK, 0x00}, // no clock on GPIO0
		// The rest is TI's list of values that must be updated.
		{regCCACTRL0, 0xF8}, // busy from -84 dBm
		{regMDMCTRL0, 0x85}, {regMDMCTRL1, 0x14},
		{regRXCTRL, 0x3F}, {regFSCTRL, 0x5A}, {regFSCAL1, 0x2B}, {regAGCCTRL1, 0x11},
		{regADCTEST0, 0x10}, {regADCTEST1, 0x0E}, {regADCTEST2, 0x03},
	}
}

func (d *Driver) configure() error {
	level, code := power(d.wiring.Power)
	settings := d.settings(code)
	for batch := range slices.Chunk(settings, maxPackets) {
		d.call.begin()
		for _, s := range batch {
			d.call.add(opMEMWR, s.register, s.value)
			d.call.deselect()
		}
		if err := d.exchange(); err != nil {
			return err
		}
	}
	regs, err := d.read(0, regADCTEST2+1)
	if err != nil {
		return err
	}
	for _, s := range settings {
		if got := regs[s.register]; got != s.value {
			return fmt.Errorf("%w: register %#02x reads %#02x after %#02x was written: lower radio.spi_hz",
				radio.ErrReadBack, s.register, got, s.value)
		}
	}
	d.info.Power = level
	return nil
}

// claimTrigger turns the chip's end of the line round. Both ends drive it only
// while both drive it low. Until testStart is done, it starts the receiver.
func (d *Driver) claimTrigger() error {
	if !d.hasTrigger() {
		return nil
	}
	if err := d.testLine(errTriggerLine, d.triggerRegister(), func() (bool, error) { return bool(d.bus.Trigger.Read()), nil }); err != nil {
		return err
	}
	if err := d.bus.Trigger.Out(gpio.Low); err != nil {
		return fmt.Errorf("driving the trigger line: %w", err)
	}
	_, err := d.command(opREGWR|d.triggerRegister(), pinSRXON)
	return err
}
