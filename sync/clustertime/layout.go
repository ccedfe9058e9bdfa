package clustertime

import "github.com/tschd/tschd/radio"

// Lead is the slots before each beat that are kept free, to plan it in.
const Lead = 70

// Layout gives every cell of every round a slot of its own. A beat has Stride cells for each
// group. The first beat of a round is followed by as many again, in which nodes show their seats.
// Valid takes any layout, but the other methods need a Frame of 2 or more, and RoundAt some Slots.
type Layout struct {
	Origin                radio.ASN // of round 1
	Slots                 uint32    // in a round
	Groups, Stride, Beats uint8
	// The cells keep clear of every Frame-th slot, where the shared cell is.
	Frame uint16
}

// Valid reports whether the cells fit in the round.
func (l *Layout) Valid() bool {
	return l.Frame >= 2 && l.Groups > 0 && l.Stride > 0 && l.Beats > 0 && l.Beats <= MaxBeats && l.Needs() <= l.Slots
}

// Needs returns the fewest slots that a round can have.
func (l *Layout) Needs() uint32 {
	return uint32(l.offset(int(l.Beats)+1, int(l.Beats)-1, 0)) + uint32(l.Frame) + Lead
}

// Span returns the slots from the first cell of a round to its last seat.
func (l *Layout) Span() int { return int(l.offset(2, 0, 0)) }

// FillWithBeats gives a round as many beats as fit, and at least one.
func (l *Layout) FillWithBeats() {
	for l.Beats = MaxBeats; l.Beats > 1 && l.Needs() > l.Slots; {
		l.Beats--
	}
}

// RoundAt returns the round that a slot is in.
func (l *Layout) RoundAt(asn radio.ASN) uint32 {
	return uint32((max(asn, l.Origin)-l.Origin)/radio.ASN(l.Slots)) + 1
}

// Slot returns the slot of a cell. Rounds count from 1, and the rest from 0.
func (l *Layout) Slot(round uint32, beat int, group, cell uint8) radio.ASN {
	return l.start(round) + l.offset(beat+min(beat, 1), beat, int(group)*int(l.Stride)+int(cell))
}

// SeatSlot returns the slot in which a cell's holder shows its seat.
func (l *Layout) SeatSlot(round uint32, group, cell uint8) radio.ASN {
	return l.start(round) + l.offset(1, 0, int(group)*int(l.Stride)+int(cell))
}

func (l *Layout) start(round uint32) radio.ASN {
	frame := radio.ASN(l.Frame)
	return (l.Origin + radio.ASN(round-1)*radio.ASN(l.Slots) + frame - 1) / frame * frame
}

// offset returns the slot of a cell, from the start of a round, that comes after so many sets of
// all groups' cells and so many leads. It counts only the free slots, and then adds the shared ones.
func (l *Layout) offset(sets, leads, cell int) radio.ASN {
	free := int(l.Frame) - 1
	index := sets*int(l.Groups)*int(l.Stride) + leads*(Lead*free/(free+1)+1) + cell
	return radio.ASN(index + index/free + 1)
}
