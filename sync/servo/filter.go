package servo

// The filter's states.
const (
	iOffset  = iota // µs: the source's grid minus ours
	iRate           // ppm: how fast that grows
	iLatency        // µs: from an SFD to its timestamp, taken as equal at both ends
	states
)

// latencyWander is the variance that latency gains in a second, in µs². It is more than a host's
// own, so that a delay that creeps up in one direction moves the grid by only half.
const latencyWander = 2e-3

// filter is a Kalman filter over errors. Each estimate of offset and rate is
// applied to the grid at once, so only their covariance is kept.
type filter struct {
	latency float64
	p       [states][states]float64
}

// widen adds doubt, given as standard deviations.
func (f *filter) widen(offset, rate, latency float64) {
	f.p[iOffset][iOffset] += offset * offset
	f.p[iRate][iRate] += rate * rate
	f.p[iLatency][iLatency] += latency * latency
}

// predict moves dt seconds on. Rate and offset gain the variances wander and walk
// in each.
func (f *filter) predict(dt, wander, walk float64) {
	p := &f.p
	for j := range states {
		p[iOffset][j] += dt * p[iRate][j]
	}
	for i := range states {
		p[i][iOffset] += dt * p[i][iRate]
	}
	p[iOffset][iOffset] += wander*dt*dt*dt/3 + walk*dt
	p[iOffset][iRate] += wander * dt * dt / 2
	p[iRate][iOffset] = p[iOffset][iRate]
	p[iRate][iRate] += wander * dt
	p[iLatency][iLatency] += latencyWander * dt
}

// variance returns that of offset + sign·latency.
func (f *filter) variance(sign float64) float64 {
	return f.p[iOffset][iOffset] + 2*sign*f.p[iOffset][iLatency] + f.p[iLatency][iLatency]
}

// correct takes a measurement of offset + sign·latency that was off by miss.
func (f *filter) correct(miss, sign, noise float64) (offset, rate float64) {
	total := f.variance(sign) + noise
	var cross [states]float64
	for i := range states {
		cross[i] = f.p[i][iOffset] + sign*f.p[i][iLatency]
	}
	for i := range states {
		for j := range states {
			f.p[i][j] -= cross[i] * cross[j] / total
		}
	}
	f.latency += cross[iLatency] / total * miss
	return cross[iOffset] / total * miss, cross[iRate] / total * miss
}
