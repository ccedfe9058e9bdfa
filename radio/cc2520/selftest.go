package cc2520

import (
	"errors"
	"fmt"
	"math"
	"time"

	"periph.io/x/conn/v3/physic"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/internal/trigger"
)

// testMemory writes as much as a FIFO holds to general memory, and reads it back.
func (d *Driver) testMemory() error {
	const address = 0x200
	var pattern [fifoSize]byte
	for i := 0; i < len(pattern); i += 2 {
		pattern[i] = byte(i * 37)
		pattern[i+1] = ^pattern[i] // every bit changes between neighbours
	}
	d.call.begin(opMEMWR|address>>8, address&0xFF)
	d.call.add(pattern[:]...)
	if err := d.exchange(); err != nil {
		return err
	}
	got, err := d.read(address, len(pattern))
	if err != nil {
		return err
	}
	for i, want := range pattern {
		if got[i] != want {
			return fmt.Errorf("%w: byte %d of a %d-byte test reads back as %#02x, not %#02x: lower radio.spi_hz",
				radio.ErrReadBack, i, len(pattern), got[i], want)
		}
	}
	return nil
}

// measureSPI finds the clock rate from two calls that differ only in length.
func (d *Driver) measureSPI() error {
	short, err := d.timeCall(1)
	if err != nil {
		return err
	}
	long, err := d.timeCall(d.call.polled)
	if err != nil {
		return err
	}
	if long > short {
		clocks := int64(maxPackets * (d.call.polled - 1) * clocksPerByte)
		d.info.SPIRate = physic.Frequency(clocks*int64(time.Second)/int64(long-short)) * physic.Hertz
	}
	if d.lead == (trigger.Lead{}) { // what has been learned outlasts a Reset
		d.lead = trigger.NewLead(d.firstLead(short))
	}
	return nil
}

// timeCall times SNOPs in polled packets of n bytes. The best of a few tries
// leaves out the stalls.
func (d *Driver) timeCall(n int) (time.Duration, error) {
	const tries = 5
	best := time.Duration(math.MaxInt64)
	for range tries {
		d.call.begin()
		d.call.expect(maxPackets * n)
		for i := 1; i < maxPackets; i++ {
			d.call.cut(i*n, true)
		}
		start := d.bus.Clock.Now()
		if err := d.exchange(); err != nil {
			return 0, err
		}
		best = min(best, d.bus.Clock.Now().Sub(start))
	}
	return best, nil
}

func (d *Driver) testInterrupt() error {
	const register = regGPIOCTRL0 + sfdGPIO
	if err := d.testLine(radio.ErrInterruptLine, register, d.bus.Edges.High); err != nil {
		return err
	}
	_, err := d.command(opREGWR|register, pinSFD)
	return err
}

var errTriggerLine = errors.New("the trigger line does not follow the chip")

// testLine shows that a line of the host follows a pin of the chip, which it
// leaves low. The host only listens, so a wrong wiring does no harm.
func (d *Driver) testLine(broken error, register byte, high func() (bool, error)) error {
	for _, function := range [...]byte{pinHigh, pinLow} {
		if _, err := d.command(opREGWR|register, function); err != nil {
			return err
		}
		switch got, err := high(); {
		case err != nil:
			return fmt.Errorf("reading the line from GPIO%d: %w", register-regGPIOCTRL0, err)
		case got != (function == pinHigh):
			return fmt.Errorf("%w's GPIO%d: check the wiring", broken, register-regGPIOCTRL0)
		}
	}
	return nil
}

// testStart runs the receiver for a moment, by the trigger line if there is one.
// Going idle again raises the flag behind statusConfigured.
func (d *Driver) testStart() (err error) {
	if d.hasTrigger() {
		_, err = d.pulse()
	} else {
		_, err = d.command(opSRXON)
	}
	if err != nil {
		return err
	}
	d.call.begin(opREGRD | regRXENABLE1)
	enabled := d.call.expect(1)
	d.call.deselect()
	d.call.add(opSRFOFF, opSFLUSHRX, opSFLUSHRX)
	if d.hasTrigger() {
		d.pin = pinSTXON
		d.call.add(opREGWR|d.triggerRegister(), d.pin)
	}
	if err := d.exchange(); err != nil {
		return err
	}
	if enabled[0] == 0 {
		return errors.New("the chip ignores a command to start: check the trigger line, if there is one")
	}
	status, err := d.command(opSNOP)
	if err == nil && status != statusOscillator|statusConfigured {
		err = fmt.Errorf("the status is %#02x after a trial start: check the power, or lower radio.spi_hz", status)
	}
	return err
}
