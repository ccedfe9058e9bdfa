package wire_test

import (
	"reflect"
	"testing"
	"time"

	"github.com/tschd/tschd/internal/wire"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security/ballot"
	"github.com/tschd/tschd/sync/clustertime"
)

var (
	briefing = wire.Briefing{
		Timetable: &wire.Timetable{Version: 3, ASN: 1 << 33, Time: -5, Rate: -40_000},
		Rules:     &wire.Rules{ID: 7, Protocol: 2, Layout: clustertime.Layout{Origin: 9, Slots: 1000, Groups: 1, Stride: 6, Beats: 4, Frame: 7}},
		Grants:    []wire.Grant{{Seat: ballot.Seat{Term: 4, Cell: 5, Bridge: true}, Key: key}},
		KeyFor:    member + 0x1234, PairKey: key,
	}
	receipt  = wire.Receipt{Charter: 7, Timetable: 3, Following: true, KeyFor: member + 1, Delayed: 1}
	exchange = wire.Exchange{Returning: true, Path: []radio.EUI64{member, 1, member + 1}, Out: -time.Millisecond, Back: 5, FirstASN: radio.MaxASN}
)

// roundTrips wants a value back from its bytes, and an error from every shorter part of them.
func roundTrips[T any](t *testing.T, want T, body []byte, parse func([]byte) (T, error)) {
	t.Helper()
	if got, err := parse(body); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("%+v became %+v, %v", want, got, err)
	}
	for cut := range body {
		if _, err := parse(body[:cut]); err == nil {
			t.Errorf("a %T cut to %d bytes was taken", want, cut)
		}
	}
}

func parseBriefing(b []byte) (wire.Briefing, error) { return wire.ParseBriefing(b, member) }

func parseReceipt(b []byte) (wire.Receipt, error) { return wire.ParseReceipt(b, member) }

func TestTimekeepingMessagesRoundTripAndNoticeACut(t *testing.T) {
	roundTrips(t, briefing, briefing.Encode(member), parseBriefing)
	roundTrips(t, receipt, receipt.Encode(member), parseReceipt)
	roundTrips(t, exchange, exchange.Encode(), wire.ParseExchange)
}

func TestRulesWhoseCellsDoNotFitAreRefused(t *testing.T) {
	rules := *briefing.Rules
	rules.Slots = 100
	if _, err := parseBriefing((&wire.Briefing{Rules: &rules}).Encode(member)); err == nil {
		t.Errorf("%+v was taken", rules)
	}
}

func FuzzTimekeepingMessages(f *testing.F) {
	f.Add(briefing.Encode(member))
	f.Add(receipt.Encode(member))
	f.Add(exchange.Encode())
	f.Fuzz(func(t *testing.T, data []byte) {
		if b, err := parseBriefing(data); err == nil && (b.KeyFor != 0 || b.PairKey == [16]byte{}) {
			roundTrips(t, b, b.Encode(member), parseBriefing)
		}
		if r, err := parseReceipt(data); err == nil {
			roundTrips(t, r, r.Encode(member), parseReceipt)
		}
		if e, err := wire.ParseExchange(data); err == nil {
			roundTrips(t, e, e.Encode(), wire.ParseExchange)
		}
	})
}
