package frame_test

import (
	"bytes"
	"errors"
	"math"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/frame"
)

func newSender(level security.Level) *frame.Sender {
	return &frame.Sender{PAN: 0xabcd, Addr: alice, ASN: slot, Level: level, KeyIndex: 2, Cipher: newCipher()}
}

// received is what a node learns from a frame.
type received struct {
	kind       frame.Type
	level      security.Level
	to         frame.Address
	seq        uint8
	payload    string
	beacon     frame.Beacon
	correction time.Duration
}

// receive does to a copy of body what a node would.
func receive(body []byte, c *security.Cipher, sender radio.EUI64, asn radio.ASN) (received, error) {
	var f frame.Frame
	if err := f.Parse(slices.Clone(body)); err != nil {
		return received{}, err
	}
	got := received{kind: f.Type, level: f.Level, to: f.Dst, seq: f.Seq}
	if f.Type == frame.TypeBeacon {
		if err := f.Beacon(&got.beacon); err != nil {
			return received{}, err
		}
	}
	if f.Level != security.None {
		if err := f.Open(c, sender, asn); err != nil {
			return received{}, err
		}
	}
	got.payload = string(f.Payload())
	got.correction, _, _ = f.Correction()
	return got, nil
}

// send builds the frame that receive would read as r.
func send(s *frame.Sender, dst []byte, r received) ([]byte, error) {
	switch r.kind {
	case frame.TypeBeacon:
		return s.AppendBeacon(dst, &r.beacon)
	case frame.TypeAck:
		return s.AppendAck(dst, r.to.Long, r.seq, r.correction)
	default:
		return s.AppendData(dst, r.to, r.seq, []byte(r.payload))
	}
}

// samples returns one frame of each kind from alice.
func samples(level security.Level) [][]byte {
	s := newSender(level)
	return [][]byte{
		must(s.AppendBeacon(nil, &frame.Beacon{ASN: slot, JoinMetric: 3})),
		must(s.AppendBeacon(nil, new(fullBeacon()))),
		must(s.AppendData(nil, frame.Broadcast(), 7, unhex("c0ffee"))),
		must(s.AppendData(nil, frame.Extended(bob), 7, unhex("c0ffee"))),
		must(s.AppendData(nil, frame.Extended(bob), 7, nil)),
		must(s.AppendAck(nil, bob, 7, -2*time.Microsecond)),
	}
}

func TestLayoutOnTheAir(t *testing.T) {
	const (
		brief = "003f 1188" + syncIE + "011c00 01c800 011b00"
		full  = "003f 3f88" + syncIE + "191c01" + times15ms + "983a 0ec801" + noPHY + "0200 0b1a 0000 0a1b 01 02 6501 01 0201 0300 09"
	)
	nonce := security.SlotNonce(alice, slot)
	for level, want := range map[security.Level][][]byte{
		security.None: {
			unhex(beaconHeader + brief),
			unhex(beaconHeader + full),
			unhex("41e9 cdab ffff" + aliceHex + "c0ffee"),
			unhex("21ec" + unicastRest + "c0ffee"),
			unhex("21ec" + unicastRest),
			unhex("022e 07 cdab" + bobHex + "020f fe0f"),
		},
		security.EncMIC32: {
			sealed("48eb cdab ffff"+aliceHex+"6902"+brief, "", security.MIC32, nonce),
			sealed("48eb cdab ffff"+aliceHex+"6902"+full, "", security.MIC32, nonce),
			sealed("49e9 cdab ffff"+aliceHex+"6d02", "c0ffee", security.EncMIC32, nonce),
			sealed("29ec"+unicastRest+"6d02", "c0ffee", security.EncMIC32, nonce),
			sealed("29ec"+unicastRest+"6d02", "", security.EncMIC32, nonce),
			sealed("0a2e 07 cdab"+bobHex+"6d02 020f fe0f", "", security.EncMIC32, nonce),
		},
	} {
		if got := samples(level); !slices.EqualFunc(got, want, bytes.Equal) {
			t.Errorf("%v:\n got %x\nwant %x", level, got, want)
		}
	}
}

