package frame

import "encoding/binary"

// An ieID is an IE's descriptor with its length bits clear.
type ieID uint16

// ieLong marks a payload IE, or a nested IE in the long format.
const ieLong = 1 << 15

// Header IEs.
const (
	ieTimeCorrection ieID = 0x1e << 7
	ieEndThenIEs     ieID = 0x7e << 7 // Header Termination 1
	ieEndThenPayload ieID = 0x7f << 7 // Header Termination 2
)

// Payload IEs.
const (
	ieMLME       ieID = ieLong | 0x1<<11
	iePayloadEnd ieID = ieLong | 0xf<<11
)

// IEs nested in the MLME IE.
const (
	ieSynchronization ieID = 0x1a << 8
	ieSlotframe       ieID = 0x1b << 8
	ieTimeslot        ieID = 0x1c << 8
	ieHopping         ieID = ieLong | 0x9<<11
)

// The length bits of each kind of descriptor.
const (
	headerIELength = 1<<7 - 1
	shortIELength  = 1<<8 - 1
	longIELength   = 1<<11 - 1
)

// ie reads one IE. The mask applies unless the descriptor is a long one.
func (r *reader) ie(lengthMask uint16) (ieID, []byte, error) {
	descriptor := r.uint16()
	if descriptor&ieLong != 0 {
		lengthMask = longIELength
	}
	content := r.bytes(int(descriptor & lengthMask))
	if r.short {
		return 0, nil, errShortIE
	}
	return ieID(descriptor &^ lengthMask), content, nil
}

// appendIE appends the descriptor of an IE with n bytes of content.
func appendIE(dst []byte, id ieID, n int) []byte {
	return binary.LittleEndian.AppendUint16(dst, uint16(id)|uint16(n))
}

// parseHeaderIEs reads at least one IE, and stops at a terminator or the end.
func (f *Frame) parseHeaderIEs(r *reader) error {
	for {
		id, content, err := r.ie(headerIELength)
		switch {
		case err != nil:
			return err
		case id&ieLong != 0:
			return errIE
		case id == ieEndThenIEs || id == ieEndThenPayload:
			f.hasPayloadIEs = id == ieEndThenIEs
			return wantLength(content, 0)
		case id == ieTimeCorrection:
			if err := wantLength(content, correctionLen); err != nil {
				return err
			}
			f.correction, f.hasCorrection = binary.LittleEndian.Uint16(content), true
		}
		if len(r.rest) == 0 {
			return nil
		}
	}
}

// splitPayload finds where the payload IEs end and the payload starts.
func (f *Frame) splitPayload() error {
	r := reader{rest: f.afterHeader}
	for more := f.hasPayloadIEs; more; {
		id, content, err := r.ie(headerIELength) // so that a stray header IE is seen as one
		switch {
		case err != nil:
			return err
		case id&ieLong == 0, id == iePayloadEnd && len(content) > 0:
			return errIE
		}
		more = id != iePayloadEnd && len(r.rest) > 0
	}
	f.payloadIEs = f.afterHeader[:len(f.afterHeader)-len(r.rest)]
	f.payload = r.rest
	return nil
}

func wantLength(content []byte, n int) error {
	if len(content) != n {
		return errIE
	}
	return nil
}
