package pairwise

import (
	"math/rand/v2"
	"testing"
	"time"
)

const us = time.Microsecond

func TestADelayOneWayShowsAsHalfInBoth(t *testing.T) {
	const offset, delay, attack = 70 * us, 4 * us, 50 * us
	honest := Exchange{Out: offset + delay, Back: -offset + delay}
	attacked := Exchange{Out: honest.Out + attack, Back: honest.Back}
	if honest.Offset() != offset || honest.Delay() != delay {
		t.Errorf("honest: offset %v, delay %v", honest.Offset(), honest.Delay())
	}
	if attacked.Offset() != offset+attack/2 || attacked.Delay() != delay+attack/2 {
		t.Errorf("attacked: offset %v, delay %v", attacked.Offset(), attacked.Delay())
	}
}

func learned(mean, deviation, ceiling time.Duration) *Bound {
	b, r := new(Bound), rand.New(rand.NewPCG(1, 0))
	for range 500 {
		b.Check(mean+time.Duration(r.NormFloat64()*float64(deviation)), ceiling)
	}
	return b
}

func TestBoundIsTheMeanPlusAMarginUnderItsCap(t *testing.T) {
	for name, c := range map[string]struct{ mean, deviation, ceiling, low, high time.Duration }{
		"quiet":    {4 * us, us / 2, 15 * us, 11500, 12500},
		"noisy":    {4 * us, 8 * us, 100 * us, 20 * us, 36 * us},
		"poisoned": {14 * us, us / 4, 15 * us, 15 * us, 15 * us},
	} {
		b := learned(c.mean, c.deviation, c.ceiling)
		limit := b.Limit(c.ceiling)
		if limit < c.low || limit > c.high || !b.Learned() {
			t.Errorf("%s: the limit is %v", name, limit)
		}
		if b.Check(limit+1, c.ceiling) || b.Limit(c.ceiling) != limit || !b.Check(limit, c.ceiling) {
			t.Errorf("%s: wrong on one side of %v, or it learned from an abort", name, limit)
		}
	}
}

func TestOnlyTheCapHoldsAtFirst(t *testing.T) {
	var b Bound
	if b.Learned() || b.Check(16*us, 15*us) || b.Check(-16*us, 15*us) || !b.Check(us, 15*us) || !b.Check(14*us, 15*us) {
		t.Errorf("wrong about the cap: %+v", b)
	}
}

func TestCreepingDelayStopsAtTheCap(t *testing.T) {
	b := learned(4*us, us/2, 15*us)
	for range 1000 {
		b.Check(b.Limit(15*us), 15*us)
	}
	if b.Check(15*us+1, 15*us) {
		t.Error("a patient attacker got past the cap")
	}
}
