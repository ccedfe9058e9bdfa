package linux

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"runtime"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/tschd/tschd/internal/testenv"
	"github.com/tschd/tschd/radio/board"
)

const childVar = "TSCHD_TEST_SLOT_PROCESS"

// inSlotProcess runs body in a copy of the test binary that is started as the
// slot process would be, because what it does to the process cannot be undone.
func inSlotProcess(t *testing.T, body func()) {
	t.Helper()
	if os.Getenv(childVar) != "" {
		body()
		return
	}
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	child := exec.CommandContext(ctx, os.Args[0], "-test.v", "-test.run=^"+t.Name()+"$")
	child.Env = append(append(os.Environ(), SlotProcessEnv()...), childVar+"=1")
	switch out, err := child.CombinedOutput(); {
	case errors.Is(err, unix.ENOEXEC):
		t.Skip("needs to start itself, which this emulator cannot")
	case err != nil:
		t.Fatalf("%v\n%s", err, out)
	case !bytes.Contains(out, []byte("--- PASS")):
		t.Skipf("%s", out)
	default:
		t.Logf("%s", out)
	}
}

func dropRights(t *testing.T, memlock uint64) {
	t.Helper()
	const nobody = 65534
	err := errors.Join(
		unix.Setrlimit(unix.RLIMIT_RTPRIO, &unix.Rlimit{}),
		unix.Setrlimit(unix.RLIMIT_MEMLOCK, &unix.Rlimit{Cur: memlock, Max: memlock}))
	if err == nil && os.Geteuid() == 0 {
		err = syscall.Setuid(nobody)
	}
	if err != nil {
		t.Skipf("needs to set limits and change user: %v", err)
	}
}

// kilobytes returns a figure of /proc/self/status.
func kilobytes(t *testing.T, name string) (n int64) {
	t.Helper()
	status, _ := os.ReadFile("/proc/self/status")
	_, rest, _ := strings.Cut(string(status), name+":")
	if _, err := fmt.Sscan(rest, &n); err != nil {
		t.Fatalf("%s: %v", name, err)
	}
	return n
}

// growHeap makes the runtime map more memory, which is fatal if it is refused.
func growHeap() { runtime.KeepAlive(make([]byte, 128<<20)) }

func scheduling(t *testing.T) (policy, priority uint32, flags uint64) {
	t.Helper()
	attr, err := unix.SchedGetAttr(0, 0)
	if err != nil {
		t.Fatal(err)
	}
	return attr.Policy, attr.Priority, attr.Flags
}

func TestWithoutRightsEnterWarnsAndTheProcessRunsOn(t *testing.T) {
	for name, memlock := range map[string]uint64{"none": 0, "64k": 64 << 10, "8M": 8 << 20} {
		t.Run(name, func(t *testing.T) {
			inSlotProcess(t, func() {
				dropRights(t, memlock)
				warnings := Realtime{DefaultPriority, AnyCPU}.Enter()
				if len(warnings) != 2 {
					t.Fatalf("got %q, want two warnings", warnings)
				}
				expectError(t, warnings[0], "memory not locked", "LimitMEMLOCK=infinity", "CAP_IPC_LOCK")
				expectError(t, warnings[1], "priority 40 refused", "LimitRTPRIO=40", "CAP_SYS_NICE")
				if slack, err := unix.PrctlRetInt(unix.PR_GET_TIMERSLACK, 0, 0, 0, 0); slack != 1 {
					t.Errorf("timer slack is %d ns; error %v", slack, err)
				}
				growHeap()
			})
		})
	}
}

func TestFutureMappingsAreLockedOnlyWhereNoLimitApplies(t *testing.T) {
	const spare = 32 << 20
	for _, c := range []struct {
		size, limit uint64
		want        bool
	}{
		{1 << 30, 1<<30 + spare, false}, {1 << 30, 1 << 30, false}, {0, 8 << 20, false},
		{1 << 30, 8 << 20, true}, {0, noLimit, true},
	} {
		if got := unbounded(c.size, c.limit); got != c.want {
			t.Errorf("%d bytes locked under a limit of %d: unbounded is %v", c.size, c.limit, got)
		}
	}
	before := kilobytes(t, "VmSize")
	size, _ := addressSpace()
	if after := kilobytes(t, "VmSize"); int64(size>>10) > max(before, after) {
		t.Errorf("counted %d kB, more than the kernel's %d", size>>10, after)
	}
}

