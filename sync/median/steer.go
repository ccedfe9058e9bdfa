package median

import (
	"slices"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/sync/clustertime"
)

// headShare is the part of MaxSteer that a head may ask for. The rest lets junior groups catch up.
const headShare = 0.8

// bridgeState is what the common nodes, which vote a senior group's time, said in the last round.
type bridgeState struct {
	known bool
	gap   time.Duration // their time minus the group's
	steer radio.PPM
}

// nextSteer is the only way that the head or common nodes can move a locked group, so
// MaxSteer bounds what they can do.
func (v *Voter) nextSteer(ballots []ballot, agreed time.Duration) radio.PPM {
	steer := medianOf(ballots, func(b *ballot) radio.PPM { return ppm(b.Steer) })
	bridges := slices.DeleteFunc(slices.Clone(ballots), func(b ballot) bool { return !b.bridge })
	last := v.bridge
	v.bridge = bridgeState{}

	if len(bridges) > 0 {
		// The gains settle a gap in about ten rounds, without overshoot.
		const onChange, onGap = 0.6, 0.2
		now := bridgeState{true, medianOf(bridges, func(b *ballot) time.Duration { return b.offset }) - agreed,
			medianOf(bridges, func(b *ballot) radio.PPM { return ppm(b.Steer) })}
		change := onGap * clustertime.RateOf(now.gap, v.Round)
		if v.bridge = now; last.known {
			change += now.steer - last.steer + onChange*clustertime.RateOf(now.gap-last.gap, v.Round)
		}
		steer += clamp(change, 2*steerStep)
	} else if i := slices.IndexFunc(ballots, func(b ballot) bool { return b.head }); i >= 0 {
		steer += clamp(clamp(ppm(ballots[i].Wish), headShare*v.MaxSteer)-steer, steerStep)
	}
	return clamp(steer, v.MaxSteer)
}
