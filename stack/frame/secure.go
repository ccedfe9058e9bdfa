package frame

import (
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
)

// The security control field.
const (
	securityLevel      = 7
	securityModeShift  = 3
	securityNoCounter  = 1 << 5
	securityASNInNonce = 1 << 6
	securityReserved   = 1 << 7

	keyModeImplicit = 0
	keyModeIndex    = 1
)

// parseSecurity reads the auxiliary security header. The key source of key id
// modes 2 and 3 is passed over, and mode 0 leaves the index 0.
func (f *Frame) parseSecurity(r *reader) error {
	control := r.uint8()
	f.Level = security.Level(control & securityLevel)
	switch {
	case r.short:
		return ErrShortHeader
	case f.Level == security.None || f.Version == Version2003:
		return errSecurity
	case f.Version == Version2006:
		control &^= securityNoCounter | securityASNInNonce // reserved then
	case f.Type == TypeAck && control&(securityASNInNonce|securityReserved) != 0:
		// Stock Contiki-NG fills bits 5 to 7 of an ACK from uninitialised
		// memory, and sends a counter only when all three are clear.
		control |= securityNoCounter
	}
	if control&securityNoCounter == 0 {
		f.counter = uint32(r.uint(4))
		f.hasCounter = control&securityASNInNonce == 0
	}
	if mode := int(control >> securityModeShift & 3); mode != keyModeImplicit {
		r.bytes(4 * (mode - keyModeIndex))
		f.KeyIndex = security.KeyIndex(r.uint8())
	}
	return nil
}

// Open verifies the frame and decrypts it in place, with the TSCH nonce. It
// does so whatever the header says of the nonce, since stock Contiki-NG claims a
// frame counter that it does not use. The sender of an ACK is the acknowledger.
//
// An unsecured frame is ErrUnsecured. A frame chooses its own level, and
// security.Enc has no MIC: compare Level with the network's first. After
// security.ErrMIC the frame is unchanged, and another key can be tried.
func (f *Frame) Open(c *security.Cipher, sender radio.EUI64, asn radio.ASN) error {
	return f.OpenWith(c, security.SlotNonce(sender, asn))
}

// OpenWith is Open with any nonce, for frames from outside TSCH.
func (f *Frame) OpenWith(c *security.Cipher, nonce security.Nonce) error {
	switch {
	case f.Level == security.None:
		return ErrUnsecured
	case c == nil:
		return ErrNoKey
	case f.opened && f.Level.Encrypts():
		return errOpened
	}
	if _, err := c.Open(f.body, f.private, f.Level, nonce); err != nil {
		return err
	}
	f.opened = true
	return f.splitPayload()
}

// Counter returns the frame counter, if the header says that the nonce holds it.
func (f *Frame) Counter() (counter uint32, ok bool) { return f.counter, f.hasCounter }
