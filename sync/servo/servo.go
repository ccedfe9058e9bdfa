// Package servo steers a slot grid after its time source. It learns the offset,
// the rate and the timestamps' latency, and rejects wild samples.
package servo

import (
	"math"
	"time"

	"github.com/tschd/tschd/radio"
)

// Kind says which end timed a sample.
type Kind uint8

// The kinds of sample. A timestamp is always late, so they err in opposite
// directions, and having both is what reveals by how much.
const (
	Frame Kind = iota // we timed the source's frame
	Ack               // the source timed ours
)

// Sample is one comparison with the time source.
type Sample struct {
	At   radio.Instant
	Kind Kind
	// Offset is the source's slot boundary minus ours: positive when we are early.
	Offset time.Duration
}

// Correction is what to do to the grid, at the instant of the sample.
type Correction struct {
	Step time.Duration // positive delays the slots
	Rate radio.PPM     // to add to the rate; positive lengthens the slots
}

// Tuning, in µs, seconds and ppm. Each is a standard deviation unless it says
// otherwise.
const (
	joinOffset, joinRate, joinLatency       = 1000, 60, 10
	switchOffset, switchRate, switchLatency = 100, 10, 2

	firstNoise, leastNoise, mostNoise = 4, 0.3, 100
	noiseMemory                       = 16 // samples

	// calmWander is the variance that the rate gains in a second, for crystals
	// that follow the weather. A host under changing load heats its crystal far
	// faster, which shows as errors of one sign: then it is raised.
	calmWander, mostWander = 8e-4, 10
	trendMemory            = 8 // samples
	trendLimit             = 1.2

	// damping adds a random walk of the offset, in step with the wander. Without
	// it each hop amplifies its parent's errors by a quarter at the loop's own
	// frequency, and a line of 30 nodes swings itself out of sync.
	damping = 25

	gate = 4 // standard deviations
	// patience is the number of samples in a row that the gate may turn away.
	// Without it, a real step would shut the servo out for good.
	patience = 3

	// shortestBase is the least time that a change of rate is supposed to have taken.
	shortestBase = 10

	lockSamples, lockRate = 4, 5
)

// Servo follows one source at a time. Call Start first.
type Servo struct {
	filter
	at       radio.Instant // of the filter's state
	accepted radio.Instant // the last sample that passed the gate
	samples  int
	locked   bool

	noise  [2]float64 // variance of each Kind
	wander float64
	trend  float64 // running mean of the errors, in standard deviations

	doubts  [patience]float64 // the errors of rejected samples
	doubted int
	refused [2]int // samples of each Kind in a row
}

// Start begins with a grid that was just set by one frame of the source.
func (s *Servo) Start(at radio.Instant) {
	*s = Servo{at: at}
	s.forget(joinOffset, joinRate, joinLatency)
	s.Update(Sample{At: at, Kind: Frame})
}

// NewSource prepares for samples from another source in the same network.
func (s *Servo) NewSource() { s.forget(switchOffset, switchRate, switchLatency) }

func (s *Servo) forget(offset, rate, latency float64) {
	s.widen(offset, rate, latency)
	s.noise = [2]float64{firstNoise * firstNoise, firstNoise * firstNoise}
	s.wander, s.trend, s.doubted = calmWander, 0, 0
}

// Update takes a sample. If it is accepted, the caller must apply the correction.
func (s *Servo) Update(m Sample) (c Correction, accepted bool) {
	walk := damping * math.Sqrt(s.wander*min(s.noise[Frame], s.noise[Ack]))
	s.predict(max(0, m.At.Sub(s.at).Seconds()), s.wander, walk)
	s.at = m.At

	sign := 1.0 // with which latency enters the sample
	if m.Kind == Ack {
		sign = -1
	}
	miss := float64(m.Offset)/float64(time.Microsecond) - sign*s.latency
	score := miss / math.Sqrt(s.variance(sign)+s.noise[m.Kind])
	s.adapt(m.Kind, score)
	if math.Abs(score) > gate {
		// While the other kind agrees, this would be shut out for good.
		if s.refused[m.Kind]++; s.refused[m.Kind] > 1 && s.doubted == 0 {
			s.widen(joinLatency, 0, joinLatency)
		}
		return s.doubt(miss)
	}
	s.refused[m.Kind] = 0

	step, rate := s.correct(miss, sign, s.noise[m.Kind])
	s.doubted, s.accepted = 0, m.At
	s.samples = min(s.samples+1, lockSamples)
	s.locked = s.locked || s.samples == lockSamples && s.p[iRate][iRate] < lockRate*lockRate
	return Correction{micros(step), radio.PPM(rate)}, true
}

// adapt learns the noise from the size of the errors, and the wander from their sign.
func (s *Servo) adapt(kind Kind, score float64) {
	score = max(-3, min(score, 3))
	s.trend += (score - s.trend) / trendMemory
	if math.Abs(s.trend) > trendLimit {
		s.wander = min(4*s.wander, mostWander)
		return // the errors are lag, not noise
	}
	s.wander = max(0.9*s.wander, calmWander)
	noise := s.noise[kind] * (1 + (score*score-1)/noiseMemory)
	s.noise[kind] = max(leastNoise*leastNoise, min(noise, mostNoise*mostNoise))
}

// doubt keeps a rejected error. When patience runs out it steps by their median,
// which one wild timestamp among them cannot move.
func (s *Servo) doubt(miss float64) (c Correction, convinced bool) {
	s.doubts[s.doubted] = miss
	if s.doubted++; s.doubted < patience {
		return c, false
	}
	x, y, z := s.doubts[0], s.doubts[1], s.doubts[2]
	median := max(min(x, y), min(max(x, y), z))
	// It may have been a step or a change of rate: the next two samples will tell.
	// Doubting the rate more than that explains would shake the nodes below.
	rate := float64(joinRate)
	if s.locked {
		rate = min(rate, 2*math.Abs(median)/max(shortestBase, s.at.Sub(s.accepted).Seconds()))
	}
	// Or only one direction has become slower, and the truth is halfway.
	s.forget(joinOffset, rate, min(math.Abs(median), joinLatency))
	return Correction{Step: micros(median)}, true
}

func micros(us float64) time.Duration {
	return time.Duration(math.Round(us * float64(time.Microsecond)))
}

// Unbias returns a sample's offset without the timestamp latency that has been learned.
func (s *Servo) Unbias(m Sample) time.Duration {
	if m.Kind == Ack {
		return m.Offset + micros(s.latency)
	}
	return m.Offset - micros(s.latency)
}

// Locked reports whether the rate has been learned well enough to pass time on.
func (s *Servo) Locked() bool { return s.locked }

// Jitter returns the standard deviation of the source's samples, as learned.
func (s *Servo) Jitter() time.Duration {
	return micros(math.Sqrt(min(s.noise[Frame], s.noise[Ack])))
}
