package radio

import (
	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/spi"
)

// Bus is all that a driver sees of its host. The Linux back end and the
// emulator both supply one.
type Bus struct {
	SPI   spi.Conn // mode 0, 8 bits, full duplex
	Clock Clock
	// Edges are those of the CC2520's SFD pin or the AT86RF233's IRQ pin.
	Edges Edges
	// Reset is the chip's active-low reset.
	Reset gpio.PinOut
	// Trigger starts a transmission. It is the AT86RF233's SLP_TR. On a CC2520
	// it is optional, and is a chip output until the driver turns it round, so
	// it starts as an input.
	Trigger gpio.PinIO
	// Regulator is the CC2520's VREG_EN, or nil where that is tied high.
	Regulator gpio.PinOut
}

// Clock is a node's raw clock.
type Clock interface {
	Now() Instant
	// SleepUntil gives up the processor, and returns at t or any time after.
	SleepUntil(t Instant)
	// SpinUntil keeps the processor, and returns at t unless it is taken away.
	SpinUntil(t Instant)
}

// Edges is a queue of the rising edges of one line.
type Edges interface {
	// Wait returns the oldest unread edge, even past the deadline. With none
	// by then it returns ErrTimeout.
	Wait(deadline Instant) (Edge, error)
	// High reports the line's level now.
	High() (bool, error)
}

// Edge is a rising edge, as the kernel's interrupt handler timed it.
type Edge struct {
	At Instant
	// Missed counts the edges just before this one that a full queue dropped.
	Missed uint32
}
