package guard

import (
	"time"

	"github.com/tschd/tschd/radio"
)

// recent is the age up to which one sample can bear another out.
const recent = time.Minute

// Readings are the last samples of one neighbour's offset. The zero value has none.
type Readings struct {
	last [8]reading // the newest first
}

type reading struct {
	at     radio.Instant
	offset time.Duration
}

// Add takes a sample, and returns the offset that can be sworn to and when it was measured.
// That is the smaller of the last two, since a wild timestamp comes alone. But a neighbour
// that keeps going back to the same offset beyond off has two faces, and is judged by that one.
func (r *Readings) Add(at radio.Instant, offset, off time.Duration) (time.Duration, radio.Instant) {
	copy(r.last[1:], r.last[:])
	r.last[0] = reading{at, offset}
	known := r.last[:]
	for len(known) > 1 && (known[len(known)-1].at == 0 || at.Sub(known[len(known)-1].at) >= recent) {
		known = known[:len(known)-1]
	}
	best := known[0]
	if len(known) > 1 && known[1].offset.Abs() < offset.Abs() {
		best = known[1]
	}
	if face, ok := otherFace(known, off); ok && best.offset.Abs() <= off {
		best = face
	}
	return best.offset, best.at
}

// otherFace returns the newest reading that is off, if two more are like it and one that is
// not off lies between them. A host's stalls are never so alike.
func otherFace(known []reading, off time.Duration) (face reading, ok bool) {
	const enough = 3
	alike, between, relapsed := 0, false, false
	for _, r := range known {
		if face.at == 0 && r.offset.Abs() > off {
			face = r
		}
		switch {
		case face.at == 0:
		case r.offset.Abs() <= off:
			between = true
		case (r.offset - face.offset).Abs() < face.offset.Abs()/4:
			alike, relapsed = alike+1, between
		}
	}
	return face, alike >= enough && relapsed
}
