package node_test

import (
	"testing"
	"time"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/node"
	"github.com/tschd/tschd/internal/state"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/frame"
	"github.com/tschd/tschd/stack/tsch"
)

// The slots that a head had reserved when it lost power. Both are minimal cells.
const used, reserved radio.ASN = 700_000, 770_000

func rebootedHead(t *testing.T, stockMotes bool) *bench {
	t.Helper()
	s := past(1, used, reserved)
	s.Anchor, s.StockMotes = state.Anchor{Boot: "a", ASN: used, Slot: 10 * time.Millisecond}, stockMotes
	return mustStart(t, node.Config{Role: config.Head, Keys: keyFile(1), State: s, Boot: "b"})
}

// overhear gives the node a member's keep-alive, and reports whether it asks that member in return.
func (b *bench) overhear(asn radio.ASN, key security.Key) bool {
	b.t.Helper()
	network := config.DefaultNetwork()
	sender := frame.Sender{PAN: network.PAN, Addr: parent, ASN: asn, Level: network.Security, KeyIndex: 1, Cipher: security.NewCipher(key)}
	body, err := sender.AppendData(nil, frame.Extended(self), 1, nil)
	if err != nil {
		b.t.Fatal(err)
	}
	b.Handle(&tsch.Event{Kind: tsch.EventSealed, At: b.now, Channel: network.Hopping.Channel(asn, 0), Payload: tsch.NewPayload(body)})
	join, asked := b.last[tsch.OpJoin]
	if asked && (join.Grid.At(asn, network.Timeslot.TxOffset) != b.now || join.Peer != parent || join.Alias == 0) || b.permit().Until != 0 {
		b.t.Errorf("for slot %d it joins %v on %+v under %v, and is permitted %v", asn, join.Peer, join.Grid, join.Alias, b.permit())
	}
	return asked
}

func TestAHeadFindsTheSlotOfAMembersFrameByItsMIC(t *testing.T) {
	const quarterHour = 90_006 // slots, up to a cell
	for asn, want := range map[radio.ASN]bool{
		used - 7: false, used: true, reserved - 7: true, reserved + quarterHour - 7: true, reserved + quarterHour: false,
	} {
		if got := rebootedHead(t, false).overhear(asn, keyFile(1).Link[1]); got != want {
			t.Errorf("slot %d: found %v", asn, got)
		}
	}
}

func TestAForgedFrameEarnsAPauseAndNothingElse(t *testing.T) {
	b, key := rebootedHead(t, false), keyFile(1).Link[1]
	if b.overhear(reserved, security.Key{9}) || b.overhear(reserved, key) {
		t.Error("it has taken a forged frame, or searched again at once")
	}
	if b.now = b.now.Add(2 * time.Second); !b.overhear(reserved, key) {
		t.Error("it no longer searches")
	}
}

func TestAHeadListensLongerForStockMotes(t *testing.T) {
	for stockMotes, want := range map[bool]time.Duration{false: 45 * time.Second, true: 3 * time.Minute} {
		b := rebootedHead(t, stockMotes)
		for b.permit().Until == 0 && b.now < radio.Instant(time.Hour) {
			b.status(0, tsch.Status{State: tsch.Scanning})
		}
		if got := time.Duration(b.now).Truncate(time.Second); got != want || b.stored.StockMotes != stockMotes {
			t.Errorf("with stock motes %v, it led after %v and stored %v", stockMotes, got, b.stored.StockMotes)
		}
	}
}
