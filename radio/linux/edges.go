package linux

import (
	"errors"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/tschd/tschd/radio"
)

var (
	errEvent  = errors.New("interrupt line: the kernel's event is not one whole rising edge")
	errFuture = errors.New("interrupt line: an edge is stamped in the future: run outside any time namespace")
)

// edges reads the events of a line whose file does not block.
type edges struct {
	line  *line
	time  *timebase
	event unix.GPIOV2LineEvent
	seqno uint32 // of the last event read; the kernel counts from 1
}

func (e *edges) Wait(deadline radio.Instant) (radio.Edge, error) {
	k := e.line.kernel
	for {
		// The time comes first: a stall after an empty read must not turn an
		// edge that met the deadline into a timeout.
		now := e.time.mark().raw
		n, errno := k.read(e.line.fd, unsafe.Pointer(&e.event), unsafe.Sizeof(e.event))
		if errno == 0 {
			return e.decode(n)
		}
		if errno == unix.EAGAIN {
			if now >= deadline {
				return radio.Edge{}, radio.ErrTimeout
			}
			errno = k.poll(e.line.fd, stride(deadline.Sub(now)))
		}
		if errno != 0 && errno != unix.EINTR {
			return radio.Edge{}, e.line.faults.of(errno)
		}
	}
}

// decode turns the size bytes just read into an edge.
func (e *edges) decode(size uintptr) (radio.Edge, error) {
	if size != unsafe.Sizeof(e.event) || e.event.Id != unix.GPIO_V2_LINE_EVENT_RISING_EDGE {
		return radio.Edge{}, errEvent
	}
	missed := e.event.Line_seqno - e.seqno - 1
	e.seqno = e.event.Line_seqno
	at, ok := e.time.toRaw(monotonic(e.event.Timestamp_ns))
	if !ok {
		return radio.Edge{}, errFuture
	}
	return radio.Edge{At: at, Missed: missed}, nil
}

func (e *edges) High() (bool, error) { return e.line.high() }
