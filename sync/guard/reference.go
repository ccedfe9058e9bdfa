package guard

import (
	"math"
	"time"

	"github.com/tschd/tschd/radio"
)

// Tuning of the reference, in seconds, µs and ppm.
const (
	spacing = 4 // between two points
	// lag keeps the newest points out of the fit, so that a lie has not shaped the
	// prediction that is to expose it.
	lag = 40
	// A slow lie takes longer than that to show, so a roll-back goes this much further.
	rollBack  = 30
	window    = 180
	minPoints = 4
	maxPoints = 80
	// curveSpan is the history needed to fit the drift of the rate as well.
	curveSpan = 80
	maxCurve  = 0.1 // ppm/s
	// leastReturn is a move towards the prediction that is no noise.
	leastReturn = 12
	// succession is the history that a new reference needs to replace one that was broken off.
	succession = 60

	// What a prediction may be off by, for each second and squared second ahead.
	rateDoubt, curveDoubt = 0.1, 0.002
)

type point struct {
	at    radio.Instant
	phase time.Duration
}

// reference predicts the network's phase from the node's own crystal and its past.
type reference struct {
	points []point
	used   int           // of the first points, in the fit; 0 without one
	vetted radio.Instant // points up to here have outlasted a roll-back

	origin point
	coef   [3]float64 // of 1, t and t², in µs and seconds from origin
	rms    float64    // µs, of the fit
	young  bool       // the points span less than curveSpan
}

func micros(d time.Duration) float64 { return float64(d) / float64(time.Microsecond) }

func fromMicros(us float64) time.Duration { return time.Duration(us * float64(time.Microsecond)) }

func (r *reference) add(p point) {
	if n := len(r.points); n > 0 && p.at.Sub(r.points[n-1].at).Seconds() < spacing {
		return
	}
	r.points = append(r.points, p)
	delay := min(lag, p.at.Sub(r.points[0].at).Seconds()/2)
	used := len(r.points)
	for used > 0 && p.at.Sub(r.points[used-1].at).Seconds() < delay {
		used--
	}
	for used > 2*minPoints && (r.points[used-1].at.Sub(r.points[0].at).Seconds() > window || len(r.points) > maxPoints) {
		r.points, used = r.points[1:], used-1
	}
	if used >= minPoints {
		r.used = used
		r.fit()
	}
}

// cameBack reports whether a point is much nearer to the prediction than the last was.
func (r *reference) cameBack(p point) bool {
	return r.known() && micros(r.miss(r.points[len(r.points)-1]).Abs()-r.miss(p).Abs()) > leastReturn+4*r.rms
}

func (r *reference) miss(p point) time.Duration {
	predicted, _ := r.predict(p.at)
	return p.phase - predicted
}

// smooth reports whether the points are of one time, without a kink.
func (r *reference) smooth(tolerance time.Duration) bool {
	return r.rms < micros(tolerance)/10 && r.miss(r.points[len(r.points)-1]).Abs() < tolerance*3/4
}

func (r *reference) secondHalf() *reference {
	half := &reference{}
	for _, p := range r.points[len(r.points)/2:] {
		half.add(p)
	}
	return half
}

// span returns the seconds that the points cover.
func (r *reference) span() float64 { return r.points[len(r.points)-1].at.Sub(r.points[0].at).Seconds() }

// rollBack drops the points that a lie may have touched.
func (r *reference) rollBack() {
	if r.used == len(r.points) || r.used == 0 {
		return // nothing has been learned since the last
	}
	newest := r.origin.at
	for r.used > 2*minPoints && r.points[r.used-1].at > r.vetted && newest.Sub(r.points[r.used-1].at).Seconds() < rollBack {
		r.used--
	}
	r.points = r.points[:r.used]
	r.fit()
	r.vetted = r.origin.at
}

// keepUntil drops the points after an instant, and fits all the rest.
func (r *reference) keepUntil(at radio.Instant) {
	if r.used == 0 {
		return
	}
	for r.used < len(r.points) && r.points[r.used].at <= at {
		r.used++
	}
	r.points = r.points[:r.used]
	r.fit()
	r.vetted = r.origin.at
}

// fit is least squares, by polynomials that are orthogonal over the points.
func (r *reference) fit() {
	points := r.points[:r.used]
	r.origin = points[len(points)-1]
	r.young = r.origin.at.Sub(points[0].at).Seconds() < curveSpan
	sum := func(f func(x, y float64) float64) (s float64) {
		for _, p := range points {
			s += f(p.at.Sub(r.origin.at).Seconds(), micros(p.phase-r.origin.phase))
		}
		return s / float64(len(points))
	}
	mid, mean := sum(func(x, _ float64) float64 { return x }), sum(func(_, y float64) float64 { return y })
	variance := sum(func(x, _ float64) float64 { return (x - mid) * (x - mid) })
	skew := sum(func(x, _ float64) float64 { return (x - mid) * (x - mid) * (x - mid) }) / variance
	bend := func(x float64) float64 { return (x-mid)*(x-mid-skew) - variance }

	slope, curve := sum(func(x, y float64) float64 { return (x - mid) * y })/variance, 0.0
	if !r.young {
		curve = sum(func(x, y float64) float64 { return bend(x) * y }) / sum(func(x, _ float64) float64 { return bend(x) * bend(x) })
		curve = max(-maxCurve/2, min(curve, maxCurve/2))
	}
	r.coef = [3]float64{mean - slope*mid + curve*bend(0), slope - curve*(2*mid+skew), curve}
	r.rms = math.Sqrt(sum(func(x, y float64) float64 {
		miss := y - r.coef[0] - x*(r.coef[1]+x*r.coef[2])
		return miss * miss
	}))
}

func (r *reference) known() bool { return r.used > 0 }

func (r *reference) predict(at radio.Instant) (phase time.Duration, rate radio.PPM) {
	x := at.Sub(r.origin.at).Seconds()
	return r.origin.phase + fromMicros(r.coef[0]+x*(r.coef[1]+x*r.coef[2])), radio.PPM(r.coef[1] + 2*x*r.coef[2])
}

// doubt returns by how much the prediction may be off.
func (r *reference) doubt(at radio.Instant) time.Duration {
	x := max(0, at.Sub(r.origin.at).Seconds())
	doubt := 4*r.rms + x*(rateDoubt+x*curveDoubt)
	if r.young {
		doubt *= 4
	}
	return fromMicros(doubt)
}
