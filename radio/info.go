package radio

import "periph.io/x/conn/v3/physic"

// Info is what a driver found at its last Reset.
type Info struct {
	Version uint8 // the chip's silicon revision
	Power   DBm   // the transmit power in effect
	// SPIRate is the measured clock of the bus. A Pi whose core clock scales
	// down runs it well below the rate asked for.
	SPIRate physic.Frequency
}
