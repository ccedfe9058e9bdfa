package tsch

import (
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/frame"
	"github.com/tschd/tschd/sync/servo"
)

const (
	// frameSlack is how late a beacon or data frame may be. Children take their time
	// from it, so a late one would do more harm than none.
	frameSlack = 5 * time.Microsecond
	// After mostPutOff in a row, one may be as late as lastSlack. A kernel's tick can keep in
	// step with the slots and delay every trigger, which must not silence the node.
	mostPutOff, lastSlack = 8, 50 * time.Microsecond
)

// transmit sends what is due in a slot, and reports whether it used the slot.
func (e *Engine) transmit(s *slot, p *plan, now radio.Instant) bool {
	if !p.beacon && p.packet == nil || e.alias == 0 && !e.permitted(s.asn) {
		return false
	}
	if s.channel = e.net.Hopping.Channel(s.asn, p.beaconOffset); p.beacon && e.sendBeacon(s, now) {
		return true
	}
	s.channel = e.net.Hopping.Channel(s.asn, p.packetOffset)
	return p.packet != nil && e.sendPacket(s, p.packet)
}

func (e *Engine) sendBeacon(s *slot, now radio.Instant) bool {
	b := frame.Beacon{
		ASN: s.asn, JoinMetric: e.beacons.metric, Doubtful: e.beacons.doubtful,
		Timeslot: e.net.Timeslot, Hopping: e.net.Hopping, Slotframe: e.net.Slotframe, IdleListening: e.offersShortcut(),
	}
	sender := e.sender(s.asn, frame.TypeBeacon)
	body, err := sender.AppendBeacon(e.body[:0], &b)
	if err != nil {
		e.count(DropUnsendable)
		e.beacons.at = now.Add(e.beacons.period)
		return false
	}
	if _, err := e.send(s, body); err == nil {
		e.count(BeaconsSent)
		period := e.beacons.sent(e.net.Hopping.Len(), e.beaconPeriod(now))
		e.beacons.at = now.Add(e.jitter(period, 0.25))
	}
	return true
}

func (e *Engine) sendPacket(s *slot, p *packet) bool {
	if !p.numbered {
		e.seq++
		p.seq, p.numbered = e.sent.number(p.to, e.seq, s.sfd), true
	}
	sender := e.sender(s.asn, frame.TypeData)
	body, err := sender.AppendData(e.body[:0], p.address(), p.seq, p.payload.Bytes())
	if err != nil {
		e.count(DropUnsendable)
		e.queue.remove(p)
		return false
	}
	sfd, err := e.send(s, body)
	if err != nil {
		if err == radio.ErrBusy { //nolint:errorlint // outcomes are never wrapped
			e.backOff(p)
		}
		return true
	}
	e.count(DataSent)
	if p.to == 0 {
		e.queue.remove(p)
		return true
	}
	e.conclude(s, p, sfd, sfd.Add(radio.AirTime(len(body))))
	return true
}

func (e *Engine) send(s *slot, body []byte) (radio.Instant, error) {
	e.tx = radio.Transmission{Channel: s.channel, Body: body, SFD: s.sfd, Slack: frameSlack, CCA: e.net.CCA}
	if e.putOff >= mostPutOff {
		e.tx.Slack = lastSlack
	}
	sfd, err := e.radiate(s)
	if err == radio.ErrLate { //nolint:errorlint // outcomes are never wrapped
		e.count(DropLateFrame)
		e.putOff = min(e.putOff+1, mostPutOff)
	} else if err == nil && sfd.Sub(s.sfd) <= frameSlack {
		e.putOff = 0
	}
	return sfd, err
}

// radiate carries out e.tx, and marks the slot as used even if that fails: part of
// the frame may have gone out.
func (e *Engine) radiate(s *slot) (radio.Instant, error) {
	if e.alias == 0 {
		e.status.Unused = s.asn + 1
	}
	sfd, err := e.radio.Transmit(&e.tx)
	if e.check(err) {
		e.tap.keep(sfd, e.tx.Channel, 0, e.tx.Body)
	}
	return sfd, err
}

