package clustertime

import (
	"testing"

	"pgregory.net/rapid"

	"github.com/tschd/tschd/radio"
)

func TestEveryCellHasASlotOfItsOwnAndEveryBeatItsLead(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		l := Layout{
			Origin: radio.ASN(rapid.Uint64Max(1<<39).Draw(t, "origin")), Slots: rapid.Uint32Range(80, 6000).Draw(t, "slots"),
			Groups: rapid.Uint8Range(1, 3).Draw(t, "groups"), Stride: rapid.Uint8Range(1, 40).Draw(t, "stride"),
			Frame: rapid.Uint16Range(2, 101).Draw(t, "frame"),
		}
		if l.FillWithBeats(); !l.Valid() {
			l.Slots = l.Needs()
		}
		var last radio.ASN
		take := func(slot, gap radio.ASN) {
			if last != 0 && slot < last+gap || slot%radio.ASN(l.Frame) == 0 {
				t.Fatalf("slot %d follows %d in %+v", slot, last, l)
			}
			last = slot
		}
		cells := func(gap radio.ASN, slot func(group, cell uint8) radio.ASN) {
			for i := range l.Groups * l.Stride {
				take(slot(i/l.Stride, i%l.Stride), gap)
				gap = 1
			}
		}
		for round := uint32(1); round < 4; round++ {
			for beat := range int(l.Beats) {
				if cells(Lead, func(g, c uint8) radio.ASN { return l.Slot(round, beat, g, c) }); beat == 0 {
					cells(1, func(g, c uint8) radio.ASN { return l.SeatSlot(round, g, c) })
				}
			}
			if l.RoundAt(last) != round {
				t.Fatalf("round %d ends in round %d: %+v", round, l.RoundAt(last), l)
			}
		}
	})
}
