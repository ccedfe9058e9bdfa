package linux

import (
	"errors"
	"fmt"
	"runtime"
	"slices"

	"golang.org/x/sys/unix"
)

const (
	// irqPriority is that of the kernel thread that queues GPIO edges.
	irqPriority = 50
	maxPriority = 99

	// DefaultPriority is below the kernel's interrupt threads, so that a
	// spinning slot thread cannot hold up the edge that it is waiting for.
	DefaultPriority = 40
	// AnyCPU leaves the choice of processor to the kernel.
	AnyCPU = -1
)

// Realtime says how the slot thread is to be scheduled.
type Realtime struct {
	Priority int // SCHED_FIFO, 1 to 99; 0 keeps the ordinary scheduler
	CPU      int // from 0, or AnyCPU
}

// Enter locks the calling goroutine to its thread for good, schedules that
// thread as r says, and locks the process's memory. It returns a warning, with
// its remedy, for each thing refused; the rest is in effect. No other thread
// or child process inherits the priority.
//
// Call it after the large allocations, and run the loop under Unpreempted.
func (r Realtime) Enter() []error {
	runtime.LockOSThread()
	growStack(0)
	// The priority is last, so that reading pages in does not happen under it.
	warnings := []error{lockMemory(), r.pin(), dropTimerSlack(), r.prioritise()}
	return slices.DeleteFunc(warnings, func(err error) bool { return err == nil })
}

func (r Realtime) prioritise() error {
	if r.Priority == 0 {
		return nil
	}
	if r.Priority < 0 || r.Priority > maxPriority {
		return fmt.Errorf("real-time priority %d is outside 1 to %d, so slots run without one: use %d",
			r.Priority, maxPriority, DefaultPriority)
	}
	raiseLimit(unix.RLIMIT_RTPRIO)
	attr := unix.SchedAttr{Policy: unix.SCHED_FIFO, Priority: uint32(r.Priority), Flags: unix.SCHED_FLAG_RESET_ON_FORK}
	if err := unix.SchedSetAttr(0, &attr, 0); err != nil {
		return fmt.Errorf("real-time priority %d refused, so a busy host will miss slots: %w: "+
			"set LimitRTPRIO=%[1]d and RestrictRealtime=no in the service, raise `ulimit -r`, or grant CAP_SYS_NICE",
			r.Priority, err)
	}
	if r.Priority >= irqPriority {
		return fmt.Errorf("real-time priority %d can starve the GPIO interrupt thread, which has %d: use %d",
			r.Priority, irqPriority, DefaultPriority)
	}
	return nil
}

func (r Realtime) pin() error {
	if r.CPU == AnyCPU {
		return nil
	}
	// A number that the set cannot hold leaves it empty, which the kernel refuses.
	var set unix.CPUSet
	if r.CPU >= 0 {
		set.Set(r.CPU)
	}
	err := unix.SchedSetaffinity(0, &set)
	if errors.Is(err, unix.EINVAL) {
		return fmt.Errorf("CPU %d is absent, offline or outside this service's AllowedCPUs, so slots run on any: "+
			"choose one that `lscpu -e` lists", r.CPU)
	} else if err != nil {
		return fmt.Errorf("pinning to CPU %d refused, so slots run on any: %w: allow sched_setaffinity in SystemCallFilter", r.CPU, err)
	}
	return nil
}

// dropTimerSlack matters when the priority is refused: the kernel may end an
// ordinary thread's sleep 50 µs late on purpose.
func dropTimerSlack() error {
	const least = 1 // ns; 0 would restore the default
	if err := unix.Prctl(unix.PR_SET_TIMERSLACK, least, 0, 0, 0); err != nil {
		return fmt.Errorf("timer slack not lowered, so sleeps may end late: %w: set TimerSlackNSec=1 in the service", err)
	}
	return nil
}

// raiseLimit lifts a soft limit to the hard one, which needs no privilege, and
// returns the limit in effect, or 0 if it cannot be read.
func raiseLimit(resource int) uint64 {
	var limit unix.Rlimit
	if unix.Getrlimit(resource, &limit) != nil {
		return 0
	}
	if unix.Setrlimit(resource, &unix.Rlimit{Cur: limit.Max, Max: limit.Max}) != nil {
		return limit.Cur
	}
	return limit.Max
}
