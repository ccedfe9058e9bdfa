package median

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/sync/clustertime"
)

const (
	us    = time.Microsecond
	ms    = time.Millisecond
	round = 10 * time.Second
)

type member struct {
	*Voter
	clock  clustertime.Clock
	drift  radio.PPM
	bridge bool
	lie    func(*Vote) // nil for an honest one
	last   clustertime.Outcome
}

// room is one group, over links that lose a share of the votes.
type room struct {
	members []*member
	now     time.Duration
	loss    float64
	rand    *rand.Rand
}

func newRoom(seed uint64, n int, loss float64) *room {
	r := &room{loss: loss, rand: rand.New(rand.NewPCG(seed, 0))}
	for range n {
		m := &member{drift: radio.PPM(60*r.rand.Float64() - 30)}
		m.clock.Step(0, time.Hour+time.Duration(r.rand.Int64N(int64(490*ms))), 0)
		m.Voter = NewVoter(&m.clock, Settings{Round: round, Quorum: 0.75, MaxSteer: 10})
		r.members = append(r.members, m)
	}
	return r
}

func (r *room) raw(m *member) radio.Instant {
	return radio.Instant(r.now + clustertime.Scale(r.now, m.drift))
}

func (r *room) run(rounds int) {
	for range rounds {
		for i, from := range r.members {
			r.now += 10 * ms
			vote, _ := ParseVote(from.Speak(clustertime.Turn{At: r.raw(from)}))
			if from.lie != nil {
				from.lie(&vote)
			}
			for _, to := range r.members {
				if to != from && r.rand.Float64() >= r.loss {
					at := r.raw(to).Add(time.Duration(600 * r.rand.NormFloat64()))
					to.Hear(clustertime.Message{From: radio.EUI64(i + 1), At: at, Head: from.IsHead, Bridge: from.bridge, Body: vote.Encode()})
				}
			}
		}
		for _, m := range r.members {
			m.last = m.Conclude(r.raw(m), len(r.members))
		}
		r.now += round - time.Duration(len(r.members))*10*ms
	}
}

// honest returns the honest clocks' spread, and the earliest one less true time.
func (r *room) honest() (spread, lead time.Duration) {
	var leads []time.Duration
	for _, m := range r.members {
		if m.lie == nil {
			leads = append(leads, time.Duration(m.clock.Read(r.raw(m)))-r.now)
		}
	}
	return slices.Max(leads) - slices.Min(leads), slices.Min(leads)
}

// pull returns how fast the group's time moves over some rounds, beyond how it did before.
func (r *room) pull(start func(), rounds int) radio.PPM {
	rate := func(rounds int) radio.PPM {
		_, before := r.honest()
		r.run(rounds)
		_, after := r.honest()
		return clustertime.RateOf(after-before, time.Duration(rounds)*round)
	}
	calm := rate(20)
	start()
	r.run(60)
	return rate(rounds) - calm
}

func TestMedianLiesAmongTheTrueValuesWhileTheyAreMore(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		value := rapid.Map(rapid.Int64(), func(v int64) time.Duration { return time.Duration(v) })
		truths := rapid.SliceOfN(value, 1, 40).Draw(t, "truths")
		lies := rapid.SliceOfN(value, 0, len(truths)-1).Draw(t, "lies")
		if m := Median(slices.Concat(lies, truths)); m < slices.Min(truths) || m > slices.Max(truths) {
			t.Fatalf("the median is %d", m)
		}
	})
}

func TestAgreesOnTimeAndRateFromRawCrystals(t *testing.T) {
	for seed := range uint64(20) {
		r := newRoom(seed, 20, 0.1)
		r.run(10)
		if spread, _ := r.honest(); spread > 20*us || !r.members[0].last.Locked {
			t.Errorf("seed %d: %v apart at the end of a round, %+v", seed, spread, r.members[0].last)
		}
	}
}

