package frame

import (
	"encoding/binary"
	"math"
	"time"
)

// Timeslot is a timeslot template. A frame's instant is the end of its SFD.
type Timeslot struct {
	// ID 0 is the standard's 10 ms template, which a beacon only names. Any
	// other is spelt out in full.
	ID uint8

	CCAOffset  time.Duration // from the slot's start to the CCA's
	CCA        time.Duration // length of the CCA
	TxOffset   time.Duration // from the slot's start to the frame
	RxOffset   time.Duration // from the slot's start to the window for the frame
	RxAckDelay time.Duration // from the frame's end to the window for the ACK
	TxAckDelay time.Duration // from the frame's end to the ACK
	RxWait     time.Duration // width of the window for the frame
	AckWait    time.Duration // width of the window for the ACK
	RxTx       time.Duration // turnaround from receiving to sending
	MaxAck     time.Duration // air time of the longest ACK
	MaxTx      time.Duration // air time of the longest frame
	Length     time.Duration // of the whole slot
}

// Timeslot10ms returns the standard's default template.
func Timeslot10ms() Timeslot {
	const us = time.Microsecond
	return Timeslot{
		ID: 0, CCAOffset: 1800 * us, CCA: 128 * us, TxOffset: 2120 * us, RxOffset: 1020 * us,
		RxAckDelay: 800 * us, TxAckDelay: 1000 * us, RxWait: 2200 * us, AckWait: 400 * us,
		RxTx: 192 * us, MaxAck: 2400 * us, MaxTx: 4256 * us, Length: 10000 * us,
	}
}

// Timeslot15ms returns Contiki-NG's template for slow hosts, which leaves 4 ms
// to build an ACK. It is not the one in RFC 8180's appendix.
func Timeslot15ms() Timeslot {
	const us = time.Microsecond
	t := Timeslot10ms()
	t.ID, t.Length, t.RxTx = 1, 15000*us, 2072*us
	t.TxOffset, t.RxOffset = 4000*us, 2900*us
	t.TxAckDelay, t.RxAckDelay, t.AckWait = 4000*us, 3600*us, 800*us
	return t
}

// Validate refuses a template that a beacon cannot carry or under which two
// nodes in perfect step could not trade a frame and its ACK.
func (t Timeslot) Validate() error {
	if t.Length == 0 {
		return errSlotLength
	}
	for _, d := range t.times() {
		if *d < 0 || *d > math.MaxUint16*time.Microsecond || *d%time.Microsecond != 0 {
			return errSlotRange
		}
	}
	switch {
	case t.CCAOffset+t.CCA > t.TxOffset,
		!inWindow(t.TxOffset, t.RxOffset, t.RxWait),
		!inWindow(t.TxAckDelay, t.RxAckDelay, t.AckWait):
		return errSlotOrder
	case t.MaxTx == 0, t.MaxAck == 0,
		t.TxOffset+t.MaxTx+t.TxAckDelay+t.MaxAck > t.Length,
		t.RxOffset+t.RxWait > t.Length,
		t.TxOffset+t.MaxTx+t.RxAckDelay+t.AckWait > t.Length:
		return errSlotOverrun
	case t.ID == 0 && t != Timeslot10ms():
		return errSlotID
	}
	return nil
}

func inWindow(at, start, width time.Duration) bool { return start < at && at < start+width }

const (
	timeslotTimes = 12
	timeslotLen   = 1 + 2*timeslotTimes
	// wideTimeslotLen gives the last two times three bytes each.
	wideTimeslotLen = timeslotLen + 2
)

// times lists the durations in the order of the Timeslot IE.
func (t *Timeslot) times() [timeslotTimes]*time.Duration {
	return [...]*time.Duration{
		&t.CCAOffset, &t.CCA, &t.TxOffset, &t.RxOffset, &t.RxAckDelay, &t.TxAckDelay,
		&t.RxWait, &t.AckWait, &t.RxTx, &t.MaxAck, &t.MaxTx, &t.Length,
	}
}

func parseTimeslot(content []byte) (Timeslot, error) {
	if len(content) == 1 {
		return Timeslot{}, onlyDefault(content[0])
	}
	r := reader{rest: content}
	t := Timeslot{ID: r.uint8()}
	for _, d := range t.times() {
		size := 2
		if len(content) == wideTimeslotLen && (d == &t.MaxTx || d == &t.Length) {
			size = 3
		}
		*d = time.Duration(r.uint(size)) * time.Microsecond
	}
	switch {
	case !r.exact():
		return Timeslot{}, errIE
	case t == Timeslot10ms():
		return Timeslot{}, nil
	}
	return t, t.Validate()
}

func appendTimeslot(dst []byte, t *Timeslot) []byte {
	if t.ID == 0 {
		return append(appendIE(dst, ieTimeslot, 1), 0)
	}
	dst = append(appendIE(dst, ieTimeslot, timeslotLen), t.ID)
	for _, d := range t.times() {
		dst = binary.LittleEndian.AppendUint16(dst, uint16(d.Microseconds()))
	}
	return dst
}
