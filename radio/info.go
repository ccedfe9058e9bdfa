package radio

import (
	"errors"

	"periph.io/x/conn/v3/physic"
)

// The faults of a chip that Reset has identified. Its error wraps them.
var (
	ErrReadBack      = errors.New("SPI garbles data")
	ErrInterruptLine = errors.New("the interrupt line does not follow the chip")
)

// Info is what a driver found at its last Reset.
type Info struct {
	Version uint8 // the chip's silicon revision
	Power   DBm   // the transmit power in effect
	// SPIRate is the measured clock of the bus. A Pi whose core clock scales
	// down runs it well below the rate asked for.
	SPIRate physic.Frequency
}
