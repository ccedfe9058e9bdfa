package classic

import (
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/sync/clustertime"
)

const (
	// A table spans about bestSpan, beyond which a crystal's wander outweighs the noise that
	// more points would average out.
	bestSpan                 = 50 * time.Second
	fewestPoints, mostPoints = 3, 8
	// A point that misses the line by over wild, and what wander can add, is left out. Two in a
	// row start the table afresh.
	wild                  = 100 * time.Microsecond
	wander      radio.PPM = 2
	fastestRate radio.PPM = 1000
)

// regression keeps the clock on the least-squares line through the last few points.
type regression struct {
	*tree
	points  []point
	size    int
	refused bool // the last point
}

func newRegression(t *tree) regression {
	return regression{tree: t, size: max(fewestPoints, min(int(bestSpan/max(t.Round, 1))+1, mostPoints))}
}

// ready reports whether the rate is known.
func (r *regression) ready() bool { return len(r.points) >= 2 }

// add reports whether the point was taken.
func (r *regression) add(p point) bool {
	// The first point under a new root is not to be doubted, nor fitted with another's time.
	if len(r.points) > 0 && (r.ready() || !r.timed) && r.misses(p, r.last().at) {
		if r.refused = !r.refused && r.timed; r.refused {
			return false
		}
		r.points = nil
	}
	r.refused, r.points = false, append(r.points[max(0, len(r.points)+1-r.size):], p)
	r.fit()
	return true
}

// misses reports whether a point is further from a clock that was last set at an instant than
// that can have wandered.
func (s *station) misses(p point, since radio.Instant) bool {
	return p.time.Sub(s.clock.Target(p.at)).Abs() > wild+clustertime.Scale(p.at.Sub(since), wander)
}

func (r *regression) last() *point { return &r.points[len(r.points)-1] }

// fit works relative to the last point, where a float64 is exact to well under a nanosecond.
func (r *regression) fit() {
	origin, n := *r.last(), float64(len(r.points))
	var x, y, xx, xy float64
	for _, p := range r.points {
		elapsed := p.at.Sub(origin.at)
		px, py := float64(elapsed), float64(p.time.Sub(origin.time)-elapsed)
		x, y, xx, xy = x+px/n, y+py/n, xx+px*px/n, xy+px*py/n
	}
	rate := r.clock.Rate()
	if variance := xx - x*x; variance > 0 {
		fitted := radio.PPM(1e6 * (xy - x*y) / variance)
		if rate = plausible(fitted, rate); rate != fitted {
			r.points, x, y = []point{origin}, 0, 0
		}
	}
	r.set(point{origin.at, origin.time.Add(time.Duration(y - x*float64(rate)/1e6))}, rate)
}

// plausible keeps the old rate if the new one is no crystal's, as when the root's time has stepped.
func plausible(rate, old radio.PPM) radio.PPM {
	if max(rate, -rate) <= fastestRate {
		return rate
	}
	return old
}