func drawBeacon(t *rapid.T, asn radio.ASN) frame.Beacon {
	b := frame.Beacon{ASN: asn, JoinMetric: rapid.Uint8().Draw(t, "metric")}
	if id := rapid.Uint8().Draw(t, "template"); id != 0 {
		b.Timeslot = frame.Timeslot15ms()
		b.Timeslot.ID = id
		b.Timeslot.Length = time.Duration(rapid.IntRange(15000, 65535).Draw(t, "length")) * time.Microsecond
	}
	channel := rapid.Map(rapid.IntRange(11, 26), func(n int) radio.Channel { return radio.Channel(n) })
	if list := rapid.SliceOfN(channel, 0, 16).Draw(t, "channels"); len(list) > 0 {
		b.Hopping = must(frame.NewHopping(list))
	}
	if size := rapid.Uint16().Draw(t, "size"); size != 0 {
		// Four links would overflow the frame when all else is longest too.
		links := rapid.SliceOfN(rapid.Make[frame.Link](), 0, 3).Draw(t, "links")
		for i := range links {
			links[i].Slot %= size
		}
		b.Slotframe = must(frame.NewSlotframe(rapid.Uint8().Draw(t, "handle"), size, links...))
	}
	return b
}

func TestWhatIsSentIsReceived(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s := newSender(security.Level(rapid.IntRange(0, 7).Draw(t, "level")))
		s.Addr = radio.EUI64(rapid.Uint64().Draw(t, "from"))
		s.ASN = radio.ASN(rapid.Uint64Max(uint64(radio.MaxASN)).Draw(t, "asn"))
		to, seq := frame.Extended(radio.EUI64(rapid.Uint64().Draw(t, "to"))), rapid.Uint8().Draw(t, "seq")
		payload := string(rapid.SliceOfN(rapid.Byte(), 0, frame.MaxPayload(s.Level, to)).Draw(t, "payload"))
		correction := time.Duration(rapid.IntRange(-2048, 2047).Draw(t, "correction")) * time.Microsecond
		for _, want := range []received{
			{kind: frame.TypeBeacon, level: s.Level.Clear(), to: frame.Broadcast(), beacon: drawBeacon(t, s.ASN)},
			{kind: frame.TypeData, level: s.Level, to: frame.Broadcast(), payload: payload},
			{kind: frame.TypeData, level: s.Level, to: to, seq: seq, payload: payload},
			{kind: frame.TypeAck, level: s.Level, to: to, seq: seq, correction: correction},
		} {
			out, err := send(s, []byte("kept"), want)
			body, kept := bytes.CutPrefix(out, []byte("kept"))
			if err != nil || !kept {
				t.Fatalf("built %x, %v", out, err)
			}
			if got, err := receive(body, s.Cipher, s.Addr, s.ASN); err != nil || got != want {
				t.Fatalf("got %+v, %v; want %+v", got, err, want)
			}
		}
	})
}

// checkCuts shows that no start of a valid frame passes for a frame, unless
// there is no MIC and all that is missing is the end of the payload.
func checkCuts(t *testing.T, body []byte, c *security.Cipher, sender radio.EUI64, asn radio.ASN) {
	t.Helper()
	whole, err := receive(body, c, sender, asn)
	if err != nil {
		t.Fatalf("%x: %v", body, err)
	}
	for n := range body {
		got, err := receive(body[:n], c, sender, asn)
		if left := len(whole.payload) - (len(body) - n); left >= 0 && !whole.level.Authenticates() {
			want := whole
			if want.payload = whole.payload[:left]; err != nil || got != want {
				t.Fatalf("%x cut to %d: got %+v, %v", body, n, got, err)
			}
		} else if err == nil {
			t.Fatalf("%x cut to %d passes as %+v", body, n, got)
		}
	}
}

func TestFramesCutAtAnyByteAreRefused(t *testing.T) {
	for level := range security.EncMIC128 + 1 {
		for _, body := range samples(level) {
			checkCuts(t, body, newCipher(), alice, slot)
		}
	}
}