// backOff makes a packet wait. In a crowded cell, a keep-alive skips the first,
// quick retries.
func (e *Engine) backOff(p *packet) {
	least := uint8(minExponent)
	if p.payload.Len == 0 {
		least += uint8(e.keepAlive.stretch / 2)
	}
	most := uint8(maxExponent)
	if e.net.Orchestra {
		most = orchestraExponent
	}
	e.queue.backOff(p, least, most, e.rand)
}

// conclude waits for the ACK of a unicast, and retires it or lets it back off.
func (e *Engine) conclude(s *slot, p *packet, sfd, end radio.Instant) {
	t := &e.net.Timeslot
	if !e.check(e.radio.Listen(s.channel)) {
		return
	}
	ready := e.clock.Now().Add(radio.Warmup+radio.SyncTime) <= end.Add(t.TxAckDelay)
	acked := false
	answered := e.receive(s.channel, end.Add(t.RxAckDelay+t.AckWait)) && e.isAck(p, s.asn)
	if answered {
		e.count(AcksHeard)
		correction, nack, timed := e.frame.Correction()
		acked = !nack
		if p.to == e.status.Parent {
			e.answered(sfd)
		}
		if timed {
			// The neighbour timed the frame as it was sent, not as it was meant to be.
			e.event.Late, e.event.Slip = e.rx.SFD.Sub(end.Add(t.TxAckDelay)), sfd.Sub(s.sfd)
			e.measure(p.to, s.asn, servo.Sample{At: sfd, Kind: servo.Ack, Offset: correction + e.event.Slip})
		}
	}
	if spilled := e.takesSpill(p); spilled && !answered {
		e.missedSpill(p)
		return
	} else if spilled {
		p.attempts = p.spills
	}
	// If our own stall or radio may have hidden the ACK, that is no fault of the neighbour's.
	if answered || ready && e.status.RadioOK {
		p.attempts++
	}
	if !acked && p.attempts <= e.limits.MaxRetries {
		e.backOff(p)
		return
	}
	if !acked {
		e.count(DropNoAck)
	}
	e.retire(p, acked, sfd)
}

// isAck reports whether the frame received is the authentic ACK of p.
func (e *Engine) isAck(p *packet, asn radio.ASN) bool {
	f := &e.frame
	if f.Type != frame.TypeAck || !f.HasSeq || f.Seq != p.seq {
		return false
	}
	// Only an ACK that names the alias proves that it is fresh.
	anonymous := f.Dst.Mode == frame.ModeNone && e.alias == 0
	return (anonymous || f.Dst == frame.Extended(e.source())) &&
		(f.Src.Mode == frame.ModeNone || f.Src == frame.Extended(p.to)) &&
		e.authenticate(p.to, asn)
}

// retire takes a frame off the queue and reports its fate.
func (e *Engine) retire(p *packet, acked bool, now radio.Instant) {
	to, attempts := p.to, p.attempts
	e.queue.remove(p)
	if to == e.status.Parent {
		e.concludeKeepAlive(acked, attempts, now)
	}
	if attempts > 0 {
		v := &e.event
		v.Peer, v.Acked, v.Attempts, v.RSSI, v.Key = to, acked, attempts, e.rx.RSSI, e.frame.KeyIndex
		e.emit(EventSent, now)
	}
}

func (e *Engine) enqueue(p packet) {
	admitted := e.status.State >= Joining && (e.alias == 0 || p.payload.Len == 0)
	if waiting := e.queue.first(p.to); admitted && waiting != nil && waiting.payload.Len == 0 {
		e.queue.remove(waiting) // a keep-alive, whose job this frame does as well
	}
	if !admitted || e.queue.add(p) {
		e.count(DropQueueFull)
	}
}

// expire drops the frames that have waited too long.
func (e *Engine) expire(now radio.Instant) {
	for e.queue.n > 0 && now.Sub(e.queue.packets[0].queued) > e.limits.QueueAge {
		e.count(DropExpired)
		e.retire(&e.queue.packets[0], false, now)
	}
}
