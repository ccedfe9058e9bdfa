// Package frame parses and builds IEEE 802.15.4-2015 frames and the information
// elements (IEs) of TSCH. It also parses the frames of 2003 and 2006.
//
// Frames are handled without their FCS. Parsing, opening and building allocate
// nothing, even when they fail.
package frame

import (
	"strconv"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
)

// Type is a frame type, numbered as on the air.
type Type uint8

// The frame types that Parse accepts.
const (
	TypeBeacon Type = iota
	TypeData
	TypeAck
	TypeCommand
)

// String returns "beacon", "data", "ack" or "command".
func (t Type) String() string {
	if t > TypeCommand {
		return "type-" + strconv.Itoa(int(t))
	}
	return [...]string{"beacon", "data", "ack", "command"}[t]
}

// Version is a frame version, numbered as on the air.
type Version uint8

// The frame versions. TSCH uses the last.
const (
	Version2003 Version = iota
	Version2006
	Version2015
)

// The frame control field.
const (
	controlType       = 7
	controlSecured    = 1 << 3
	controlPending    = 1 << 4
	controlAckRequest = 1 << 5
	controlCompressed = 1 << 6
	controlNoSeq      = 1 << 8
	controlIEs        = 1 << 9
	controlDstShift   = 10
	controlVerShift   = 12
	controlSrcShift   = 14
)

// Frame is a parsed frame. Nothing in it can be trusted until Open succeeds at
// a level that authenticates.
type Frame struct {
	Type       Type
	Version    Version
	AckRequest bool
	Pending    bool
	HasSeq     bool
	Seq        uint8
	HasPAN     bool
	PAN        PANID // the destination's, else the source's
	Dst, Src   Address
	Level      security.Level // None when unsecured
	KeyIndex   security.KeyIndex

	body    []byte
	private int // where encryption starts, at levels that encrypt
	opened  bool

	counter    uint32
	hasCounter bool

	correction    uint16 // the Time Correction IE
	hasCorrection bool

	// afterHeader is all that lies between the header IEs and the MIC. Once it
	// is readable it is divided into payloadIEs and payload.
	afterHeader   []byte
	hasPayloadIEs bool
	payloadIEs    []byte
	payload       []byte
}

// Parse reads a frame, and keeps a reference to body. After an error f is zero.
func (f *Frame) Parse(body []byte) error {
	*f = Frame{body: body}
	err := f.parse()
	if err != nil {
		*f = Frame{}
	}
	return err
}

// Payload returns the MAC payload that follows any payload IEs. It is part of
// the parsed body, and nil for an encrypted frame until Open has succeeded.
func (f *Frame) Payload() []byte { return f.payload }

func (f *Frame) parse() error {
	if len(f.body) > radio.MaxBody {
		return ErrTooLong
	}
	r := reader{rest: f.body}
	control := r.uint16()
	if err := f.parseHeader(&r, control); err != nil {
		return err
	}
	if r.short {
		return ErrShortHeader
	}
	end := len(f.body) - f.Level.MICLen()
	if len(r.rest) < f.Level.MICLen() {
		return errShortMIC
	}
	r.rest = r.rest[:len(r.rest)-f.Level.MICLen()]
	if f.Version == Version2015 && control&controlIEs != 0 {
		if err := f.parseHeaderIEs(&r); err != nil {
			return err
		}
	}
	f.afterHeader = r.rest
	if f.Version < Version2015 {
		skipLegacyFields(&r, f.Type)
	}
	if r.short {
		return ErrShortHeader
	}
	f.private = end - len(r.rest)
	if f.Level.Encrypts() {
		return nil
	}
	return f.splitPayload()
}

// parseHeader reads from the sequence number to the auxiliary security header.
func (f *Frame) parseHeader(r *reader, control uint16) error {
	f.Type = Type(control & controlType)
	f.Version = Version(control >> controlVerShift & 3)
	f.Pending = control&controlPending != 0
	f.AckRequest = control&controlAckRequest != 0
	switch {
	case f.Type > TypeCommand:
		return errType
	case f.Version > Version2015:
		return errVersion
	}
	if f.HasSeq = f.Version < Version2015 || control&controlNoSeq == 0; f.HasSeq {
		f.Seq = r.uint8()
	}
	if err := f.parseAddresses(r, control); err != nil {
		return err
	}
	if control&controlSecured != 0 {
		return f.parseSecurity(r)
	}
	return nil
}

func (f *Frame) parseAddresses(r *reader, control uint16) error {
	dst, src := AddressMode(control>>controlDstShift&3), AddressMode(control>>controlSrcShift)
	dstPAN, srcPAN, err := panFields(f.Version, dst, src, control&controlCompressed != 0)
	if err != nil {
		return err
	}
	f.HasPAN = dstPAN || srcPAN
	if dstPAN {
		f.PAN = PANID(r.uint16())
	}
	f.Dst = r.address(dst)
	if srcPAN {
		if pan := PANID(r.uint16()); !dstPAN {
			f.PAN = pan
		}
	}
	f.Src = r.address(src)
	return nil
}

// skipLegacyFields passes the start of the payload that frames older than 2015
// never encrypt.
func skipLegacyFields(r *reader, t Type) {
	switch t {
	case TypeCommand:
		r.bytes(1) // command id
	case TypeBeacon:
		r.bytes(2) // superframe specification
		if slots := int(r.uint8() & 7); slots > 0 {
			r.bytes(1 + 3*slots) // guaranteed time slots
		}
		pending := int(r.uint8())
		r.bytes(2*(pending&7) + 8*(pending>>4&7)) // short and extended addresses
	case TypeData, TypeAck:
	}
}
