package slotproc

import (
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/tschd/tschd/stack/tsch"
)

// backlogSize is the number of events kept beyond what the socket holds. Half is
// for frames that have been acknowledged, and nothing else may take that half.
const backlogSize = 32

// port is the engine's end of the link. It makes only raw, non-blocking system calls.
type port struct {
	fd      uintptr
	backlog [backlogSize]tsch.Event
	head, n int
}

func (p *port) call(trap uintptr, message []byte, flags uintptr) (int, unix.Errno) {
	n, _, errno := unix.RawSyscall6(trap, p.fd, uintptr(unsafe.Pointer(&message[0])), uintptr(len(message)), flags|unix.MSG_DONTWAIT, 0, 0)
	return int(n), errno
}

// Poll gives OpStop once the control process has gone.
func (p *port) Poll(c *tsch.Command) bool {
	p.flush()
	n, errno := p.call(unix.SYS_RECVFROM, bytesOf(c), unix.MSG_TRUNC)
	switch {
	case errno == unix.EAGAIN || errno == unix.EINTR:
		return false
	case errno != 0 || n == 0:
		c.Op = tsch.OpStop
	case n != len(bytesOf(c)):
		c.Op = 0 // which the engine refuses
	}
	return true
}

func (p *port) Emit(e *tsch.Event) {
	if p.flush(); p.n == 0 && p.send(e) {
		return
	}
	room := backlogSize / 2
	switch e.Kind {
	case tsch.EventStatus, tsch.EventFrame:
		room = 0 // the next status replaces this one, and a capture may have gaps
	case tsch.EventData:
		if e.Payload.Len > 0 {
			room = backlogSize
		}
	default:
	}
	if p.n < room {
		p.backlog[(p.head+p.n)%backlogSize] = *e
		p.n++
	}
}

func (p *port) Backlogged() bool { return p.n == backlogSize }

func (p *port) flush() {
	for p.n > 0 && p.send(&p.backlog[p.head]) {
		p.head, p.n = (p.head+1)%backlogSize, p.n-1
	}
}

func (p *port) send(e *tsch.Event) bool {
	_, errno := p.call(unix.SYS_SENDTO, bytesOf(e), unix.MSG_NOSIGNAL)
	return errno == 0
}
