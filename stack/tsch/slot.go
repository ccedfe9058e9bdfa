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
	options frame.LinkOptions
	sfd     radio.Instant // when a frame's SFD is due
}

// step sleeps until the next cell and serves it, unless something comes between.
func (e *Engine) step() {
	t, grid := &e.net.Timeslot, &e.status.Grid
	asn, cell := e.schedule.next(e.next)
	if asn > radio.MaxASN { // nonces would wrap, and old frames be good again
		e.emitFault(errExhausted)
		e.leave()
		return
	}
	wake := grid.At(asn, min(t.RxOffset-listenLead, t.TxOffset-sendLead))
	if wake.Sub(e.clock.Now()) > longestSleep {
		e.pause(longestSleep / 2)
		return
	}
	epoch := e.status.Epoch
	e.clock.SleepUntil(wake)
	if e.obey(); e.status.Epoch != epoch || e.stopped {
		return
	}

	s := slot{asn, e.net.Hopping.Channel(asn, cell.ChannelOffset), cell.Options, grid.At(asn, t.TxOffset)}
	now := e.clock.Now()
	e.next = asn + 1
	if now.Add(radio.Warmup+radio.SyncTime) > s.sfd {
		e.miss(now)
		return
	}
	e.count(Slots)
	e.expire(now)
	e.queueKeepAlive(now)
	if !e.transmit(&s, now) && s.options&frame.LinkRx != 0 {
		e.listen(&s)
	}
	if e.status.RadioOK {
		e.check(e.radio.Off())
	}
}

// miss counts the cell that the host was too late for, and those it slept through.
func (e *Engine) miss(now radio.Instant) {
	resume := max(e.next, e.status.Grid.SlotAt(now))
	slept := (resume - e.next) * radio.ASN(e.schedule.n) / e.schedule.size
	e.status.Counters[DropMissedSlot] += 1 + uint64(slept)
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
