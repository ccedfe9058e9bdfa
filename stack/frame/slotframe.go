package frame

import "encoding/binary"

// LinkOptions says what a node may do in a link.
type LinkOptions uint8

// The link options, as on the air.
const (
	LinkTx LinkOptions = 1 << iota
	LinkRx
	LinkShared
	LinkTimekeeping
)

// Link is a cell of a slotframe.
type Link struct {
	Slot          uint16
	ChannelOffset uint16
	Options       LinkOptions
}

// maxLinks is the most that stock Contiki-NG takes from a beacon.
const maxLinks = 4

// Slotframe is the schedule that a beacon advertises. The zero value is none.
type Slotframe struct {
	Handle uint8
	Size   uint16 // slots
	links  [maxLinks]Link
	n      uint8
}

// NewSlotframe returns a slotframe with up to four links.
func NewSlotframe(handle uint8, size uint16, links ...Link) (Slotframe, error) {
	if len(links) > maxLinks {
		return Slotframe{}, errSchedule
	}
	s := Slotframe{Handle: handle, Size: size, n: uint8(len(links))}
	copy(s.links[:], links)
	if err := s.validate(); err != nil {
		return Slotframe{}, err
	}
	return s, nil
}

// Links returns a copy of the links.
func (s Slotframe) Links() []Link { return s.links[:s.n] }

func (s Slotframe) validate() error {
	if s.Size == 0 {
		return errSlotframeSize
	}
	for _, link := range s.Links() {
		if link.Slot >= s.Size {
			return errLinkSlot
		}
	}
	return nil
}

func parseSlotframe(content []byte) (Slotframe, error) {
	r := reader{rest: content}
	switch count := r.uint8(); {
	case count == 0:
		return Slotframe{}, wantLength(content, 1)
	case count > 1:
		return Slotframe{}, errSchedule
	}
	s := Slotframe{Handle: r.uint8(), Size: r.uint16(), n: r.uint8()}
	if s.n > maxLinks {
		return Slotframe{}, errSchedule
	}
	for i := range s.n {
		s.links[i] = Link{Slot: r.uint16(), ChannelOffset: r.uint16(), Options: LinkOptions(r.uint8())}
	}
	if !r.exact() {
		return Slotframe{}, errIE
	}
	return s, s.validate()
}

func appendSlotframe(dst []byte, s *Slotframe) []byte {
	if s.Size == 0 {
		return append(appendIE(dst, ieSlotframe, 1), 0)
	}
	const fixedLen, linkLen = 5, 5
	dst = append(appendIE(dst, ieSlotframe, fixedLen+linkLen*int(s.n)), 1, s.Handle)
	dst = append(binary.LittleEndian.AppendUint16(dst, s.Size), s.n)
	for _, link := range s.links[:s.n] {
		dst = binary.LittleEndian.AppendUint16(dst, link.Slot)
		dst = binary.LittleEndian.AppendUint16(dst, link.ChannelOffset)
		dst = append(dst, byte(link.Options))
	}
	return dst
}
