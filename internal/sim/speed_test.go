package sim_test

import (
	"fmt"
	"syscall"
	"testing"
	"time"

	"github.com/tschd/tschd/radio/emu"
)

// processorTime is what this process has used, which others on the machine disturb less than
// they do the time of day.
func processorTime(tb testing.TB) time.Duration {
	tb.Helper()
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		tb.Fatal(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

const speedLength = 15 * minute

// startField begins a cold start, with a reading a minute from each member.
func startField(b *testing.B, schedule string, nodes int) *run {
	b.Helper()
	return start(b, 1, "duration = %q\nwarmup = '10m'\nnetwork.schedule = %q\ntopology = { kind = 'random', nodes = %d, pdr = 0.9 }\n[traffic]",
		speedLength, schedule, nodes)
}

// countFrames adds every frame that the run sends to a total.
func (r *run) countFrames(total *int) *run {
	watch := r.Cluster.World.OnAir
	r.Cluster.World.OnAir = func(from *emu.Antenna, s *emu.Signal) {
		*total++
		watch(from, s)
	}
	return r
}

// BenchmarkSpeed goes by processor time. The frames show how much more there is to simulate.
func BenchmarkSpeed(b *testing.B) {
	for _, schedule := range schedules {
		var sixty time.Duration
		for _, nodes := range []int{60, 600} {
			b.Run(fmt.Sprintf("%s/%d", schedule, nodes), func(b *testing.B) {
				began, synced, frames := processorTime(b), 0.0, 0
				for b.Loop() {
					synced = startField(b, schedule, nodes).countFrames(&frames).toEnd().SyncRate
				}
				cost := (processorTime(b) - began) / time.Duration(b.N)
				b.ReportMetric(float64(speedLength)/float64(cost), "x-real-time")
				b.ReportMetric(100*synced, "%-synced")
				b.ReportMetric(float64(frames/b.N), "frames")
				if nodes == 60 {
					sixty = cost
				} else if sixty > 0 {
					b.ReportMetric(float64(cost)/float64(sixty), "x-sixty")
				}
			})
		}
	}
}

// BenchmarkSpeedOfTenFields shows what 600 nodes lose to the processor's caches alone. Ten
// separate fields of 60 take turns, of 10 s and then of 1 ms, as if they were one.
func BenchmarkSpeedOfTenFields(b *testing.B) {
	const stretch = 10 * second
	for b.Loop() {
		var fields [10]*run
		for i := range fields {
			fields[i] = startField(b, "minimal", 60)
			fields[i].wait(3 * minute)
		}
		cost := func(turn time.Duration) time.Duration {
			began := processorTime(b)
			for range stretch / turn {
				for _, r := range fields {
					if err := r.RunUntil(b.Context(), r.now()+turn); err != nil {
						b.Fatal(err)
					}
				}
			}
			return processorTime(b) - began
		}
		var apart, together time.Duration
		for range 12 {
			apart, together = apart+cost(stretch), together+cost(time.Millisecond)
		}
		b.ReportMetric(10*float64(together)/float64(apart), "x-sixty")
	}
}
