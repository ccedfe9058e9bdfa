package frame_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/frame"
)

// The times of the two templates, but for their last: the slot's length.
const (
	times10ms = " 0807 8000 4808 fc03 2003 e803 9808 9001 c000 6009 a010 "
	times15ms = " 0807 8000 a00f 540b 100e a00f 9808 2003 1808 6009 a010 "
	noPHY     = " 00000000000000 "
)

func fullBeacon() frame.Beacon {
	return frame.Beacon{
		ASN: slot, JoinMetric: 3, Timeslot: frame.Timeslot15ms(),
		Hopping:   must(frame.NewHopping([]radio.Channel{11, 26})),
		Slotframe: must(frame.NewSlotframe(2, 0x0165, frame.Link{Slot: 0x0102, ChannelOffset: 3, Options: frame.LinkTx | frame.LinkTimekeeping})),
	}
}

// beaconWith wraps nested IEs in an unsecured beacon.
func beaconWith(nested string) []byte {
	return unhex(fmt.Sprintf("%s 003f %02x88 %s", beaconHeader, len(unhex(nested)), nested))
}

var badBeacons = []struct {
	name, nested string
	want         error
}{
	{"no ASN", "011c00", frame.ErrNotBeacon},
	{"short ASN", "051a 2524232221", frame.ErrIE},
	{"nested IE overruns", syncIE + "021c00", frame.ErrShortIE},
	{"template named only", syncIE + "011c01", frame.ErrUnknownID},
	{"template cut", syncIE + "171c01" + times15ms, frame.ErrIE},
	{"slot length 0", syncIE + "191c01" + times15ms + "0000", frame.ErrSlotLength},
	{"slot too short", syncIE + "191c01" + times15ms + "1027", frame.ErrSlotOverrun},
	{"slot too long", syncIE + "1b1c01" + times15ms + "00 000001", frame.ErrSlotRange},
	{"sequence named only", syncIE + "01c801", frame.ErrUnknownID},
	{"no channels", syncIE + "0cc801" + noPHY + "0000 0000", frame.ErrHoppingLength},
	{"17 channels", syncIE + "1dc801" + noPHY + "1100" + strings.Repeat("0b", 17) + "0000", frame.ErrHoppingLength},
	{"channels missing", syncIE + "0dc801" + noPHY + "ffff 0b 0000", frame.ErrIE},
	{"channel 10", syncIE + "0dc801" + noPHY + "0100 0a 0000", frame.ErrChannel},
	{"channel 267", syncIE + "0ec801" + noPHY + "0100 0b01 0000", frame.ErrChannel},
	{"empty schedule IE", syncIE + "001b", frame.ErrIE},
	{"slotframe size 0", syncIE + "051b 01 00 0000 00", frame.ErrSlotframeSize},
	{"link outside", syncIE + "0a1b 01 00 0700 01 0700 0000 0f", frame.ErrLinkSlot},
	{"link missing", syncIE + "051b 01 00 0700 01", frame.ErrIE},
	{"five links", syncIE + "1e1b 01 00 0700 05" + strings.Repeat("00", 25), frame.ErrSchedule},
	{"two slotframes", syncIE + "091b 02 00 0700 00 01 0700 00", frame.ErrSchedule},
}

func TestBeaconsThatCannotBeFollowedAreRefused(t *testing.T) {
	for _, tc := range badBeacons {
		b := fullBeacon()
		if err := parse(t, beaconWith(tc.nested)).Beacon(&b); !errors.Is(err, tc.want) || b != fullBeacon() {
			t.Errorf("%s: got %v, want %v; left %+v", tc.name, err, tc.want, b)
		}
	}
	data := beaconWith(syncIE)
	data[0] |= byte(frame.TypeData)
	if err := parse(t, data).Beacon(new(frame.Beacon)); !errors.Is(err, frame.ErrNotBeacon) {
		t.Errorf("a data frame: %v", err)
	}
}

func TestOtherStacksSpellingsAreUnderstood(t *testing.T) {
	for nested, want := range map[string]frame.Beacon{
		"0240aaaa 01d0bb":                            {}, // unknown IEs, short and long
		"191c00" + times10ms + "1027":                {},
		"1b1c01" + times15ms + "00 983a00":           {Timeslot: frame.Timeslot15ms()},
		"10c801 00 1000 00f8ff07 0200 0b001a00 0000": {Hopping: fullBeacon().Hopping},
	} {
		want.ASN, want.JoinMetric = slot, 3
		got := fullBeacon()
		if err := parse(t, beaconWith(nested+syncIE)).Beacon(&got); err != nil || got != want {
			t.Errorf("%s: got %+v, %v", nested, got, err)
		}
	}
}

