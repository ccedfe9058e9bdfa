package tsch

import (
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/frame"
)

// MinimalSlotframe returns the schedule of RFC 8180: one shared cell in every
// size slots.
func MinimalSlotframe(size uint16) (frame.Slotframe, error) {
	const all = frame.LinkTx | frame.LinkRx | frame.LinkShared | frame.LinkTimekeeping
	return frame.NewSlotframe(0, size, frame.Link{Options: all})
}

// schedule is the cells of an advertised slotframe.
type schedule struct {
	size  radio.ASN
	n     int
	links [4]frame.Link
}

func newSchedule(slotframe frame.Slotframe) (s schedule) {
	s.size, s.n = radio.ASN(slotframe.Size), copy(s.links[:], slotframe.Links())
	return s
}

// next returns the first cell from a slot on. Without links it is one in which
// nothing is allowed.
func (s *schedule) next(from radio.ASN) (radio.ASN, frame.Link) {
	wait, cell := s.size, frame.Link{}
	for _, l := range s.links[:s.n] {
		if w := (radio.ASN(l.Slot) + s.size - from%s.size) % s.size; w < wait {
			wait, cell = w, l
		}
	}
	return from + wait, cell
}
