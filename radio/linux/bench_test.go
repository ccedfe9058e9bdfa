package linux

import (
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/internal/trigger"
)

func BenchmarkNow(b *testing.B) {
	c := NewClock()
	for b.Loop() {
		c.Now()
	}
}

// BenchmarkEdgeConversion converts stamps that were taken between two readings
// of the raw clock, and reports how far the results lie from the midpoint.
func BenchmarkEdgeConversion(b *testing.B) {
	base := newTimebase(host{})
	var errs []time.Duration
	for b.Loop() {
		stamp := base.sample()
		base.clock.SleepUntil(stamp.raw.Add(100 * time.Microsecond))
		at, _ := base.toRaw(stamp.mono)
		errs = append(errs, at.Sub(stamp.raw).Abs())
	}
	reportSpread(b, errs, time.Nanosecond, "ns")
}

func reportSpread(b *testing.B, values []time.Duration, unit time.Duration, name string) {
	b.Helper()
	slices.Sort(values)
	for label, share := range map[string]float64{"p50": 0.5, "p99": 0.99, "max": 1} {
		b.ReportMetric(float64(values[int(share*float64(len(values)-1))])/float64(unit), label+"-"+name)
	}
	b.ReportMetric(0, "ns/op")
}

// yields counts the times that this thread has given up its processor.
func yields() int64 {
	var usage unix.Rusage
	_ = unix.Getrusage(unix.RUSAGE_THREAD, &usage) // cannot fail for these arguments
	return int64(usage.Nvcsw)                      //nolint:unconvert // 32 bits on ARM
}

// countingHost counts the sleeps that were asked for.
type countingHost struct {
	host
	polls int64
}

func (h *countingHost) poll(fd int, timeout time.Duration) unix.Errno {
	h.polls++
	return h.host.poll(fd, timeout)
}

// BenchmarkWakeUp measures how late a loop of 2 ms waits is. Run it with the
// variables of SlotProcessEnv.
func BenchmarkWakeUp(b *testing.B) {
	plain := func(loop func()) { loop() }
	b.Run("sleep/preemptible", func(b *testing.B) { wakeUps(b, radio.Clock.SleepUntil, plain) })
	b.Run("sleep/unpreempted", func(b *testing.B) { wakeUps(b, radio.Clock.SleepUntil, Unpreempted) })
	b.Run("approach/preemptible", func(b *testing.B) { wakeUps(b, trigger.Approach, plain) })
	b.Run("approach/unpreempted", func(b *testing.B) { wakeUps(b, trigger.Approach, Unpreempted) })
}

func wakeUps(b *testing.B, wait func(radio.Clock, radio.Instant), run func(func())) {
	b.Helper()
	k := &countingHost{}
	c := clock{k}
	late := make([]time.Duration, b.N)
	// The thread ends with this benchmark's goroutine.
	for _, warning := range (Realtime{DefaultPriority, AnyCPU}).Enter() {
		b.Log(warning)
	}
	before := yields()
	run(func() {
		for i := range late {
			due := c.Now().Add(2 * time.Millisecond)
			wait(c, due)
			late[i] = c.Now().Sub(due)
		}
	})
	// Too low without the priority: a thread may then be displaced before it sleeps.
	b.ReportMetric(float64(max(0, yields()-before-k.polls)), "handoffs")
	reportSpread(b, late, time.Microsecond, "µs")
	onTime, _ := slices.BinarySearch(late, 100*time.Microsecond)
	b.ReportMetric(100*float64(b.N-onTime)/float64(b.N), "%>100µs")
}
