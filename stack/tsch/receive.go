package tsch

import (
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/frame"
	"github.com/tschd/tschd/sync/servo"
)

const (
	// ackMargin keeps a late ACK inside the sender's window, given the errors of
	// both ends' timestamps.
	ackMargin = 30 * time.Microsecond

	broadcastPAN frame.PANID = 0xffff
)

// listen serves a receive cell. Noise early in the window does not end it.
func (e *Engine) listen(s *slot) {
	t := &e.net.Timeslot
	opens := s.sfd.Add(t.RxOffset - t.TxOffset)
	closes := opens.Add(t.RxWait)
	for e.status.RadioOK && e.check(e.radio.Listen(s.channel)) {
		if e.receive(s.channel, closes) {
			e.accept(s, e.rx.SFD >= opens.Add(-ackMargin) && e.rx.SFD <= closes.Add(ackMargin))
			return
		}
		if e.clock.Now().Add(radio.Warmup+radio.SyncTime) >= closes {
			return
		}
	}
}

// receive reports whether a frame of our PAN came, and leaves it parsed.
func (e *Engine) receive(ch radio.Channel, deadline radio.Instant) bool {
	if !e.check(e.radio.Receive(&e.rx, deadline)) {
		return false
	}
	e.health.lostEdges = 0
	e.tap.keep(e.rx.SFD, ch, e.rx.RSSI, e.rx.Body())
	f := &e.frame
	switch {
	case f.Parse(e.rx.Body()) != nil:
		e.count(DropMalformed)
	case f.HasPAN && f.PAN != e.net.PAN && (f.PAN != broadcastPAN || f.Type == frame.TypeBeacon):
		e.count(DropWrongPAN)
	case f.Version != frame.Version2015 || f.Type == frame.TypeCommand,
		f.Type != frame.TypeAck && (f.Src.Mode != frame.ModeExtended || f.Src.Long == 0):
		e.count(DropUnsupported)
	default:
		return true
	}
	return false
}

// checkLevel reports whether the parsed frame is secured as the network's are.
func (e *Engine) checkLevel() bool {
	f, level := &e.frame, e.net.Level
	if f.Type == frame.TypeBeacon {
		level = level.Clear()
	}
	if f.Level != level {
		e.count(DropWrongLevel)
	}
	return f.Level == level
}

// authenticate checks and decrypts the parsed frame.
func (e *Engine) authenticate(sender radio.EUI64, asn radio.ASN) bool {
	if !e.checkLevel() {
		return false
	}
	f := &e.frame
	if f.Level == security.None {
		return true
	}
	cipher := e.keys.cipherFor(f.Type, f.KeyIndex)
	switch {
	case cipher == nil:
		e.count(DropUnknownKey)
	case f.Open(cipher, sender, asn) != nil:
		e.count(DropBadMIC)
	default:
		return true
	}
	return false
}

// accept deals with a frame that came in a receive cell.
func (e *Engine) accept(s *slot, inWindow bool) {
	f := &e.frame
	from := f.Src.Long
	// Under an alias nothing can be acknowledged, so nothing is taken in either.
	ours := e.alias == 0 && f.Dst == frame.Extended(e.addr)
	public := f.Type == frame.TypeBeacon || f.Dst == frame.Broadcast()
	// What the parent sends to others tells the time as well as a beacon does.
	if f.Type == frame.TypeAck || from == e.addr || !ours && !public && from != e.status.Parent {
		return
	}
	if !e.authenticate(from, s.asn) {
		return
	}
	if f.Type == frame.TypeBeacon && !e.readBeacon() {
		return
	}
	if !inWindow || f.Type == frame.TypeBeacon && e.event.Beacon.ASN != s.asn {
		e.count(DropTiming)
		return
	}

	offset := e.rx.SFD.Sub(s.sfd)
	news := f.Type == frame.TypeData && (ours || public) && e.takeData(s, ours, offset)
	// The sample goes first, so that what a frame says is weighed with its time known.
	e.measure(from, s.asn, servo.Sample{At: e.rx.SFD, Kind: servo.Frame, Offset: offset})
	switch {
	case f.Type == frame.TypeBeacon:
		if from == e.status.Parent {
			e.noteShortcut(e.event.Beacon.IdleListening)
		}
		e.announce(EventBeacon, offset)
	case news:
		p := &e.event.Payload
		p.Len = uint8(copy(p.Data[:], f.Payload()))
		e.event.Broadcast, e.expecting = !ours, p.Len > 0
		e.announce(EventData, offset)
	}
}

func (e *Engine) readBeacon() bool {
	if e.frame.Beacon(&e.event.Beacon) != nil {
		e.count(DropMalformed)
		return false
	}
	return true
}

// takeData acknowledges a data frame, and reports whether it is to be passed on.
func (e *Engine) takeData(s *slot, unicast bool, offset time.Duration) bool {
	f := &e.frame
	if len(f.Payload()) > 0 && e.port.Backlogged() {
		e.count(DropBacklog)
		return false
	}
	if len(f.Payload()) == 0 && e.status.Parent != 0 && !e.live {
		return false // an ACK would tell the asker that our grid is no replay
	}
	if unicast && f.AckRequest {
		e.acknowledge(s, -offset)
		e.load.noteUnicast(s.sfd)
	}
	if unicast && f.HasSeq && e.seen.repeats(f.Src.Long, f.Seq, e.rx.SFD) {
		e.count(DropDuplicate)
		return false
	}
	return true
}

// announce passes the frame received on to the control side.
func (e *Engine) announce(kind EventKind, offset time.Duration) {
	if kind == EventData {
		e.count(DataHeard)
	} else {
		e.count(BeaconsHeard)
	}
	v := &e.event
	v.Peer, v.RSSI, v.Key, v.Offset = e.frame.Src.Long, e.rx.RSSI, e.frame.KeyIndex, offset
	e.emit(kind, e.rx.SFD)
}

// acknowledge is the engine's one hard deadline.
func (e *Engine) acknowledge(s *slot, correction time.Duration) {
	if !e.permitted(s.asn) {
		return
	}
	sender := e.sender(s.asn, frame.TypeAck)
	body, err := sender.AppendAck(e.body[:0], e.frame.Src.Long, e.frame.Seq, correction)
	if err != nil {
		e.count(DropUnsendable)
		return
	}
	t := &e.net.Timeslot
	slack := max(0, t.RxAckDelay+t.AckWait-t.TxAckDelay-ackMargin)
	e.tx = radio.Transmission{Channel: s.channel, Body: body, SFD: e.rx.End().Add(t.TxAckDelay), Slack: slack}
	if _, err := e.radiate(s); err == nil {
		e.count(AcksSent)
	} else if err == radio.ErrLate { //nolint:errorlint // outcomes are never wrapped
		e.count(DropLateAck)
	}
}