func TestWithoutRightsOpenNamesTheGroup(t *testing.T) {
	inSlotProcess(t, func() {
		dropRights(t, 0)
		w := board.Openlabs()
		w.SPI = t.TempDir() + "/spidev0.0"
		if err := os.WriteFile(w.SPI, nil, 0); err != nil {
			t.Fatal(err)
		}
		_, err := Open(w)
		expectError(t, err, "permission denied", "usermod -aG spi")
	})
}

func TestWithRightsEnterTakesEffect(t *testing.T) {
	testenv.Root(t)
	inSlotProcess(t, func() {
		var allowed, got unix.CPUSet
		cpu := 0
		for unix.SchedGetaffinity(0, &allowed) == nil && !allowed.IsSet(cpu) {
			cpu++
		}
		resident := kilobytes(t, "VmRSS")
		if warnings := (Realtime{DefaultPriority, cpu}).Enter(); len(warnings) > 0 {
			if !errors.Is(warnings[0], unix.EPERM) && !errors.Is(warnings[0], unix.ENOMEM) {
				t.Fatal(warnings)
			}
			t.Skipf("root here lacks a capability: %q", warnings)
		}
		policy, priority, flags := scheduling(t)
		if policy != unix.SCHED_FIFO || priority != DefaultPriority || flags != unix.SCHED_FLAG_RESET_ON_FORK {
			t.Errorf("policy %d, priority %d, flags %#x", policy, priority, flags)
		}
		if err := unix.SchedGetaffinity(0, &got); err != nil || got.Count() != 1 || !got.IsSet(cpu) {
			t.Errorf("on %d CPUs, want only %d; error %v", got.Count(), cpu, err)
		}
		grown, locked := kilobytes(t, "VmRSS")-resident, kilobytes(t, "VmLck")
		t.Logf("resident: %d kB, then %d kB more; %d kB of addresses locked", resident, grown, locked)
		if grown > 8<<10 || locked < resident {
			t.Errorf("%d kB became resident, and %d kB are locked", grown, locked)
		}
		if growHeap(); kilobytes(t, "VmLck") < kilobytes(t, "VmSize")-1<<10 {
			t.Error("later mappings are not locked")
		}
		expectError(t, Realtime{Priority: irqPriority}.prioritise(), "starve the GPIO interrupt thread")
	})
}

func TestImpossibleSettingsAreWarnings(t *testing.T) {
	inSlotProcess(t, func() {
		for _, n := range []int{-2, 1000, 1 << 30} {
			expectError(t, errors.Join(Realtime{n, n}.Enter()...),
				fmt.Sprintf("priority %d is outside 1 to 99", n), fmt.Sprintf("CPU %d is absent", n))
		}
		err := Realtime{}.prioritise()
		if policy, _, _ := scheduling(t); err != nil || policy == unix.SCHED_FIFO {
			t.Errorf("priority 0 gave policy %d; error %v", policy, err)
		}
	})
}

// With one processor, another goroutine runs only if this one is preempted.
func TestUnpreemptedKeepsTheThread(t *testing.T) {
	inSlotProcess(t, func() {
		runtime.GOMAXPROCS(1)
		runtime.LockOSThread()
		c := NewClock()
		preemptedWithin := func(d time.Duration) bool {
			var ran atomic.Bool
			go ran.Store(true)
			for limit := c.Now().Add(d); !ran.Load() && c.Now() < limit; {
				c.SleepUntil(c.Now().Add(time.Millisecond))
			}
			return ran.Load()
		}
		var preempted bool
		Unpreempted(func() { preempted = preemptedWithin(200 * time.Millisecond) })
		if preempted {
			t.Error("preempted under Unpreempted")
		}
		if !preemptedWithin(20 * time.Second) {
			t.Error("never preempted after it")
		}
	})
}

func TestSignalsAreHandledBesideAnUnpreemptedLoop(t *testing.T) {
	inSlotProcess(t, func() {
		var stop atomic.Bool
		signals := make(chan os.Signal, 1)
		signal.Notify(signals, unix.SIGTERM)
		go func() {
			<-signals
			stop.Store(true)
		}()
		runtime.LockOSThread()
		c := NewClock()
		Unpreempted(func() {
			_ = unix.Kill(os.Getpid(), unix.SIGTERM) // checked by its effect
			for limit := c.Now().Add(20 * time.Second); !stop.Load() && c.Now() < limit; {
				c.SleepUntil(c.Now().Add(time.Millisecond))
			}
		})
		if !stop.Load() {
			t.Error("the signal never reached its goroutine")
		}
	})
}
