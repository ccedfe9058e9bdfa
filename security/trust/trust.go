// Package trust is SMTSF's model of how far a node can rely on each neighbour.
package trust

import "math"

// forgetting is the published β: the weight of an observation falls by it with each
// newer one.
const forgetting = 0.9

// Record is the evidence on one neighbour. Its zero value is none.
type Record struct {
	share         float64 // of all frames, those sent through it, aged by all frames
	sent, acked   float64
	timed, agreed float64
}

// Usage counts the frames that a node has sent to anybody.
type Usage float64

// Sent notes a frame to one neighbour. others are the records of all the rest.
func (u *Usage) Sent(to *Record, others []*Record, acked bool) {
	*u = *u*forgetting + 1
	for _, r := range others {
		r.share *= forgetting
	}
	to.share, to.sent, to.acked = to.share*forgetting+1, to.sent*forgetting+1, to.acked*forgetting
	if acked {
		to.acked++
	}
}

// Timed notes whether a sample of the neighbour's clock agreed with our own.
func (r *Record) Timed(agreed bool) {
	r.timed, r.agreed = r.timed*forgetting+1, r.agreed*forgetting
	if agreed {
		r.agreed++
	}
}

// Reliability is the published Tr: how likely a frame is to be acknowledged.
func (r *Record) Reliability() float64 { return (1 + r.acked) / (2 + r.sent) }

// Published returns T = θ1·Tw + θ2·Tr, for θ1 = usageWeight. Tw is the share of our
// frames that went to the neighbour, so it rewards whoever is the parent already.
func (r *Record) Published(u Usage, usageWeight float64) float64 {
	return usageWeight*(1+r.share)/(2+float64(u)) + (1-usageWeight)*r.Reliability()
}

// Trust is Published, scaled by the share of samples that agreed. Without that, a
// parent that acknowledges everything and lies would keep full trust.
func (r *Record) Trust(u Usage, usageWeight float64) float64 {
	return r.Published(u, usageWeight) * (1 + r.agreed) / (1 + r.timed)
}

// Paths returns how many paths of some hops are needed for one to work with the
// wanted chance, if each hop works with perHop. It is from 1 to most: where the formula
// is undefined, sure hops need one path and hopeless ones all there can be.
func Paths(wanted, perHop float64, hops, most int) int {
	whole := math.Pow(perHop, float64(max(1, hops)))
	if whole >= 1 || wanted <= 0 {
		return 1
	}
	needed := math.Ceil(math.Log1p(-wanted) / math.Log1p(-whole))
	if !(whole > 0 && needed < float64(most)) {
		return max(1, most)
	}
	return max(1, int(needed))
}
