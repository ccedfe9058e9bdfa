package frame

import (
	"encoding/binary"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
)

// The frame control of each kind of frame sent, unsecured. All carry the
// destination's PAN id and no other.
const (
	sent         = uint16(Version2015) << controlVerShift
	fromExtended = uint16(ModeExtended) << controlSrcShift
	toExtended   = uint16(ModeExtended) << controlDstShift
	toBroadcast  = uint16(ModeShort)<<controlDstShift | controlCompressed | controlNoSeq

	sentBeacon    = sent | uint16(TypeBeacon) | fromExtended | toBroadcast | controlIEs
	sentBroadcast = sent | uint16(TypeData) | fromExtended | toBroadcast
	sentUnicast   = sent | uint16(TypeData) | fromExtended | toExtended | controlAckRequest
	sentAck       = sent | uint16(TypeAck) | toExtended | controlIEs
)

// Header lengths, in bytes.
const (
	broadcastHeaderLen = 2 + 2 + 2 + 8     // control, PAN id, destination, source
	unicastHeaderLen   = 2 + 1 + 2 + 8 + 8 // and a sequence number
	securityHeaderLen  = 2                 // control, key index
	maxHeaderLen       = 32                // with the header IEs sent
)

// Sender builds frames for one slot, laid out as Contiki-NG's are, with the
// auxiliary security header of RFC 8180.
//
// Its methods append a frame without its FCS, and allocate only if dst lacks
// room. After an error they return dst as it was. The caller must never secure
// two frames with one key, Addr and ASN.
type Sender struct {
	PAN      PANID
	Addr     radio.EUI64
	ASN      radio.ASN
	Level    security.Level
	KeyIndex security.KeyIndex
	Cipher   *security.Cipher // may be nil at security.None
}

// MaxPayload returns the longest payload that AppendData takes.
func MaxPayload(level security.Level, to Address) int {
	n := radio.MaxBody - unicastHeaderLen
	if to == Broadcast() {
		n = radio.MaxBody - broadcastHeaderLen
	}
	if level != security.None {
		n -= securityHeaderLen + level.MICLen()
	}
	return n
}

// AppendBeacon appends an Enhanced Beacon, secured at s.Level.Clear(). Receivers
// form the nonce from b.ASN, so it must equal s.ASN.
func (s *Sender) AppendBeacon(dst []byte, b *Beacon) ([]byte, error) {
	if b.ASN != s.ASN {
		return dst, errBeaconASN
	}
	if err := b.validate(); err != nil {
		return dst, err
	}
	readable := *s
	readable.Level = s.Level.Clear()
	var head [maxHeaderLen]byte
	var ies [radio.MaxBody]byte
	header := appendIE(readable.appendHeader(head[:0], sentBeacon, 0, 0), ieEndThenIEs, 0)
	return readable.seal(dst, header, b.appendMLME(ies[:0]))
}

// AppendData appends a data frame. A unicast asks for an ACK, and a broadcast
// leaves seq out. With no payload it is a keep-alive.
func (s *Sender) AppendData(dst []byte, to Address, seq uint8, payload []byte) ([]byte, error) {
	control := sentUnicast
	if to == Broadcast() {
		control = sentBroadcast
	} else if to.Mode != ModeExtended {
		return dst, errDestination
	}
	var head [maxHeaderLen]byte
	return s.seal(dst, s.appendHeader(head[:0], control, to.Long, seq), payload)
}

// AppendAck appends an Enhanced ACK. The correction is expected minus actual
// arrival. It is rounded to the nearest microsecond and held to -2048 to 2047.
func (s *Sender) AppendAck(dst []byte, to radio.EUI64, seq uint8, correction time.Duration) ([]byte, error) {
	var head [maxHeaderLen]byte
	return s.seal(dst, appendCorrection(s.appendHeader(head[:0], sentAck, to, seq), correction), nil)
}

// appendHeader appends the fields that control calls for, up to the header IEs.
func (s *Sender) appendHeader(dst []byte, control uint16, to radio.EUI64, seq uint8) []byte {
	le := binary.LittleEndian
	if s.Level != security.None {
		control |= controlSecured
	}
	dst = le.AppendUint16(dst, control)
	if control&toExtended == toExtended {
		dst = le.AppendUint64(le.AppendUint16(append(dst, seq), uint16(s.PAN)), uint64(to))
	} else {
		dst = le.AppendUint16(le.AppendUint16(dst, uint16(s.PAN)), Broadcast().Short)
	}
	if control&fromExtended != 0 {
		dst = le.AppendUint64(dst, uint64(s.Addr))
	}
	if s.Level != security.None {
		const rfc8180 = keyModeIndex<<securityModeShift | securityNoCounter | securityASNInNonce
		dst = append(dst, rfc8180|byte(s.Level), byte(s.KeyIndex))
	}
	return dst
}

// seal appends header, payload and MIC.
func (s *Sender) seal(dst, header, payload []byte) ([]byte, error) {
	switch {
	case len(header)+len(payload)+s.Level.MICLen() > radio.MaxBody:
		return dst, ErrTooLong
	case s.ASN > radio.MaxASN: // the nonce would wrap, and repeat
		return dst, errASN
	case s.Level == security.None:
		return append(append(dst, header...), payload...), nil
	case s.Cipher == nil:
		return dst, ErrNoKey
	}
	var buf [radio.MaxBody]byte
	body := append(append(buf[:0], header...), payload...)
	body, err := s.Cipher.Seal(body, len(header), s.Level, security.SlotNonce(s.Addr, s.ASN))
	if err != nil {
		return dst, err
	}
	return append(dst, body...), nil
}
