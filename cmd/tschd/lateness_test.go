package main

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/control"
	"github.com/tschd/tschd/internal/latency"
	"github.com/tschd/tschd/internal/slotproc"
	"github.com/tschd/tschd/internal/testenv"
	"github.com/tschd/tschd/radio/board"
	"github.com/tschd/tschd/radio/linux"
)

// released builds the program as it is shipped, without the tests' code.
func released(b *testing.B) string {
	b.Helper()
	path := filepath.Join(b.TempDir(), "tschd")
	cmd := exec.CommandContext(b.Context(), testenv.Program(b, "go"), "build", "-trimpath", "-o", path)
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0")
	if out, err := cmd.CombinedOutput(); err != nil {
		b.Fatalf("%v: %s", err, out)
	}
	return path
}

// onTrial makes the benchmark the control process of a slot process with all its rights.
// Between the start and the result it calls meanwhile.
func onTrial(b *testing.B, t slotproc.Trial, meanwhile func(pid int)) latency.Trace {
	b.Helper()
	testenv.Root(b)
	t.Realtime = config.Realtime{Priority: linux.DefaultPriority, CPU: config.AnyCPU}
	p, err := t.Start(b.Context(), os.Stderr)
	if err != nil {
		b.Fatal(err)
	}
	defer p.Stop()
	if refused := p.Greeting.Warnings; len(refused) > 0 {
		b.Skipf("needs real-time rights: %s", refused)
	}
	var watcher sync.WaitGroup
	defer watcher.Wait()
	watcher.Go(func() { meanwhile(p.PID()) })
	trace, err := p.Trace()
	if err != nil {
		b.Fatal(err)
	}
	return trace
}

// burden keeps every processor and the collector busy with status reports, until the
// result is called.
func burden() (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var workers sync.WaitGroup
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			for ctx.Err() == nil {
				text, _ := json.Marshal(make([]control.Status, 100))
				_ = json.Unmarshal(text, new([]control.Status))
			}
		})
	}
	return func() {
		cancel()
		workers.Wait()
	}
}

// cyclictest returns that program's wake-up latencies, which it rounds down to a microsecond.
// Like tschd, it leaves the processors' idle states alone.
func cyclictest(b *testing.B, length time.Duration) (late []time.Duration) {
	b.Helper()
	const buckets = 20_000
	out, err := exec.CommandContext(b.Context(), testenv.Program(b, "cyclictest"), "--default-system", "--mlockall", "--quiet",
		fmt.Sprint("--priority=", linux.DefaultPriority), fmt.Sprint("--duration=", length.Seconds()), fmt.Sprint("--histogram=", buckets)).Output()
	if err != nil {
		b.Fatal("cyclictest:", err)
	}
	for line := range strings.Lines(strings.Replace(string(out), "# Histogram Overflows:", strconv.Itoa(buckets), 1)) {
		bucket, count, _ := strings.Cut(line, " ")
		micros, errBucket := strconv.Atoi(bucket)
		n, _ := strconv.Atoi(strings.TrimSpace(count))
		for ; errBucket == nil && n > 0; n-- {
			late = append(late, time.Duration(micros)*time.Microsecond)
		}
	}
	if len(late) == 0 {
		b.Fatalf("cyclictest gave no histogram:\n%s", out)
	}
	return late
}

// BenchmarkTrigger sets the slot process's triggers beside cyclictest's wake-ups. They
// take turns, since at one priority the spin of the first would hold up the second.
func BenchmarkTrigger(b *testing.B) {
	// A trial keeps one phase against the kernel's tick, so there must be many.
	const rounds, turn = 25, time.Second
	testenv.Root(b)
	testenv.Program(b, "cyclictest")
	program := released(b)
	for _, chip := range []board.Chip{board.CC2520, board.AT86RF233} {
		b.Run(string(chip), func(b *testing.B) {
			defer burden()()
			var triggers, wakeUps []time.Duration
			var slots, sent int
			for b.Loop() {
				for range rounds {
					trial := slotproc.Trial{Program: program, Chip: chip, Plan: latency.Plan{Length: turn}}
					trace := onTrial(b, trial, func(int) {})
					triggers, slots, sent = append(triggers, trace.Trigger...), slots+trace.Slots(), sent+trace.Sent
					wakeUps = append(wakeUps, cyclictest(b, turn)...)
				}
			}
			trigger, wakeUp := latency.SpreadOf(triggers), latency.SpreadOf(wakeUps)
			b.Logf("%d triggers: %v\n%d wake-ups of cyclictest: %v", len(triggers), trigger, len(wakeUps), wakeUp)
			b.ReportMetric(float64(trigger.P99), "p99-µs")
			b.ReportMetric(float64(wakeUp.P99), "cyclictest-p99-µs")
			b.ReportMetric(float64(trigger.P99/wakeUp.P99), "ratio")
			b.ReportMetric(100*float64(slots-sent)/float64(slots), "%put-off")
			b.ReportMetric(0, "ns/op")
		})
	}
}
