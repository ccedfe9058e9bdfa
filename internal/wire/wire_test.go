package wire_test

import (
	"bytes"
	"errors"
	"net/netip"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/tschd/tschd/internal/wire"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
)

const member radio.EUI64 = 0x0200000000000003

var (
	key    = security.Key{1}
	report = wire.Report{
		Offset: -1500, Drift: 12.5, Rank: 384, RSSI: -70, ETX: 1.5, DataKey: 2, Doubtful: true, Complete: true, Blacklist: 0x1235,
		Parent: member - 1, Sightings: []wire.Sighting{{Node: member + 0x100, Rank: 256, RankAge: 3, Offset: -300 * time.Microsecond, OffsetAge: wire.Never}},
		Flooders: []netip.Addr{netip.MustParseAddr("2001:db8::1")}, Moved: 7, Rejected: member + 1,
	}
	order = wire.Order{Report: true, Mended: true, Probe: []radio.EUI64{member - 1}, Sound: []radio.EUI64{member + 1}, Blacklist: []wire.Entry{{Node: member + 2, FalseTime: true}}}
)

const (
	reportBytes = "\xff\xff\xfa\x24\x00\x00\x30\xd4\x01\x80\xba\x18\x02\x0d\x12\x35\x01\x01" + "\x01\x02\x01\x00\x01\x00\x03\xfe\xd4\xff" +
		"\x01\x20\x01\x0d\xb8\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x01" + "\x07\x01\x07"
	orderBytes = "\x03\x01\x01\x01\x01\x01\x07\x01\x01\x06\x01"
)

func checkFormat[M any](t *testing.T, want M, encoded []byte, golden string, parse func([]byte, radio.EUI64) (M, error)) {
	t.Helper()
	if string(encoded) != golden {
		t.Errorf("encoded as %x", encoded)
	}
	if got, err := parse([]byte(golden+"fields to come"), member); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
	for n := range golden {
		if _, err := parse([]byte(golden[:n]), member); !errors.Is(err, wire.ErrShort) {
			t.Errorf("cut at %d: %v", n, err)
		}
	}
}

func TestMessagesHaveTheirFormat(t *testing.T) {
	checkFormat(t, report, report.Encode(member), reportBytes, wire.ParseReport)
	checkFormat(t, order, order.Encode(member), orderBytes, wire.ParseOrder)
}

func TestValuesOutOfRangeSaturate(t *testing.T) {
	r := wire.Report{Offset: time.Hour, ETX: 99, Sightings: slices.Repeat([]wire.Sighting{{Offset: -time.Second}}, wire.MaxSightings+1)}
	got, err := wire.ParseReport(r.Encode(member), member)
	if err != nil || got.Offset < 2*time.Second || got.ETX < 15.9 || len(got.Sightings) != wire.MaxSightings || got.Sightings[0].Offset != -32768*time.Microsecond {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestAges(t *testing.T) {
	const now = radio.Instant(time.Hour)
	for ago, want := range map[time.Duration]wire.Age{-time.Minute: 0, 253 * time.Second: 253, 30 * time.Minute: wire.Old, time.Hour: wire.Never} {
		if got := wire.AgeOf(now.Add(-ago), now); got != want || wire.AgeOf(got.Before(now), now) != want {
			t.Errorf("%v ago: got %d, want %d", ago, got, want)
		}
	}
}

func TestDigestsTellListsApart(t *testing.T) {
	seen := map[uint16]bool{}
	for _, list := range [][]wire.Entry{nil, {{Node: 2}}, {{Node: 2, FalseTime: true}}, {{Node: 3}}, {{Node: 2}, {Node: 3}}} {
		digest := wire.Digest(list)
		if seen[digest] || digest == 0 != (list == nil) {
			t.Errorf("%v has %x", list, digest)
		}
		seen[digest] = true
	}
}

func TestASealCoversEveryBitAndNeedsItsKey(t *testing.T) {
	sealed := wire.Seal(wire.KindOrder, radio.MaxASN, []byte(orderBytes), key)
	if serial, body, err := wire.Open(sealed, key); err != nil || serial != radio.MaxASN || string(body) != orderBytes {
		t.Errorf("got %d, %x, %v", serial, body, err)
	}
	if _, _, err := wire.Open(sealed, security.Key{2}); !errors.Is(err, wire.ErrTag) {
		t.Errorf("under another key: %v", err)
	}
	for bit := range 8 * len(sealed) {
		altered := slices.Clone(sealed)
		altered[bit/8] ^= 1 << (bit % 8)
		_, _, errAltered := wire.Open(altered, key)
		if _, _, errCut := wire.Open(sealed[:bit/8], key); !errors.Is(errAltered, wire.ErrTag) || errCut == nil {
			t.Errorf("bit %d altered: %v; cut there: %v", bit, errAltered, errCut)
		}
	}
}

func TestTheWindowAdmitsEachSerialOnceAndOnlyNearThePresent(t *testing.T) {
	w := wire.Window{Last: 100}
	for _, tc := range []struct {
		serial, now radio.ASN
		want        bool
	}{
		{100, 100, false}, {101, 100, true}, {101, 100, false}, {200, 6201, false}, {200, 6200, true}, {199, 200, false},
		{13001, 7000, false}, {7000, 7000, true}, {13000, 7000, true},
	} {
		if w.Admit(tc.serial, tc.now) != tc.want {
			t.Errorf("%+v", tc)
		}
	}
}

func FuzzParseReport(f *testing.F) {
	f.Add([]byte(reportBytes))
	f.Fuzz(func(t *testing.T, data []byte) {
		r, err := wire.ParseReport(data, member)
		if err != nil {
			return
		}
		again, err := wire.ParseReport(r.Encode(member), member)
		if err != nil || (again.Drift-r.Drift)*(again.Drift-r.Drift) > 2e-6 {
			t.Fatalf("%+v became %+v, %v", r, again, err)
		}
		if again.Drift = r.Drift; !reflect.DeepEqual(again, r) || len(r.Sightings) > wire.MaxSightings || len(r.Flooders) > wire.MaxFlooders {
			t.Errorf("%+v became %+v", r, again)
		}
	})
}

func FuzzParseOrder(f *testing.F) {
	f.Add([]byte(orderBytes))
	f.Fuzz(func(t *testing.T, data []byte) {
		o, err := wire.ParseOrder(data, member)
		if err != nil {
			return
		}
		again, err := wire.ParseOrder(o.Encode(member), member)
		if err != nil || !reflect.DeepEqual(again, o) || max(len(o.Probe), len(o.Sound)) > wire.MaxProbes || len(o.Blacklist) > wire.MaxEntries {
			t.Errorf("%+v became %+v, %v", o, again, err)
		}
	})
}

func FuzzOpen(f *testing.F) {
	f.Add(wire.Seal(wire.KindReport, 1, []byte(reportBytes), key))
	f.Fuzz(func(t *testing.T, data []byte) {
		if serial, body, err := wire.Open(data, key); err == nil && !bytes.Equal(wire.Seal(wire.Kind(data[0]), serial, body, key), data) {
			t.Errorf("%x opened", data)
		}
	})
}
