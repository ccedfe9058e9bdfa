package capture

import (
	"bufio"
	"fmt"
	"io"
	"math"
	"time"

	"github.com/tschd/tschd/radio"
)

// Writer writes a classic nanosecond pcap of link type 283.
type Writer struct {
	out *bufio.Writer
	buf []byte
}

// NewWriter starts a capture. It is buffered: call Flush at the end.
func NewWriter(w io.Writer) *Writer {
	var header [pcapHeaderLen]byte
	le.PutUint32(header[0:], magicNano)
	le.PutUint16(header[4:], pcapMajor)
	le.PutUint16(header[6:], pcapMinor)
	le.PutUint32(header[16:], math.MaxUint16) // snapshot length
	le.PutUint32(header[20:], uint32(linkTAP))
	out := bufio.NewWriter(w)
	_, _ = out.Write(header[:]) // only fills the buffer
	return &Writer{out: out}
}

// Write adds a record. It does not keep r.PSDU.
func (w *Writer) Write(r Record) error {
	switch {
	case r.Time < 0 || r.Time/time.Second > math.MaxUint32:
		return fmt.Errorf("a pcap cannot hold the time %v", r.Time)
	case r.Medium != Air:
		return fmt.Errorf("a capture of the air cannot hold a record from %s", r.Medium)
	case len(r.PSDU) > radio.MaxPSDU:
		return fmt.Errorf("a frame of %d bytes is longer than %d", len(r.PSDU), radio.MaxPSDU)
	}
	w.buf = append(w.buf[:0], make([]byte, pcapRecordLen)...)
	w.buf = append(r.appendTAP(w.buf), r.PSDU...)
	size := uint32(len(w.buf) - pcapRecordLen)
	le.PutUint32(w.buf[0:], uint32(r.Time/time.Second))
	le.PutUint32(w.buf[4:], uint32(r.Time%time.Second))
	le.PutUint32(w.buf[8:], size)
	le.PutUint32(w.buf[12:], size)
	_, err := w.out.Write(w.buf)
	return err
}

// Flush writes what is buffered, and reports any earlier failure to write.
func (w *Writer) Flush() error { return w.out.Flush() }
