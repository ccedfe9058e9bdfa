package at86rf233

import (
	"errors"
	"fmt"
	"time"

	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/physic"

	"github.com/tschd/tschd/radio"
)

const (
	resetPulse = 10 * us
	// longestStart bounds power-up, waking and the start of the crystal, each.
	longestStart = 1010 * us
	startPoll    = 200 * us

	maxSPISpeed = 7500 * physic.KiloHertz
	maxTrim     = 15

	partNumber   = 0x0b
	manufacturer = 0x001f // Atmel
)

// Reset implements radio.Radio. It takes under 5 ms at 3 MHz, raises one edge on
// the interrupt line, and sends nothing.
func (d *Driver) Reset() error {
	*d = Driver{bus: d.bus, wiring: d.wiring, lead: d.lead, mode: anyState}
	for _, step := range []func() error{
		d.checkWiring, d.pulseReset, d.identify, d.startCrystal, d.testBuffer, d.configure,
		d.measureBus, d.testPLL, d.testInterrupt,
	} {
		if err := step(); err != nil {
			return d.fail(fmt.Errorf("resetting the AT86RF233: %w", err))
		}
	}
	return nil
}

func (d *Driver) checkWiring() error {
	switch w := d.wiring; {
	case d.bus.Reset == nil || d.bus.Trigger == nil || d.bus.Edges == nil:
		return errors.New("it needs a line for each of IRQ, /RST and SLP_TR")
	case w.SPISpeed <= 0 || w.SPISpeed > maxSPISpeed:
		return fmt.Errorf("radio.spi_hz is %v: it must be above 0 and at most %v", w.SPISpeed, maxSPISpeed)
	case w.CrystalTrim > maxTrim:
		return fmt.Errorf("the crystal trim is %d: it must be at most %d", w.CrystalTrim, maxTrim)
	}
	return nil
}

// pulseReset allows for a chip that was asleep, or has only now been powered.
func (d *Driver) pulseReset() error {
	if err := d.bus.Trigger.Out(gpio.Low); err != nil {
		return fmt.Errorf("driving SLP_TR: %w", err)
	}
	for _, step := range []struct {
		level gpio.Level
		hold  time.Duration
	}{{gpio.Low, resetPulse}, {gpio.High, longestStart}} {
		if err := d.bus.Reset.Out(step.level); err != nil {
			return fmt.Errorf("driving /RST: %w", err)
		}
		d.pause(d.now().Add(step.hold))
	}
	return nil
}

func (d *Driver) identify() error {
	part, version := d.batch.read(regPartNum), d.batch.read(regVersion)
	low, high := d.batch.read(regManID0), d.batch.read(regManID1)
	if err := d.run(anyState); err != nil {
		return err
	}
	switch maker := uint16(*high)<<8 | uint16(*low); {
	case *part == 0 && maker == 0, *part == 0xff && maker == 0xffff:
		return fmt.Errorf("every register reads %#02x: check the chip's power, and the wiring of SPI, /RST and SLP_TR", *part)
	case maker != manufacturer:
		return fmt.Errorf("found manufacturer %#04x, not Atmel's %#04x: check radio.chip and the wiring, or lower radio.spi_hz", maker, manufacturer)
	case *part != partNumber:
		return fmt.Errorf("found part number %#02x, which is %s", *part, partName(*part))
	}
	d.info.Version = *version
	return nil
}

func partName(part byte) string {
	names := map[byte]string{0x02: "AT86RF230", 0x03: "AT86RF231", 0x07: "AT86RF212", 0x0a: "AT86RF232"}
	if name, ok := names[part]; ok {
		return "an " + name + " and not supported"
	}
	return "unknown: check the chip, or lower radio.spi_hz"
}

// startCrystal leaves P_ON, where /RST leaves a chip that has just been powered.
func (d *Driver) startCrystal() error {
	d.command(cmdForceOff)
	if err := d.run(anyState); err != nil {
		return err
	}
	for deadline := d.now().Add(longestStart); ; d.pause(d.now().Add(startPoll)) {
		last := d.now() > deadline // read first, so that a stall is not held against the chip
		status := d.batch.read(regTRXStatus)
		if err := d.run(anyState); err != nil {
			return err
		}
		switch s := stateOf(*status); {
		case s == trxOff:
			return nil
		case last:
			return fmt.Errorf("it stays in state %#02x and does not reach TRX_OFF: check its crystal and supply", uint8(s))
		}
	}
}

func (d *Driver) configure() error {
	code, level := powerSetting(d.wiring.Power)
	settings := [...]struct {
		register register
		value    byte
	}{
		{regTRXCtrl0, ctrl0ClockOff},
		{regTRXCtrl1, ctrl1InService},
		{regTXPower, code},
		{regIRQMask, irqRXStart},
		{regXOSCCtrl, xoscCrystal | d.wiring.CrystalTrim},
	}
	d.batch.write(regTRXCtrl0, ctrl0Clock1MHz)
	for _, s := range settings {
		d.batch.write(s.register, s.value)
	}
	if err := d.run(off); err != nil {
		return err
	}
	var got [len(settings)]*byte
	for i, s := range settings {
		got[i] = d.batch.read(s.register)
	}
	if err := d.batch.send(d.bus.SPI); err != nil {
		return err
	}
	for i, s := range settings {
		if *got[i] != s.value {
			return fmt.Errorf("%w: register %#02x reads %#02x after a write of %#02x: %s",
				radio.ErrReadBack, uint8(s.register), *got[i], s.value, garbledAdvice)
		}
	}
	d.info.Power = level
	return nil
}

// powerSetting returns the highest whole level that is at most want, or else the
// lowest, and its code.
func powerSetting(want radio.DBm) (code byte, level radio.DBm) {
	for _, p := range []struct {
		code  byte
		level radio.DBm
	}{
		{0x0, 4}, {0x3, 3}, {0x5, 2}, {0x6, 1}, {0x7, 0}, {0x8, -1}, {0x9, -2},
		{0xa, -3}, {0xb, -4}, {0xc, -6}, {0xd, -8}, {0xe, -12}, {0xf, -17},
	} {
		if code, level = p.code, p.level; level <= want {
			break
		}
	}
	return code, level
}
