package tsch

import (
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/sync/servo"
)

const (
	// joinTimeout ends a join that nothing bears out. By then an unknown rate may
	// have carried the grid out of the guard time.
	joinTimeout = 30 * time.Second
	// firstKeepAlive doubles up to the network's period, so that the rate is
	// learned in seconds.
	firstKeepAlive = 500 * time.Millisecond

	maxLatency = 20 * time.Microsecond

	maxStretch = 8
	// crowdedAttempts is the number of attempts that suggests collisions.
	crowdedAttempts = 4
)

// keepAlive plans the frames that ask the time parent for the time. Unlike the
// parent's own frames they test the link upwards and reveal timestamp latency, so
// only an ACK puts the next one off.
type keepAlive struct {
	at       radio.Instant
	interval time.Duration
	// stretch, from 1 to maxStretch, slows keep-alives and beacons while the shared
	// cells are crowded. At the set periods, 50 neighbours would drown each other.
	stretch float64
	// Since the last frame to the parent ended:
	heard   bool   // the parent has been heard
	corrupt uint64 // the count of corrupt frames has risen from this
}

func (k *keepAlive) stretched(d time.Duration) time.Duration {
	return time.Duration(max(1, k.stretch) * float64(d))
}

func (e *Engine) startSync(now radio.Instant) {
	// Predicting over years would cost the servo's filter all its precision.
	beacon := e.status.Grid.At(e.status.Grid.ASN, e.net.Timeslot.TxOffset)
	e.servo.Start(max(beacon, now.Add(-joinTimeout)))
	e.status.Heard = now
	e.keepAlive = keepAlive{stretch: 1, corrupt: e.status.Counters[DropCorrupt]}
	e.hurryKeepAlive(now)
}

func (e *Engine) follow(parent radio.EUI64, now radio.Instant) {
	s := &e.status
	if s.Parent == 0 || parent == 0 || parent == s.Parent {
		return
	}
	s.Parent, s.Answered = parent, false
	e.servo.NewSource()
	e.hurryKeepAlive(now)
}

func (e *Engine) hurryKeepAlive(now radio.Instant) {
	k := &e.keepAlive
	k.interval = firstKeepAlive
	k.at = now.Add(e.jitter(k.stretched(firstKeepAlive), 1))
}

func (e *Engine) queueKeepAlive(now radio.Instant) {
	if parent := e.status.Parent; parent != 0 && now >= e.keepAlive.at && e.queue.first(parent) == nil {
		e.enqueue(packet{to: parent, urgent: true, queued: now})
	}
}

// concludeKeepAlive plans the next after any frame to the parent has ended.
func (e *Engine) concludeKeepAlive(acked bool, attempts uint8, now radio.Instant) {
	k := &e.keepAlive
	corrupt := e.status.Counters[DropCorrupt]
	switch {
	case attempts >= crowdedAttempts && (k.heard || corrupt-k.corrupt > crowdedAttempts): // silence is not a crowd
		k.stretch = min(2*k.stretch, maxStretch)
	case acked && attempts == 1:
		k.stretch = max(0.9*k.stretch, 1)
	}
	k.heard, k.corrupt = false, corrupt
	wait := min(k.stretched(min(k.interval, e.net.KeepAlive)), max(e.limits.SyncTimeout/4, e.net.KeepAlive))
	if !acked {
		wait = min(wait, e.limits.SyncTimeout/8)
	}
	k.at, k.interval = now.Add(e.jitter(wait, 0.2)), min(2*k.interval, e.net.KeepAlive)
}

func (e *Engine) answered(now radio.Instant) {
	if !e.status.Answered {
		e.status.Answered, e.reportAt = true, now
	}
	e.live, e.keepAlive.heard = true, true
}

// hold leaves the grid to the control side, or takes it back.
func (e *Engine) hold(on bool, g Grid, now radio.Instant) {
	switch s := &e.status; {
	case s.Parent == 0:
	case on && g.Slot == s.Grid.Slot && g.At(e.next, 0).Sub(s.Grid.At(e.next, 0)).Abs() < time.Second:
		s.Grid, s.Heard, e.holding = g, now, true
	case !on && e.holding:
		e.holding = false
		e.servo.NewSource()
		e.hurryKeepAlive(now)
	}
}

// measure passes on an authentic measurement of any neighbour, and steers by the parent's.
func (e *Engine) measure(from radio.EUI64, asn radio.ASN, m servo.Sample) {
	v := &e.event
	// A head has no servo to learn its latency. An ACK is late by that of both ends.
	if s := &e.status; s.State == Leading && m.Kind == servo.Ack {
		s.Latency += max(-time.Microsecond, min(max(0, min(v.Late/2, maxLatency))-s.Latency, time.Microsecond)) / 4
	}
	v.Peer, v.Offset, v.Grid, v.Acked = from, e.servo.Unbias(m), e.status.Grid, m.Kind == servo.Ack
	e.emit(EventSample, m.At)
	if from == e.status.Parent {
		if e.keepAlive.heard = true; !e.holding {
			e.sample(asn, m)
		}
	}
}

// sample steers the grid by an authentic measurement of the parent.
func (e *Engine) sample(asn radio.ASN, m servo.Sample) {
	s := &e.status
	correction, accepted := e.servo.Update(m)
	if !accepted {
		// If the grid is what is wrong, second opinions must come while it is near.
		e.count(DropWildSample)
		e.hurryKeepAlive(m.At)
		return
	}
	e.count(Samples)
	s.Grid.correct(asn, correction)
	if s.State == Joining || s.Locked != e.servo.Locked() {
		e.reportAt = m.At
	}
	s.State, s.Locked = Following, e.servo.Locked()
	s.Heard, s.Offset, s.Jitter = m.At, m.Offset, e.servo.Jitter()
	s.Latency = e.servo.Unbias(servo.Sample{Kind: servo.Ack})
}

// checkSync leaves a network whose time has not been heard for too long.
func (e *Engine) checkSync(now radio.Instant) {
	timeout := e.limits.SyncTimeout
	if e.status.State == Joining {
		timeout = min(timeout, max(joinTimeout, 2*e.net.EBPeriod))
	}
	if e.status.Parent != 0 && now.Sub(e.status.Heard) > timeout {
		e.leave()
	}
}
