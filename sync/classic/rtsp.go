package classic

import (
	"time"

	"github.com/tschd/tschd/sync/clustertime"
)

const (
	// The pause between two requests grows while the last prediction was within rtspGood, and
	// halves when it was beyond twice that.
	rtspGood = 3 * time.Microsecond
	// A prediction may be good by luck, while the wander is at a turn.
	longestPause = 40 * time.Second
)

// rtsp is the recursive time synchronisation protocol. A node asks only when its drift demands
// it. The request goes up until it meets a fresh clock, and each hop of the answer is a two-way
// exchange. The rate is that of the line through two points.
type rtsp struct {
	twoWay
	older, newer point
	pause        int // rounds
}

func (r *rtsp) speak(m *Message) {
	due := !r.timed || r.since(r.timedRound) >= r.pause
	if !due && !r.asking {
		r.freshRound = r.turn.Round // no news was to be expected
	}
	r.recurse(m, due)
}

func (r *rtsp) hear(h *heard) {
	r.takeRequest(h)
	newRoot := !r.timed
	p, ok := r.takeAnswer(h)
	if !ok {
		return
	}
	if newRoot && r.misses(p, r.newer.at) {
		r.older, r.newer = point{}, point{}
	}
	switch miss := p.time.Sub(r.clock.Target(p.at)).Abs(); {
	case miss < rtspGood:
		r.pause = min(r.pause+1, int(longestPause/max(r.Round, 1)))
	case miss > 2*rtspGood:
		r.pause /= 2
	}
	// Two points that are close together would give mostly noise.
	if r.older.at == 0 || p.at.Sub(r.newer.at) > r.Round/2 {
		r.older = r.newer
	}
	rate := r.clock.Rate()
	if span := p.at.Sub(r.older.at); r.older.at != 0 && span > 0 {
		rate = plausible(clustertime.RateOf(p.time.Sub(r.older.time)-span, span), rate)
	}
	r.newer = p
	r.set(p, rate)
}

func (r *rtsp) listens(cell uint8) bool { return r.listensToRecursion(cell) }
