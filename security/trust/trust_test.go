package trust_test

import (
	"math"
	"testing"

	"pgregory.net/rapid"

	"github.com/tschd/tschd/security/trust"
)

func TestPublishedTrustIsTheFormula(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var (
			usage          trust.Usage
			k, other       trust.Record
			all, via       float64 // aged by all frames
			sent, acked    float64 // aged by those to k
			ageAll, ageToK float64
		)
		const toOther, lost, answered = 0, 1, 2
		frames, weight := rapid.SliceOf(rapid.IntRange(toOther, answered)).Draw(t, "frames"), rapid.Float64Range(0, 1).Draw(t, "θ1")
		for _, f := range frames {
			if f == toOther {
				usage.Sent(&other, []*trust.Record{&k}, true)
			} else {
				usage.Sent(&k, []*trust.Record{&other}, f == answered)
			}
		}
		for i := len(frames) - 1; i >= 0; i, ageAll = i-1, ageAll+1 {
			if all += math.Pow(0.9, ageAll); frames[i] != toOther {
				via, sent = via+math.Pow(0.9, ageAll), sent+math.Pow(0.9, ageToK)
				acked += float64(frames[i]-lost) * math.Pow(0.9, ageToK)
				ageToK++
			}
		}
		want := weight*(1+via)/(2+all) + (1-weight)*(1+acked)/(2+sent)
		if got := k.Published(usage, weight); math.Abs(got-want) > 1e-9 || math.Abs(k.Trust(usage, weight)-got) > 1e-9 {
			t.Errorf("got %v, want %v", got, want)
		}
	})
}

func TestALiarThatAcknowledgesEverythingLosesTrustAndCanWinItBack(t *testing.T) {
	var (
		usage trust.Usage
		r     trust.Record
	)
	after := func(agreed bool) float64 {
		for range 30 {
			usage.Sent(&r, nil, true)
			r.Timed(agreed)
		}
		return r.Trust(usage, 0.5)
	}
	if honest, lying, published, mended := after(true), after(false), r.Published(usage, 0.5), after(true); honest < 0.9 || lying > 0.15 || published < 0.9 || mended < 0.85 {
		t.Errorf("honest %v, lying %v (published %v), honest again %v", honest, lying, published, mended)
	}
}

func TestPaths(t *testing.T) {
	for _, tc := range []struct {
		wanted, perHop   float64
		hops, most, want int
	}{
		{0.99, 0.991, 1, 8, 1}, {0.99, 0.989, 1, 8, 2}, {0.99, 0.9, 2, 8, 3}, {0.99, 0.9, 5, 8, 6}, {0.99, 0.9, 5, 3, 3},
		{0.99, 1, 5, 8, 1}, {0.99, 0, 5, 8, 8}, {1, 0.9, 1, 8, 8}, {0, 0.5, 1, 8, 1}, {0.99, 0.5, 0, 8, 7},
		{0.99, 0.01, 500, 8, 8}, {0.99, math.NaN(), 1, 8, 8}, {0.99, 0.5, 1, 0, 1},
	} {
		if got := trust.Paths(tc.wanted, tc.perHop, tc.hops, tc.most); got != tc.want {
			t.Errorf("%+v: got %d", tc, got)
		}
	}
}
