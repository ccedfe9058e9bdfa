package frame

import (
	"encoding/binary"

	"github.com/tschd/tschd/radio"
)

// Beacon is what an Enhanced Beacon says. It holds no pointer, and compares
// with ==.
type Beacon struct {
	ASN        radio.ASN
	JoinMetric uint8
	Timeslot   Timeslot  // zero: id 0, the 10 ms template
	Hopping    Hopping   // zero: id 0, the receiver's own list
	Slotframe  Slotframe // zero: none advertised
	// IdleListening says that the sender listens in its idle slots. It needs a
	// Hopping, whose id carries it: stock motes refuse a beacon with an unknown IE, but
	// take any id.
	IdleListening bool
	// Doubtful says, in the same way, that the sender does not trust its own time.
	Doubtful bool
}

const (
	asnLen             = 5
	synchronizationLen = asnLen + 1
)

// Beacon reads an Enhanced Beacon into b, passing over unknown IEs. It works
// before Open unless the frame is encrypted. After an error b is unchanged.
func (f *Frame) Beacon(b *Beacon) error {
	switch {
	case f.Type != TypeBeacon || !f.hasPayloadIEs:
		return ErrNotBeacon
	case f.Level.Encrypts() && !f.opened:
		return ErrSealed
	}
	var p beaconParser
	for r := (reader{rest: f.payloadIEs}); len(r.rest) > 0; {
		id, content, err := r.ie(longIELength)
		if err == nil && id == ieMLME {
			err = p.parseMLME(content)
		}
		if err != nil {
			return err
		}
	}
	if !p.hasASN {
		return ErrNotBeacon
	}
	*b = p.Beacon
	return nil
}

type beaconParser struct {
	Beacon
	hasASN bool
}

func (p *beaconParser) parseMLME(nested []byte) error {
	for r := (reader{rest: nested}); len(r.rest) > 0; {
		id, content, err := r.ie(shortIELength)
		if err == nil {
			err = p.parseNested(id, content)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (p *beaconParser) parseNested(id ieID, content []byte) (err error) {
	switch id {
	case ieSynchronization:
		r := reader{rest: content}
		p.ASN, p.JoinMetric, p.hasASN = radio.ASN(r.uint(asnLen)), r.uint8(), true
		err = wantLength(content, synchronizationLen)
	case ieTimeslot:
		p.Timeslot, err = parseTimeslot(content)
	case ieHopping:
		p.Hopping, err = parseHopping(content)
		if p.Hopping.Len() > 0 && content[0]&^(idleListeningFlag|doubtfulFlag) == flaggedID {
			p.IdleListening, p.Doubtful = content[0]&idleListeningFlag != 0, content[0]&doubtfulFlag != 0
		}
	case ieSlotframe:
		p.Slotframe, err = parseSlotframe(content)
	default:
	}
	return err
}

// onlyDefault checks an id that comes without a description.
func onlyDefault(id uint8) error {
	if id != 0 {
		return errUnknownID
	}
	return nil
}

func (b *Beacon) validate() error {
	if b.Timeslot != (Timeslot{}) {
		if err := b.Timeslot.Validate(); err != nil {
			return err
		}
	}
	if b.Slotframe != (Slotframe{}) {
		return b.Slotframe.validate()
	}
	return nil
}

// appendMLME appends the one payload IE of a beacon. Stock Contiki-NG drops a
// beacon with any IE that it does not know, so nothing may be added here.
func (b *Beacon) appendMLME(dst []byte) []byte {
	start := len(dst)
	dst = appendIE(dst, ieMLME, 0)
	nested := len(dst)

	dst = appendIE(dst, ieSynchronization, synchronizationLen)
	dst = binary.LittleEndian.AppendUint32(dst, uint32(b.ASN))
	dst = append(dst, byte(b.ASN>>32), b.JoinMetric)
	dst = appendTimeslot(dst, &b.Timeslot)
	dst = appendHopping(dst, &b.Hopping, b.hoppingID())
	dst = appendSlotframe(dst, &b.Slotframe)

	appendIE(dst[:start], ieMLME, len(dst)-nested) // now that the length is known
	return dst
}
