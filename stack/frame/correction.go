package frame

import (
	"encoding/binary"
	"time"
)

// The Time Correction IE: 12 signed bits of microseconds, and a flag.
const (
	correctionLen  = 2
	correctionBits = 1<<12 - 1
	correctionNack = 1 << 15

	minCorrection = -2048 * time.Microsecond
	maxCorrection = 2047 * time.Microsecond
)

// Correction returns an Enhanced ACK's time correction: expected minus actual
// arrival, so positive when the acknowledged frame came early. It is never
// encrypted, but only Open shows it to be genuine.
func (f *Frame) Correction() (d time.Duration, nack, ok bool) {
	signed := int16(f.correction<<4) >> 4
	return time.Duration(signed) * time.Microsecond, f.correction&correctionNack != 0, f.hasCorrection
}

func appendCorrection(dst []byte, d time.Duration) []byte {
	micros := min(max(d, minCorrection), maxCorrection).Round(time.Microsecond).Microseconds()
	dst = appendIE(dst, ieTimeCorrection, correctionLen)
	return binary.LittleEndian.AppendUint16(dst, uint16(micros)&correctionBits)
}
