package cc2520emu

import "time"

// Params are the facts about the chip that TI leaves open, or that nobody has
// checked. A driver should work with every plausible value.
type Params struct {
	// OscillatorStart runs from the end of a reset, or SXOSCON, to a stable crystal.
	OscillatorStart time.Duration
	// SFDLag is how far a receiver's SFD pin lags the air.
	SFDLag time.Duration
	// FIFOLag is how much further its bytes, and the end of the frame, lag.
	FIFOLag time.Duration
	// FlushWindow is how soon after a byte's arrival SFLUSHRX leaves that byte
	// behind (erratum 1). A whole byte time makes it certain.
	FlushWindow time.Duration
	// RSSIOffset is an RSSI reading less the level in dBm.
	RSSIOffset int

	// LateStrobes makes a strobe act at the next byte or the rise of CSn, and
	// not at the end of its own byte.
	LateStrobes bool
	// RetuneAtOnce makes a running receiver recalibrate on a write to FREQCTRL.
	// Otherwise it keeps its channel until the next calibration.
	RetuneAtOnce bool
	// LingerAfterFrame makes a receiver that was disabled during a frame sit out
	// the 192 µs gap that follows before it goes idle.
	LingerAfterFrame bool
	// TXBufStatus makes TXBUF answer data with the status, not the fill count.
	TXBufStatus bool
	// SilentUnderflow keeps a read of the empty RX FIFO from raising its flag.
	SilentUnderflow bool
	// ReservedBit makes every received PHR have bit 7 set.
	ReservedBit bool
	// RuntsPass marks a frame of under three bytes as having a good FCS.
	RuntsPass bool
}

// DefaultParams returns the likeliest values.
func DefaultParams() Params {
	return Params{OscillatorStart: 200 * us, FlushWindow: us, RSSIOffset: 76}
}
