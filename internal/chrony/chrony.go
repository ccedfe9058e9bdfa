// Package chrony feeds a SOCK reference clock of chronyd's.
package chrony

import (
	"errors"
	"fmt"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// magic is "SOCK".
const magic = 0x534f434b

// sample is as a C compiler lays it out for this machine. On 32-bit systems chronyd takes
// this narrow timeval whatever its own is.
type sample struct {
	at                    unix.Timeval
	offset                float64 // true time minus the system's, in seconds
	pulse, leap, _, magic int32
}

// Send says that the true time was offset ahead of the system clock when that read at. It
// never waits, and keeps no socket, so chronyd may come and go.
func Send(path string, at time.Time, offset time.Duration) error {
	fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return fmt.Errorf("making a socket: %w", err)
	}
	defer unix.Close(fd)
	s := sample{at: unix.NsecToTimeval(at.Truncate(time.Microsecond).UnixNano()), offset: offset.Seconds(), magic: magic}
	switch err := unix.Sendto(fd, unsafe.Slice((*byte)(unsafe.Pointer(&s)), unsafe.Sizeof(s)), 0, &unix.SockaddrUnix{Name: path}); {
	case errors.Is(err, unix.ENOENT) || errors.Is(err, unix.ECONNREFUSED):
		return fmt.Errorf("nothing listens on %s; chronyd makes it if its config has \"refclock SOCK %[1]s\"", path)
	case errors.Is(err, unix.EACCES):
		return fmt.Errorf("%s is not writable by this user; have it handed over once chronyd has started", path)
	case errors.Is(err, unix.EAGAIN):
		return fmt.Errorf("chronyd is not reading %s", path)
	case err != nil:
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}
