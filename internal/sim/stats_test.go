package sim

import (
	"math"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/emu"
)

func TestHistogramAgreesWithExactStatistics(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		scale := int64(1) << rapid.IntRange(0, 40).Draw(t, "scale")
		var (
			h     histogram
			exact []float64 // µs
			sum   float64
		)
		for _, ns := range rapid.SliceOfN(rapid.Int64Range(-scale, scale), rapid.IntRange(1, 400).Draw(t, "n"), -1).Draw(t, "ns") {
			h.add(time.Duration(ns))
			exact = append(exact, math.Abs(float64(ns))/1e3)
			sum += exact[len(exact)-1]
		}
		slices.Sort(exact)
		n := len(exact)
		want := Spread{Mean: sum / float64(n), P99: exact[(99*n+99)/100-1], Max: exact[n-1]}
		got := h.spread()
		if math.Abs(got.Mean-want.Mean) > 0.001 || got.Max != want.Max || got.P99 < want.P99 || got.P99 > min(1.008*want.P99, want.Max) {
			t.Fatalf("got %+v, want %+v", got, want)
		}
	})
	if got := new(histogram).spread(); got != (Spread{}) {
		t.Errorf("without samples: %+v", got)
	}
}

func TestASNSetAgreesWithAMap(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var (
			set  asnSet
			asn  radio.ASN
			want = map[radio.ASN]bool{}
		)
		for _, step := range rapid.SliceOf(rapid.Int64Range(-8, 300)).Draw(t, "steps") {
			asn = radio.ASN(max(0, int64(asn)+step))
			if had := set.add(asn); had != want[asn] {
				t.Fatalf("ASN %d: had %v", asn, had)
			}
			want[asn] = true
		}
	})
}

func TestSeriesOfAWeekStaysSmallAndKeepsItsPeakAndItsGap(t *testing.T) {
	const week, peakAt, gapFrom, gapTo = 168 * time.Hour, 100 * time.Hour, 20 * time.Hour, 30 * time.Hour
	var s Series
	for at := time.Duration(0); at <= week; at += samplePeriod {
		if at == peakAt {
			s.add(emu.Time(at), -time.Millisecond)
		} else if at < gapFrom || at > gapTo {
			s.add(emu.Time(at), 2*time.Microsecond)
		}
	}
	points := s.Points()
	if len(points) > maxPoints || len(points) < maxPoints/2 {
		t.Fatalf("%d points", len(points))
	}
	for _, p := range points {
		atPeak, inGap := (p.At-peakAt).Abs() < s.width/2, p.At-s.width/2 >= gapFrom && p.At+s.width/2 <= gapTo
		if p.Empty != inGap || (p.Max == 1000) != atPeak || !inGap && (p.Mean < 2 || p.Mean > 2.5) {
			t.Errorf("got %+v", p)
		}
	}
}
