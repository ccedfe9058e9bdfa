package median

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/sync/clustertime"
)

// Vote is what a node says in a round, all as of the end of its SFD. It is sent
// big-endian, with rates in parts per billion.
type Vote struct {
	Time clustertime.Time
	Raw  radio.Instant
	// Rate is the agreed part of its clock's rate, and Steer the part that was asked for.
	Rate, Steer int32
	Wish        int32 // the Steer that a head asks for
	Locked      bool
	Failed      bool // its last round had no quorum
}

// Encode returns the body of a message.
func (v *Vote) Encode() []byte {
	body, _ := binary.Append(nil, binary.BigEndian, v) // it has a fixed size
	return body
}

// ParseVote undoes Encode.
func ParseVote(body []byte) (v Vote, ok bool) {
	_, err := binary.Decode(body, binary.BigEndian, &v)
	return v, err == nil
}

func ppb(rate radio.PPM) int32 { return int32(rate * 1000) }

func ppm(rate int32) radio.PPM { return radio.PPM(rate) / 1000 }

// Median returns the middle value, or the lower of the middle two: unlike their mean it
// is somebody's, so nodes that heard different votes soon hold the very same one. If fewer
// than half are false, it lies among the true ones. values must not be empty.
func Median[T time.Duration | radio.PPM](values []T) T {
	return slices.Sorted(slices.Values(values))[(len(values)-1)/2]
}

func clamp[T time.Duration | radio.PPM](v, limit T) T { return max(-limit, min(v, limit)) }
