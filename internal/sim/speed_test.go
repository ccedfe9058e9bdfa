package sim_test

import (
	"fmt"
	"syscall"
	"testing"
	"time"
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

// BenchmarkSpeed runs a quarter of an hour from a cold start, with a reading a minute from each member.
func BenchmarkSpeed(b *testing.B) {
	const length = 15 * minute
	for _, schedule := range schedules {
		var sixty time.Duration
		for _, nodes := range []int{60, 600} {
			b.Run(fmt.Sprintf("%s/%d", schedule, nodes), func(b *testing.B) {
				began, synced := processorTime(b), 0.0
				for b.Loop() {
					synced = start(b, 1, "duration = %q\nwarmup = '10m'\nnetwork.schedule = %q\ntopology = { kind = 'random', nodes = %d, pdr = 0.9 }\n[traffic]",
						length, schedule, nodes).toEnd().SyncRate
				}
				cost := (processorTime(b) - began) / time.Duration(b.N)
				b.ReportMetric(float64(length)/float64(cost), "x-real-time")
				b.ReportMetric(100*synced, "%-synced")
				if nodes == 60 {
					sixty = cost
				} else if sixty > 0 {
					b.ReportMetric(float64(cost)/float64(sixty), "x-sixty")
				}
			})
		}
	}
}
