// Package linux supplies a radio.Bus from spidev, the GPIO character device and
// the raw clock, and prepares a thread to keep a slot's deadlines.
//
// What a driver calls on the Bus makes raw system calls only, takes no lock and
// allocates nothing, not even to fail. One goroutine uses a Bus at a time.
package linux

import (
	"io/fs"
	"os"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// kernel is the seam at which tests stand in for devices and clocks. Whatever
// is passed through it by pointer escapes, so hot callers keep that in a field.
type kernel interface {
	// now reads a clock, in nanoseconds.
	now(clock uintptr) int64
	// poll waits until fd is readable, a signal comes, or the timeout has
	// passed on CLOCK_MONOTONIC. With noFD it only sleeps.
	poll(fd int, timeout time.Duration) unix.Errno
	read(fd int, into unsafe.Pointer, size uintptr) (uintptr, unix.Errno)
	ioctl(fd int, request uintptr, arg unsafe.Pointer) (uintptr, unix.Errno)
	open(path string) (fd int, err error)
	// files is the root file system, for looking round /dev and /sys.
	files() fs.FS
}

// noFD stands for no file. The kernel answers EBADF, and poll passes over it.
const noFD = -1

// host is the running kernel. Its calls are raw because during an ordinary one
// the runtime may give the thread's processor away.
//
// A Timespec has 32-bit seconds on ARMv6. It holds only times since boot and
// timeouts here, never a date, so the year 2038 is of no concern.
type host struct{}

func (host) now(clock uintptr) int64 {
	var ts unix.Timespec
	// This fails only for a bad clock or address.
	_, _, _ = unix.RawSyscall(unix.SYS_CLOCK_GETTIME, clock, uintptr(unsafe.Pointer(&ts)), 0)
	return ts.Nano()
}

func (host) poll(fd int, timeout time.Duration) unix.Errno {
	watch := unix.PollFd{Fd: int32(fd), Events: unix.POLLIN}
	ts := unix.NsecToTimespec(int64(timeout))
	_, _, errno := unix.RawSyscall6(unix.SYS_PPOLL,
		uintptr(unsafe.Pointer(&watch)), 1, uintptr(unsafe.Pointer(&ts)), 0, 0, 0)
	return errno
}

func (host) read(fd int, into unsafe.Pointer, size uintptr) (uintptr, unix.Errno) {
	n, _, errno := unix.RawSyscall(unix.SYS_READ, uintptr(fd), uintptr(into), size)
	return n, errno
}

func (host) ioctl(fd int, request uintptr, arg unsafe.Pointer) (uintptr, unix.Errno) {
	n, _, errno := unix.RawSyscall(unix.SYS_IOCTL, uintptr(fd), request, uintptr(arg))
	return n, errno
}

func (host) open(path string) (int, error) {
	for {
		// A path that names a terminal by mistake must neither block nor be adopted.
		fd, err := unix.Open(path, unix.O_RDWR|unix.O_CLOEXEC|unix.O_NONBLOCK|unix.O_NOCTTY, 0)
		if err != unix.EINTR {
			return fd, err
		}
	}
}

func (host) files() fs.FS { return os.DirFS("/") }

// control makes an ioctl that is safe to repeat, until no signal interrupts it.
func control(k kernel, fd int, request uintptr, arg unsafe.Pointer) unix.Errno {
	for {
		if _, errno := k.ioctl(fd, request, arg); errno != unix.EINTR {
			return errno
		}
	}
}

// release closes a file once, so that later use cannot reach another file that
// has taken its number.
func release(fd *int) error {
	if *fd == noFD {
		return nil
	}
	err := unix.Close(*fd)
	*fd = noFD
	return err
}
