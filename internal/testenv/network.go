package testenv

import (
	"os"
	"os/exec"
	"runtime"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

// Network moves the calling test, until it ends, into a new network namespace with
// only loopback. The sockets and programs that it opens are there too. Other
// goroutines are not, so a subtest must make its own call.
func Network(tb testing.TB) {
	tb.Helper()
	Root(tb)
	runtime.LockOSThread()
	home, err := os.Open("/proc/thread-self/ns/net")
	if err != nil {
		missing(tb, "a network namespace ("+err.Error()+")")
	}
	// A thread that stays locked ends with its goroutine, and takes along the programs that other
	// tests once started from it with a parent-death signal.
	tb.Cleanup(func() {
		defer home.Close()
		if unix.Setns(int(home.Fd()), unix.CLONE_NEWNET) == nil {
			runtime.UnlockOSThread()
		}
	})
	if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
		missing(tb, "a network namespace ("+err.Error()+")")
	}
	if err := unix.Access("/dev/net/tun", unix.R_OK|unix.W_OK); err != nil {
		missing(tb, "/dev/net/tun")
	}
	Run(tb, "ip link set lo up")
}

// Run returns the output of a command that must succeed. Its words are split at spaces.
func Run(tb testing.TB, command string) string {
	tb.Helper()
	words := strings.Fields(command)
	out, err := exec.CommandContext(tb.Context(), Program(tb, words[0]), words[1:]...).CombinedOutput()
	if err != nil {
		tb.Fatalf("%s: %v\n%s", command, err, out)
	}
	return string(out)
}