func TestEncryptedBeaconIsReadOnlyAfterOpen(t *testing.T) {
	f := parse(t, sealed("48eb cdab ffff"+aliceHex+"6d01 003f", "0888"+syncIE, security.EncMIC32, security.SlotNonce(alice, slot)))
	var b frame.Beacon
	if err := f.Beacon(&b); !errors.Is(err, frame.ErrSealed) {
		t.Errorf("before Open: %v", err)
	}
	if err := errors.Join(f.Open(newCipher(), alice, slot), f.Beacon(&b)); err != nil || b.ASN != slot {
		t.Errorf("after Open: %+v, %v", b, err)
	}
}

func TestImpossibleTemplatesAreRefused(t *testing.T) {
	const ms = time.Millisecond
	for i, tc := range []struct {
		change func(*frame.Timeslot)
		want   error
	}{
		{func(*frame.Timeslot) {}, nil},
		{func(s *frame.Timeslot) { *s = frame.Timeslot10ms() }, nil},
		{func(s *frame.Timeslot) { s.Length = 14656 * time.Microsecond }, nil},
		{func(s *frame.Timeslot) { s.Length = 14655 * time.Microsecond }, frame.ErrSlotOverrun},
		{func(s *frame.Timeslot) { *s = frame.Timeslot{} }, frame.ErrSlotLength},
		{func(s *frame.Timeslot) { s.CCA = -ms }, frame.ErrSlotRange},
		{func(s *frame.Timeslot) { s.CCA++ }, frame.ErrSlotRange},
		{func(s *frame.Timeslot) { s.CCAOffset = s.TxOffset }, frame.ErrSlotOrder},
		{func(s *frame.Timeslot) { s.RxOffset = s.TxOffset }, frame.ErrSlotOrder},
		{func(s *frame.Timeslot) { s.RxWait = ms }, frame.ErrSlotOrder},
		{func(s *frame.Timeslot) { s.AckWait = 0 }, frame.ErrSlotOrder},
		{func(s *frame.Timeslot) { s.RxWait = 13 * ms }, frame.ErrSlotOverrun},
		{func(s *frame.Timeslot) { s.AckWait = 4 * ms }, frame.ErrSlotOverrun},
		{func(s *frame.Timeslot) { s.MaxTx = 0 }, frame.ErrSlotOverrun},
		{func(s *frame.Timeslot) { s.ID = 0 }, frame.ErrSlotID},
	} {
		template := frame.Timeslot15ms()
		tc.change(&template)
		if err := template.Validate(); !errors.Is(err, tc.want) {
			t.Errorf("case %d: got %v, want %v", i, err, tc.want)
		}
	}
}

func TestHoppingUsesAllFortyBitsOfTheASN(t *testing.T) {
	three := must(frame.NewHopping([]radio.Channel{11, 12, 13}))
	got := []radio.Channel{
		three.Channel(0, 0), three.Channel(1<<32, 0), three.Channel(radio.MaxASN, 0xffff), three.Channel(1, 1),
		frame.DefaultHopping().Channel(5, 1), frame.Hopping{}.Channel(5, 2),
	}
	if want := []radio.Channel{11, 12, 11, 13, 26, 20}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	if three.Channels()[0] = 26; three.Len() != 3 || three.Channel(0, 0) != 11 {
		t.Errorf("Channels is not a copy: %v", three)
	}
}

func TestNewSlotframeRefusesWhatABeaconCannotCarry(t *testing.T) {
	if _, err := frame.NewSlotframe(0, 0); !errors.Is(err, frame.ErrSlotframeSize) {
		t.Errorf("size 0: %v", err)
	}
	if _, err := frame.NewSlotframe(0, 7, make([]frame.Link, 5)...); !errors.Is(err, frame.ErrSchedule) {
		t.Errorf("five links: %v", err)
	}
}

func TestIdleListeningRidesOnTheHoppingID(t *testing.T) {
	sender := frame.Sender{PAN: 0xabcd, Addr: 1, ASN: slot}
	want := fullBeacon()
	plain := must(sender.AppendBeacon(nil, &want))
	want.IdleListening = true
	marked := must(sender.AppendBeacon(nil, &want))
	var got frame.Beacon
	f := parse(t, marked)
	if err := f.Beacon(&got); err != nil || got != want {
		t.Errorf("got %+v, %v", got, err)
	}
	id := slices.Index(marked[len(marked)-30:], 0x49) + len(marked) - 30
	if marked[id] = 1; !slices.Equal(marked, plain) {
		t.Errorf("more than the id differs:\n%x\n%x", marked, plain)
	}
}
