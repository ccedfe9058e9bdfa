package at86rf233

import (
	"fmt"
	"math"
	"time"

	"periph.io/x/conn/v3/physic"

	"github.com/tschd/tschd/radio"
)

const (
	garbledAdvice = "lower radio.spi_hz, or shorten the wires"

	clocksPerByte = 9 // a Pi 3 or 4 idles for one clock after each byte
	timingRounds  = 3 // the quickest counts, which leaves stalls out
)

// testBuffer writes the whole frame buffer and reads it back. A bus that is too
// fast garbles long accesses while registers still work.
func (d *Driver) testBuffer() error {
	var pattern [bufferSize]byte
	for i := range pattern {
		pattern[i] = byte(0x55 + 167*i) // no two alike
	}
	d.batch.load(opWriteSRAM, 0, pattern[:])
	if err := d.run(d.mode); err != nil {
		return err
	}
	got := d.batch.readSRAM(0, bufferSize)
	if err := d.run(d.mode); err != nil {
		return err
	}
	wrong := 0
	for i := range pattern {
		if got[i] != pattern[i] {
			wrong++
		}
	}
	if wrong > 0 {
		return fmt.Errorf("%w: %d of the frame buffer's %d bytes read back wrong at %v: %s",
			radio.ErrReadBack, wrong, bufferSize, d.wiring.SPISpeed, garbledAdvice)
	}
	return nil
}

// measureBus times a long read and a short one. Both are long enough for the
// kernel to sleep, so their difference is all clocking.
func (d *Driver) measureBus() error {
	const long, short = maxSegment - 2, 29
	longTime, err := d.timeRead(long)
	if err != nil {
		return err
	}
	shortTime, err := d.timeRead(short)
	if err != nil {
		return err
	}
	// The bus never runs faster than it was asked to.
	d.byteTime = max((longTime-shortTime)/(long-short), clocksPerByte*d.wiring.SPISpeed.Period())
	d.info.SPIRate = min(clocksPerByte*physic.PeriodToFrequency(d.byteTime), d.wiring.SPISpeed)
	return nil
}

func (d *Driver) timeRead(n int) (time.Duration, error) {
	best := time.Duration(math.MaxInt64)
	for range timingRounds {
		d.batch.readSRAM(0, n)
		start := d.now()
		if err := d.run(off); err != nil {
			return 0, err
		}
		best = min(best, d.now().Sub(start))
	}
	return best, nil
}

// testPLL locks once, which also shows a chip that the erratum always strikes.
func (d *Driver) testPLL() error {
	d.queueStart(radio.MinChannel, cmdPLLOn)
	if err := d.runStart(ready); err != nil {
		return err
	}
	if err := d.awaitLock(); err != nil {
		return err
	}
	d.channel = 0
	return d.Off()
}

// testInterrupt shows that the line follows IRQ. With no event pending, inverting
// the pin's polarity raises it, so no frame is needed.
func (d *Driver) testInterrupt() error {
	const pinDelay = 20 * us // twice what an event takes to reach the pin
	for _, polarity := range [...]byte{ctrl1IdleHigh, 0} {
		d.batch.write(regTRXCtrl1, ctrl1InService|polarity)
		if err := d.run(off); err != nil {
			return err
		}
		d.pause(d.now().Add(pinDelay))
		switch high, err := d.bus.Edges.High(); {
		case err != nil:
			return fmt.Errorf("reading the interrupt line: %w", err)
		case high != (polarity == ctrl1IdleHigh):
			return fmt.Errorf("%w's IRQ: check radio.interrupt_pin and the wiring", radio.ErrInterruptLine)
		}
	}
	return nil
}
