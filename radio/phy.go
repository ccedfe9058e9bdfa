package radio

import (
	"encoding/binary"
	"time"
)

// Sizes and times of the 250 kb/s O-QPSK PHY.
const (
	MaxPSDU = 127 // bytes, with the FCS
	FCSLen  = 2
	MaxBody = MaxPSDU - FCSLen // a frame without its FCS

	ByteTime = 32 * time.Microsecond
	// SyncTime is the preamble and the SFD. A receiver must listen through
	// all of it to hear a frame.
	SyncTime = 5 * ByteTime
)

// AirTime is the time from the end of the SFD to the end of a frame whose
// body has n bytes. It adds the PHR and the FCS.
func AirTime(n int) time.Duration { return time.Duration(1+n+FCSLen) * ByteTime }

// AppendFCS appends the frame check sequence of body to it.
func AppendFCS(body []byte) []byte { return binary.LittleEndian.AppendUint16(body, crc(body)) }

// CheckFCS reports whether psdu ends in its own frame check sequence.
func CheckFCS(psdu []byte) bool { return len(psdu) >= FCSLen && crc(psdu) == 0 }

// crc is the ITU-T CRC-16, least significant bit first, from zero.
func crc(data []byte) uint16 {
	var sum uint16
	for _, b := range data {
		sum = sum>>8 ^ crcTable[byte(sum)^b]
	}
	return sum
}

var crcTable = func() (table [256]uint16) {
	const polynomial = 0x8408 // x^16 + x^12 + x^5 + 1, reflected
	for i := range table {
		sum := uint16(i)
		for range 8 {
			sum = sum>>1 ^ (sum&1)*polynomial
		}
		table[i] = sum
	}
	return table
}()
