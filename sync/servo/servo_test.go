package servo

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/tschd/tschd/radio"
)

// plant is a grid and its source. Times are in µs.
type plant struct {
	Servo
	rand           *rand.Rand
	now            radio.Instant
	offset, rate   float64 // the source's minus ours
	latency, noise float64
	count          int
	rejected       int
}

func newPlant(seed uint64, rate, noise float64) *plant {
	p := &plant{rand: rand.New(rand.NewPCG(seed, 0)), rate: rate, latency: 3.7, noise: noise}
	p.offset = -p.latency // the first timestamp was late too
	p.Start(0)
	return p
}

// sample waits, takes a sample with an extra error, and returns the true offset
// just before it.
func (p *plant) sample(wait time.Duration, extra float64) float64 {
	p.now = p.now.Add(wait)
	p.offset += p.rate * wait.Seconds()
	before := p.offset
	p.count++
	kind, late := Kind(p.count%2), p.latency+p.noise*p.rand.NormFloat64()+extra
	if kind == Ack {
		late = -late
	}
	c, ok := p.Update(Sample{p.now, kind, time.Duration((p.offset + late) * 1e3)})
	if !ok {
		p.rejected++
	}
	p.offset -= float64(c.Step) / 1e3
	p.rate -= float64(c.Rate)
	return before
}

// run returns the mean absolute offset over n samples, the rate changing by ramp ppm/s.
func (p *plant) run(n int, ramp float64) (mean float64) {
	for range n {
		p.rate += ramp * 3
		mean += math.Abs(p.sample(3*time.Second, 0)) / float64(n)
	}
	return mean
}

func TestLearnsRateAndLatency(t *testing.T) {
	for seed, rate := range []float64{-120, -60, 0, 25, 60, 120} {
		p := newPlant(uint64(seed), rate, 0.7)
		if p.Locked() {
			t.Fatal("trusts the first frame alone")
		}
		p.run(100, 0)
		if mean := p.run(500, 0); mean > 0.8 || !p.Locked() {
			t.Errorf("at %v ppm: mean offset %.2f µs, locked %v", rate, mean, p.Locked())
		}
		if math.Abs(p.filter.latency-p.latency) > 0.6 {
			t.Errorf("learned a latency of %.2f µs, want %.2f", p.filter.latency, p.latency)
		}
	}
}

func TestWildTimestampsMoveNothing(t *testing.T) {
	p := newPlant(1, 30, 0.7)
	p.run(100, 0)
	for _, burst := range [][]float64{{400}, {-900}, {16}, {400, 300}} {
		p.rejected = 0
		for _, extra := range burst {
			p.sample(3*time.Second, extra)
		}
		if p.rejected != len(burst) || math.Abs(p.offset) > 2 {
			t.Errorf("%v: %d rejected, offset %.1f µs", burst, p.rejected, p.offset)
		}
		p.run(30, 0)
	}
}

func TestAlwaysRegainsLock(t *testing.T) {
	for name, upset := range map[string]func(*plant){
		"step":             func(p *plant) { p.offset += 300 },
		"small step":       func(p *plant) { p.offset -= 8 },
		"change of rate":   func(p *plant) { p.rate += 20 },
		"three wild":       func(p *plant) { p.sample(time.Second, 400); p.sample(time.Second, -400); p.sample(time.Second, 500) },
		"wild first frame": func(p *plant) { p.Start(p.now); p.offset, p.rate = -400, 40 },
		"new source":       func(p *plant) { p.NewSource(); p.offset += 40; p.rate += 3 },
	} {
		for seed := range uint64(20) {
			p := newPlant(seed, 30, 0.7)
			p.run(100, 0)
			upset(p)
			p.run(20, 0)
			if mean := p.run(20, 0); mean > 3 {
				t.Errorf("%s, seed %d: mean offset %.1f µs a minute later", name, seed, mean)
			}
		}
	}
}

func TestFollowsACrystalThatHeatsUp(t *testing.T) {
	p := newPlant(1, 0, 0.7)
	p.run(100, 0)
	if mean := p.run(60, 0.1); mean > 10 {
		t.Errorf("mean offset %.1f µs at 0.1 ppm/s", mean)
	}
	p.run(100, 0)
	if mean := p.run(200, 0); mean > 0.8 {
		t.Errorf("mean offset %.1f µs once it is calm again", mean)
	}
}

func TestAdaptsToACoarseSource(t *testing.T) {
	p := newPlant(1, 30, 12) // as of a 32 kHz timer
	p.run(100, 0)
	p.rejected = 0
	if mean := p.run(1000, 0); mean > 6 || p.rejected > 10 {
		t.Errorf("mean offset %.1f µs, %d of 1000 rejected", mean, p.rejected)
	}
	if j := p.Jitter(); j < 6*time.Microsecond || j > 18*time.Microsecond {
		t.Errorf("learned a jitter of %v", j)
	}
}
