package linux

import (
	_ "unsafe" // for go:linkname
)

// SlotProcessEnv returns the variables to start the slot process with. Append
// them to the parent's own, since the last value of a name wins. They turn the
// collector off, so a process that goes on allocating must turn it on again.
func SlotProcessEnv() []string {
	return []string{
		"GOGC=off",
		"GOMEMLIMIT=off",
		// One processor for the slot thread to keep, and one for signal handling.
		// A fixed number also keeps the runtime from stopping the world to change it.
		"GOMAXPROCS=2",
		// No SIGURG every 10 ms, and no 2 MB pages to make a small heap resident.
		"GODEBUG=asyncpreemptoff=1,disablethp=1",
	}
}

// Unpreempted calls loop and keeps the Go scheduler from taking its thread.
//
// The runtime asks a goroutine that has run for 10 ms to yield at its next
// call, whatever GODEBUG says. A locked thread then sleeps until an ordinary
// thread, which may wait milliseconds for a CPU, hands the goroutine back.
//
// It is for a process started with SlotProcessEnv, after Realtime.Enter. Until
// loop returns, these hold:
//   - loop must not wait on the runtime: no channel, sync lock, time.Sleep,
//     os.File or logger. To do so is fatal, as is any panic. System calls and
//     allocation are allowed.
//   - Nothing may stop the world (runtime.GC, runtime.ReadMemStats). Another
//     goroutine that tries holds up all the rest until loop has returned.
func Unpreempted(loop func()) {
	procPin()
	loop()
	procUnpin()
}

// The runtime undertakes to keep these two linkable: go.dev/issue/67401.

//go:linkname procPin runtime.procPin
func procPin() int

//go:linkname procUnpin runtime.procUnpin
func procUnpin()
