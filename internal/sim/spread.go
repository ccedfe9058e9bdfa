package sim

import (
	"math"
	"math/bits"
	"time"
)

// Spread describes an absolute value, in µs. All are zero without samples.
type Spread struct {
	Mean float64 `json:"mean"`
	P99  float64 `json:"p99"`
	Max  float64 `json:"max"`
}

// precision is the number of leading bits that pick a bucket, which leaves a
// percentile at most 0.8 % too high.
const precision = 8

// histogram collects a Spread in bounded memory.
type histogram struct {
	buckets []uint64
	n       uint64
	sum     float64
	max     time.Duration
}

func (h *histogram) add(d time.Duration) {
	d = d.Abs()
	h.n++
	h.sum += float64(d)
	h.max = max(h.max, d)
	shift := max(0, bits.Len64(uint64(d))-precision)
	i := shift<<(precision-1) + int(d>>shift)
	for len(h.buckets) <= i {
		h.buckets = append(h.buckets, 0)
	}
	h.buckets[i]++
}

// top returns the largest value that falls in a bucket.
func top(bucket int) time.Duration {
	shift := max(0, bucket>>(precision-1)-1)
	return time.Duration(bucket-shift<<(precision-1)+1)<<shift - 1
}

func (h *histogram) spread() (s Spread) {
	if h.n == 0 {
		return s
	}
	s.Mean, s.Max = math.Round(h.sum/float64(h.n))/1e3, float64(h.max)/1e3
	var below uint64
	for i, n := range h.buckets {
		if below += n; below*100 >= h.n*99 {
			s.P99 = float64(min(top(i), h.max)) / 1e3
			break
		}
	}
	return s
}
