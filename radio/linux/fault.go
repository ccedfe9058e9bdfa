package linux

import "golang.org/x/sys/unix"

// fault is a failed system call on an open device.
type fault struct {
	device string
	errno  unix.Errno // 0 if the kernel gave one that is not in its ABI
}

func (f *fault) Error() string {
	if f.errno == 0 {
		return f.device + ": error internal to the kernel's driver"
	}
	return f.device + ": " + f.errno.Error()
}

func (f *fault) Unwrap() error { return f.errno }

// faults holds every error that one device can give, made in advance.
type faults [unix.EHWPOISON + 1]fault

func newFaults(device string) *faults {
	var all faults
	for i := range all {
		all[i] = fault{device, unix.Errno(i)}
	}
	return &all
}

// of returns the error for errno, or nil for success.
func (all *faults) of(errno unix.Errno) error {
	switch {
	case errno == 0:
		return nil
	case errno >= unix.Errno(len(all)):
		return &all[0]
	}
	return &all[errno]
}
