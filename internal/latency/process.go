package latency

import (
	"context"
	"os"
	"os/exec"
	"syscall"

	"github.com/tschd/tschd/radio/linux"
)

// Command returns this executable, set up to start as the slot process does.
// The arguments must lead it to AsSlotThread.
func Command(ctx context.Context, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, "/proc/self/exe", args...)
	cmd.Args[0] = os.Args[0]
	cmd.Env = append(os.Environ(), linux.SlotProcessEnv()...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	return cmd
}

// AsSlotThread runs work on a thread that is scheduled as the slot thread is,
// and returns what the host refused of that. The rules of linux.Unpreempted hold
// for work. The priority ends with it; the process's memory stays locked.
func AsSlotThread(r linux.Realtime, work func()) []error {
	done := make(chan []error)
	go func() {
		refused := r.Enter()
		linux.Unpreempted(work)
		done <- refused
	}()
	return <-done
}