func TestARoundNeedsItsQuorumOfDistinctVoters(t *testing.T) {
	for _, c := range []struct {
		others, nodes int
		agreed        bool
	}{{13, 20, false}, {14, 20, true}, {2, 3, false}, {2, 4, true}} {
		var clock clustertime.Clock
		v, vote := NewVoter(&clock, Settings{Round: round, Quorum: 0.75}), Vote{Time: clustertime.Time(ms)}
		for i := range 3 * c.others {
			v.Hear(clustertime.Message{From: radio.EUI64(1 + i%c.others), Body: vote.Encode()})
		}
		v.Hear(clustertime.Message{From: 99, Body: []byte("short")})
		out := v.Conclude(0, c.nodes)
		next, _ := ParseVote(v.Speak(clustertime.Turn{}))
		if out.Agreed != c.agreed || out.Voters != c.others+1 || (clock.Read(0) != 0) != c.agreed || next.Failed == c.agreed {
			t.Errorf("%+v: %+v, and the clock reads %d", c, out, clock.Read(0))
		}
	}
}

func TestLiarsAreOutvotedUpToHalfAndNamed(t *testing.T) {
	for liars, holds := range map[int]bool{6: true, 9: true, 11: false} {
		r := newRoom(1, 20, 0)
		r.run(10)
		pull := r.pull(func() {
			for _, m := range r.members[:liars] {
				m.lie = func(v *Vote) { v.Time, v.Rate, v.Steer = v.Time.Add(5*ms), v.Rate+100_000, 100_000 }
			}
		}, 20)
		spread, _ := r.honest()
		if held := pull < 15; held != holds || holds && (spread > 20*us || len(r.members[19].last.Outliers) != liars) {
			t.Errorf("%d liars: pulled at %.1f ppm, %v apart, outliers %v", liars, pull, spread, r.members[19].last.Outliers)
		}
	}
}

func TestTheHeadAndCommonNodesPullNoFasterThanTheBound(t *testing.T) {
	for name, attack := range map[string]func(*member){
		"head": func(m *member) { m.IsHead, m.lie = true, func(v *Vote) { v.Wish = 1e9 } },
		"common nodes": func(m *member) {
			m.bridge, m.lie = true, func(v *Vote) { v.Time, v.Rate = v.Time.Add(time.Second), 400_000 }
		},
	} {
		r := newRoom(1, 20, 0.1)
		r.run(15)
		pull := r.pull(func() { attack(r.members[0]); attack(r.members[1]) }, 50)
		if spread, _ := r.honest(); pull < 7 || pull > 10.5 || spread > 20*us {
			t.Errorf("%s: pulled at %.2f ppm, leaving the group %v apart", name, pull, spread)
		}
	}
}

func TestBeforeLockCommonNodesCarryTheGroupOnlyWithWeight(t *testing.T) {
	for weight, carried := range map[int]bool{-1: true, 0: true, 1: false} {
		r := newRoom(1, 20, 0.1)
		for i, m := range r.members {
			m.Merging, m.BridgeWeight = true, weight
			if i < 2 {
				m.bridge, m.lie = true, func(v *Vote) { v.Time = clustertime.Time(r.now + 2*time.Hour) }
			}
		}
		r.run(6)
		if _, lead := r.honest(); (lead-2*time.Hour).Abs() < ms != carried || r.members[5].last.Locked {
			t.Errorf("weight %d: the group is %v ahead, %+v", weight, lead, r.members[5].last)
		}
	}
}

func FuzzHear(f *testing.F) {
	f.Add((&Vote{Time: 1 << 62, Raw: -1 << 63, Rate: -1 << 31, Steer: 1<<31 - 1}).Encode())
	f.Fuzz(func(t *testing.T, body []byte) {
		r := newRoom(1, 5, 0)
		r.run(6)
		r.members[0].lie = func(v *Vote) { *v, _ = ParseVote(body) }
		r.run(3)
		if spread, _ := r.honest(); spread > 20*us {
			t.Errorf("one liar left the rest %v apart", spread)
		}
	})
}

// A system clock that is set by an hour asks for more than a vote can hold.
func TestAHeadSteersItselfTheWayThatItAsksHoweverGreatItsWish(t *testing.T) {
	for _, wish := range []radio.PPM{12e6, -12e6} {
		r := newRoom(1, 5, 0)
		head := r.members[0]
		head.IsHead = true
		r.run(15)
		head.Wish = wish
		r.run(5)
		if other := r.members[1].steer; other*wish <= 0 || head.steer != other {
			t.Errorf("for a wish of %g ppm the head steers by %g, and the rest by %g", wish, head.steer, other)
		}
	}
}
