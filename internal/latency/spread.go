package latency

import (
	"fmt"
	"slices"
	"time"
)

// Micros is a time in microseconds.
type Micros float64

// Spread holds percentiles by nearest rank, so each is a time that was seen.
type Spread struct {
	P50  Micros `json:"p50"`
	P99  Micros `json:"p99"`
	P999 Micros `json:"p99_9"`
	Max  Micros `json:"max"`
}

// SpreadOf returns the spread of some times, or zeros for none.
func SpreadOf(times []time.Duration) Spread {
	if len(times) == 0 {
		return Spread{}
	}
	sorted := slices.Sorted(slices.Values(times))
	at := func(permille int64) Micros {
		rank := (int64(len(sorted))*permille + 999) / 1000
		return Micros(sorted[rank-1]) / Micros(time.Microsecond)
	}
	return Spread{at(500), at(990), at(999), at(1000)}
}

func (s Spread) String() string {
	return fmt.Sprintf("p50 %.1f, p99 %.1f, p99.9 %.1f, max %.1f µs", s.P50, s.P99, s.P999, s.Max)
}
