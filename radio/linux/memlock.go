package linux

import (
	"fmt"
	"math"
	"os"
	"reflect"
	"strings"

	"golang.org/x/sys/unix"
)

// lockMemory keeps the process's pages in RAM.
//
// The runtime reserves about a gigabyte that it never touches. MCL_ONFAULT
// leaves that out of RAM, but it still counts against RLIMIT_MEMLOCK. And under
// MCL_FUTURE a mapping beyond the limit fails, which kills a Go program, so
// that flag is used only where no limit applies.
func lockMemory() error {
	const present = unix.MCL_CURRENT | unix.MCL_ONFAULT
	limit := raiseLimit(unix.RLIMIT_MEMLOCK)
	// Read first, so that the size is no more than what the kernel then locks.
	size, code := addressSpace()
	err := unix.Mlockall(present)
	if err == nil && unbounded(size, limit) {
		err = unix.Mlockall(present | unix.MCL_FUTURE)
	}
	if err != nil {
		return fmt.Errorf("memory not locked, so paging may cost slots: %w: "+
			"set LimitMEMLOCK=infinity in the service, use `ulimit -l unlimited`, or grant CAP_IPC_LOCK", err)
	}
	// Code that has not run yet, the first ACK's say, must not wait for the SD card.
	if _, _, errno := unix.Syscall(unix.SYS_MLOCK, uintptr(code.start), uintptr(code.end-code.start), 0); errno != 0 {
		return fmt.Errorf("program code not read into memory, so first uses may cost slots: %w: free some memory", errno)
	}
	return nil
}

// noLimit is RLIM_INFINITY as Getrlimit gives it, on 32 bits too.
const noLimit = math.MaxUint64

// unbounded reports whether a process that has been allowed to lock size bytes
// may lock any amount. Only CAP_IPC_LOCK lets it pass its limit.
func unbounded(size, limit uint64) bool { return limit == noLimit || size > limit }

// region is a range of addresses.
type region struct{ start, end uint64 }

// addressSpace returns the size of all mappings, and the one that holds the
// program's code. Without /proc both are empty, which errs on the safe side.
func addressSpace() (size uint64, code region) {
	maps, _ := os.ReadFile("/proc/self/maps")
	here := uint64(reflect.ValueOf(growStack).Pointer())
	for entry := range strings.Lines(string(maps)) {
		var r region
		_, err := fmt.Sscanf(entry, "%x-%x", &r.start, &r.end)
		// These two are listed but are not the process's own.
		if err != nil || strings.Contains(entry, "[vsyscall]") || strings.Contains(entry, "[vectors]") {
			continue
		}
		size += r.end - r.start
		if r.start <= here && here < r.end {
			code = r
		}
	}
	return size, code
}

// growStack makes the runtime enlarge the stack now, and not during a slot.
// With the collector off it never shrinks. The index defeats the optimiser.
//
//go:noinline
func growStack(index int) byte {
	var frame [64 << 10]byte
	frame[index] = 1
	return frame[len(frame)-1-index]
}
