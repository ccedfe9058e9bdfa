package main

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/tschd/tschd/internal/control"
	"github.com/tschd/tschd/internal/latency"
	"github.com/tschd/tschd/internal/slotproc"
	"github.com/tschd/tschd/radio/board"
)

const hundredConfig = `node = {state_dir = "state", socket = "control", create_keys = true}
network = {schedule = "orchestra", keepalive = "30s"}
emulation = {scenario = "cluster.toml", speed = 50}
`

const hundredScenario = `topology = {kind = "random", nodes = 101, pdr = 0.9}
traffic.period = "60s"
`

// memory is what a process has resident, in MB of a million bytes.
type memory struct {
	resident float64
	share    float64 // with each page divided among the processes that map it
}

func memoryOf(tb testing.TB, pid int) memory {
	tb.Helper()
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/smaps_rollup", pid))
	var rss, pss float64
	if _, fields, _ := strings.Cut(string(text), "\n"); err == nil {
		_, err = fmt.Sscanf(fields, "Rss: %f kB\nPss: %f kB", &rss, &pss)
	}
	if err != nil {
		tb.Error(err)
	}
	return memory{rss * 1024 / 1e6, pss * 1024 / 1e6}
}

// processorTime adds up the threads of a process.
func processorTime(tb testing.TB, pid int) (total time.Duration) {
	tb.Helper()
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", pid))
	for _, thread := range threads {
		var ran int64
		text, _ := os.ReadFile(thread) // it may have ended
		_, _ = fmt.Sscan(string(text), &ran)
		total += time.Duration(ran)
	}
	if total == 0 {
		tb.Errorf("the kernel shows no processor time for process %d", pid)
	}
	return total
}

// BenchmarkIdleSlotProcess reports what the slot process takes when it runs as in the field.
func BenchmarkIdleSlotProcess(b *testing.B) {
	const watched = 5 * time.Second
	program := released(b)
	for _, chip := range []board.Chip{board.CC2520, board.AT86RF233} {
		b.Run(string(chip), func(b *testing.B) {
			trial := slotproc.Trial{Program: program, Chip: chip, Plan: latency.Plan{Length: watched + time.Second, Idle: true}}
			for b.Loop() {
				onTrial(b, trial, func(pid int) {
					began, before := time.Now(), processorTime(b, pid)
					time.Sleep(watched)
					b.ReportMetric(100*float64(processorTime(b, pid)-before)/float64(time.Since(began)), "%core")
					b.ReportMetric(memoryOf(b, pid).resident, "RSS-MB")
				})
			}
			b.ReportMetric(0, "ns/op")
		})
	}
}

// startHundred runs the daemon as the head of 100 emulated members, and returns its
// process's id and a way to ask for its status.
func startHundred(b *testing.B, program string) (pid int, status func() control.Status) {
	b.Helper()
	dir := b.TempDir()
	for name, text := range map[string]string{"tschd.toml": hundredConfig, "cluster.toml": hundredScenario} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			b.Fatal(err)
		}
	}
	path := filepath.Join(dir, "tschd.toml")
	cmd := exec.CommandContext(b.Context(), program, "run", "--config", path)
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	if err := cmd.Start(); err != nil {
		b.Fatal(err)
	}
	b.Cleanup(func() { _ = cmd.Wait() }) // the context has killed it
	return cmd.Process.Pid, func() (s control.Status) {
		_ = json.Unmarshal([]byte(outcomeOf("status", "--json", "--config", path).stdout), &s) // empty until it is up
		return s
	}
}

// BenchmarkHundredMembers reports the most memory that the daemon takes in the ten
// emulated minutes after its last member has joined, while its status is polled.
func BenchmarkHundredMembers(b *testing.B) {
	const watchedSlots, patience = 60_000, 10 * time.Minute
	program := released(b)
	for b.Loop() {
		pid, status := startHundred(b, program)
		var controlRSS, slotRSS, together float64
		for began, end := time.Now(), uint64(0); ; time.Sleep(250 * time.Millisecond) {
			s := status()
			if time.Since(began) > patience {
				b.Fatalf("%d members have joined after %v", s.SyncedMembers(), patience)
			}
			if end == 0 && s.SyncedMembers() == 100 {
				end = uint64(s.ASN) + watchedSlots
			}
			if end == 0 {
				continue
			} else if uint64(s.ASN) >= end {
				break
			}
			first, second := memoryOf(b, pid), memoryOf(b, s.SlotPID)
			controlRSS, slotRSS = max(controlRSS, first.resident), max(slotRSS, second.resident)
			together = max(together, first.share+second.share)
		}
		b.ReportMetric(controlRSS, "control-RSS-MB")
		b.ReportMetric(slotRSS, "emulator-RSS-MB")
		b.ReportMetric(together, "together-PSS-MB")
	}
	b.ReportMetric(0, "ns/op")
}
