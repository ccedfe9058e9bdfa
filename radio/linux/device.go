package linux

import (
	"errors"
	"fmt"

	"golang.org/x/sys/unix"
	"periph.io/x/conn/v3/gpio"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/board"
)

const bootConfig = "/boot/firmware/config.txt"

// Device is the sole claim on one radio's SPI node and GPIO lines. The kernel
// ends the claim if the process dies.
type Device struct {
	chip  board.Chip
	spi   *spidev
	lines [wireCount]*line // nil where not wired
	bus   radio.Bus
}

// Open claims the radio, with Reset and Regulator high. An AT86RF233's Trigger
// is driven low and a CC2520's is an input. Nothing is sent over SPI: it is the
// driver that finds out whether a radio is there.
func Open(w board.Wiring) (*Device, error) { return open(host{}, w) }

func open(k kernel, w board.Wiring) (*Device, error) {
	if err := checkWiring(w); err != nil {
		return nil, err
	}
	port, err := openSPI(k, w.SPI, w.SPISpeed)
	if err != nil {
		return nil, err
	}
	// Made before the lines are claimed, so that it has a mark before any edge.
	time := newTimebase(k)
	d := &Device{chip: w.Chip, spi: port}
	if err := d.claimLines(k, w); err != nil {
		return nil, errors.Join(err, d.Close())
	}
	d.bus = radio.Bus{
		SPI: port, Clock: time, Reset: d.lines[resetWire],
		Edges: &edges{line: d.lines[interruptWire], time: time},
	}
	if trigger := d.lines[triggerWire]; trigger != nil {
		d.bus.Trigger = trigger
	}
	if regulator := d.lines[regulatorWire]; regulator != nil {
		d.bus.Regulator = regulator
	}
	return d, nil
}

func (d *Device) claimLines(k kernel, w board.Wiring) (err error) {
	chip, err := findChip(k, w.GPIOChip)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, release(&chip.fd)) }()
	if err := checkLines(w, chip); err != nil {
		return err
	}
	for i, wire := range wires(w) {
		if wire.number == board.NotWired {
			continue
		}
		if d.lines[i], err = chip.request(wire.role, wire.number, wire.start); err != nil {
			return err
		}
	}
	interrupt := d.lines[interruptWire]
	if err := unix.SetNonblock(interrupt.fd, true); err != nil {
		return fmt.Errorf("%s: %w", interrupt, err)
	}
	return nil
}

// Bus returns what a driver needs. Its Clock reads the same as NewClock's, but
// belongs to the Bus's goroutine, as it also serves to convert edge timestamps.
func (d *Device) Bus() radio.Bus { return d.bus }

// Close gives the radio up. It may be called again, but not during a call on
// the Bus, whose transfers and pins fail from then on.
func (d *Device) Close() error {
	var errs []error
	// A Pi can go on driving a released output, against a CC2520 that has
	// taken the pin back at its next reset.
	if t := d.lines[triggerWire]; d.chip == board.CC2520 && t != nil && t.fd != noFD {
		errs = append(errs, t.In(gpio.PullDown, gpio.NoEdge))
	}
	for _, l := range d.lines {
		if l != nil {
			errs = append(errs, release(&l.fd))
		}
	}
	return errors.Join(append(errs, release(&d.spi.fd))...)
}

// cannotOpen adds the remedy when a device node is refused for lack of rights.
func cannotOpen(path, group string, err error) error {
	switch {
	case errors.Is(err, unix.EACCES):
		return fmt.Errorf("%s: %w: add this user to the %s group (`usermod -aG %[3]s USER`, then log in again), "+
			"or set SupplementaryGroups=%[3]s in the service", path, err, group)
	case errors.Is(err, unix.EPERM):
		return fmt.Errorf("%s: %w: a device policy forbids it: set DeviceAllow= in the service, "+
			"or pass the device into the container", path, err)
	}
	return fmt.Errorf("%s: %w", path, err)
}