func TestCorrectionIsRoundedAndClamped(t *testing.T) {
	for in, wantMicros := range map[time.Duration]int{
		0: 0, 499: 0, 500: 1, -499: 0, -500: -1, 1499: 1, 2_047_499: 2047, 2_047_500: 2047,
		-2_048_000: -2048, -2_048_500: -2048, math.MaxInt64: 2047, math.MinInt64: -2048,
	} {
		got, nack, ok := parse(t, must(newSender(security.None).AppendAck(nil, bob, 7, in))).Correction()
		if got != time.Duration(wantMicros)*time.Microsecond || nack || !ok {
			t.Errorf("%v became %v, nack %v, ok %v", in, got, nack, ok)
		}
	}
	if _, _, ok := parse(t, unhex("0200 07")).Correction(); ok {
		t.Error("an ACK of 2003 has a correction")
	}
}

func TestMaxPayloadFillsTheFrame(t *testing.T) {
	for level := range security.EncMIC128 + 1 {
		for _, to := range []frame.Address{frame.Broadcast(), frame.Extended(bob)} {
			payload := make([]byte, frame.MaxPayload(level, to)+1)
			full, err := newSender(level).AppendData(nil, to, 0, payload[1:])
			_, overErr := newSender(level).AppendData(nil, to, 0, payload)
			if err != nil || len(full) != radio.MaxBody || !errors.Is(overErr, frame.ErrTooLong) {
				t.Errorf("%v to %v: %d bytes, %v; one more: %v", level, to, len(full), err, overErr)
			}
		}
	}
}

func TestUnsendableFramesLeaveDstAlone(t *testing.T) {
	longest := fullBeacon()
	longest.Hopping = must(frame.NewHopping(slices.Repeat([]radio.Channel{11}, 16)))
	longest.Slotframe = must(frame.NewSlotframe(0, 7, make([]frame.Link, 4)...))
	ack := received{kind: frame.TypeAck}
	for _, tc := range []struct {
		sender *frame.Sender
		frame  received
		want   error
	}{
		{&frame.Sender{Level: security.MIC32}, ack, frame.ErrNoKey},
		{&frame.Sender{ASN: radio.MaxASN + 1}, ack, frame.ErrASN},
		{newSender(8), ack, security.ErrLevel},
		{&frame.Sender{}, received{kind: frame.TypeData, to: frame.Address{Mode: frame.ModeShort}}, frame.ErrDestination},
		{&frame.Sender{ASN: 1}, received{}, frame.ErrBeaconASN},
		{&frame.Sender{}, received{beacon: frame.Beacon{Timeslot: frame.Timeslot{ID: 1}}}, frame.ErrSlotLength},
		{&frame.Sender{}, received{beacon: frame.Beacon{Slotframe: frame.Slotframe{Handle: 1}}}, frame.ErrSlotframeSize},
		{newSender(security.MIC128), received{beacon: longest}, frame.ErrTooLong},
	} {
		if got, err := send(tc.sender, []byte("kept"), tc.frame); !errors.Is(err, tc.want) || string(got) != "kept" {
			t.Errorf("got %x, %v; want %v", got, err, tc.want)
		}
	}
}

func TestNothingAllocatesEvenOnErrors(t *testing.T) {
	s, full := newSender(security.EncMIC32), fullBeacon()
	bodies := seeds()
	var errs [6]error
	var buf [radio.MaxBody + 1]byte
	allocs := testing.AllocsPerRun(3, func() {
		var f frame.Frame
		var b frame.Beacon
		for _, body := range bodies {
			errs[0] = f.Parse(append(buf[:0], body...))
			errs[1] = f.Beacon(&b)
			errs[2] = f.Open(s.Cipher, alice, slot)
			_, errs[3] = s.AppendData(buf[:0], frame.Broadcast(), 0, body)
		}
		_, errs[4] = s.AppendBeacon(buf[:0], &full)
		_, errs[5] = s.AppendAck(buf[:0], bob, 7, 0)
		if len(full.Hopping.Channels()) != 2 || len(full.Slotframe.Links()) != 1 {
			t.Fatal("the beacon changed")
		}
	})
	if allocs != 0 || errs[4] != nil || errs[5] != nil {
		t.Errorf("%v allocations; %v", allocs, errs)
	}
}
