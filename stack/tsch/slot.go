package tsch

import (
	"errors"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/frame"
)

const (
	// listenLead is how long before the receive window the thread asks to wake:
	// the preamble, the chip's warm-up, and time for a wake-up and a few SPI calls.
	listenLead = radio.SyncTime + radio.Warmup + 200*time.Microsecond
	// sendLead is the same before an SFD, with a full frame to load and a CCA.
	sendLead = 1700 * time.Microsecond
)

var errExhausted = errors.New("the network has used up its slot numbers: start a new one, with new keys")

// slot is a cell that is being served.
type slot struct {
	asn     radio.ASN
	channel radio.Channel
	sfd     radio.Instant // when a frame's SFD is due
}

// step sleeps until the next cell and serves it, unless something comes between.
func (e *Engine) step() {
	t, grid := &e.net.Timeslot, &e.status.Grid
	asn := e.nextSlot()
	if asn > radio.MaxASN { // nonces would wrap, and old frames be good again
		e.emitFault(errExhausted)
		e.leave()
		return
	}
	wake := grid.At(asn, min(t.RxOffset-listenLead, t.TxOffset-sendLead))
	now := e.clock.Now()
	if wake.Sub(now) > longestSleep {
		// A frame that comes meanwhile must not aim at a cell that has passed.
		e.next = max(e.next, min(asn, grid.SlotAt(now.Add(longestSleep/2))+1))
		e.pause(longestSleep / 2)
		return
	}
	if e.passesOver(asn, wake, now) {
		return
	}
	epoch := e.status.Epoch
	e.rest(wake)
	if e.obey(); e.status.Epoch != epoch || e.stopped || !e.status.RadioOK {
		return
	}

	s := slot{asn: asn, sfd: grid.At(asn, t.TxOffset)}
	now = e.clock.Now()
	e.next, e.expecting = asn+1, false
	if now.Add(radio.Warmup+radio.SyncTime) > s.sfd {
		e.miss(now)
		return
	}
	e.count(Slots)
	e.expire(now)
	e.queueKeepAlive(now)
	e.reviewLoad(now)
	if !e.serveExtra(&s) {
		e.serve(&s, now)
	}
	if e.status.RadioOK {
		e.check(e.radio.Off())
	}
}

func (e *Engine) serve(s *slot, now radio.Instant) {
	if p := e.plan(s.asn, now); !e.transmit(s, &p, now) && p.listen {
		s.channel = e.net.Hopping.Channel(s.asn, p.listenOffset)
		corrupt := e.status.Counters[DropCorrupt]
		e.listen(s)
		if !p.idle {
			e.noteCrowd(e.status.Counters[DropCorrupt] > corrupt, now)
		}
	}
}

// miss counts the cell that the host was too late for, and those it slept through.
func (e *Engine) miss(now radio.Instant) {
	resume := max(e.next, e.status.Grid.SlotAt(now))
	e.status.Counters[DropMissedSlot] += 1 + uint64(e.cellsIn(resume-e.next))
	e.next = resume
}

// permitted reports whether a frame may be sent under our own address in a slot.
// Every such frame passes here, which is what keeps nonces unique.
func (e *Engine) permitted(asn radio.ASN) bool {
	if asn < max(e.permit.From, e.status.Unused) || asn >= e.permit.Until {
		e.count(DropUnpermitted)
		return false
	}
	return true
}

// sender returns a builder of frames for a slot.
func (e *Engine) sender(asn radio.ASN, kind frame.Type) frame.Sender {
	index := e.keys.Data
	if kind == frame.TypeBeacon {
		index = e.keys.Beacon
	}
	return frame.Sender{
		PAN: e.net.PAN, Addr: e.source(), ASN: asn,
		Level: e.net.Level, KeyIndex: index, Cipher: e.keys.cipher(index),
	}
}

// source returns the address that frames are sent from.
func (e *Engine) source() radio.EUI64 {
	if e.alias != 0 {
		return e.alias
	}
	return e.addr
}
