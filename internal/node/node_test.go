package node_test

import (
	"errors"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/node"
	"github.com/tschd/tschd/internal/state"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/frame"
	"github.com/tschd/tschd/stack/ipv6"
	"github.com/tschd/tschd/stack/tsch"
)

// These tests play the engine, for what a cluster cannot show. The rest are in
// package sim.

const parent, self radio.EUI64 = 0x0200000000000001, 2

// bench is a node's host. It fails the test at any permit that the disk does not
// cover for all the keys that the engine then holds.
type bench struct {
	*node.Node
	t       *testing.T
	now     radio.Instant
	epoch   uint32
	last    map[tsch.Op]tsch.Command
	stored  *state.State
	saveErr error

	delivered int
}

func (b *bench) Notify(node.Notice) {}

func (b *bench) Deliver(ipv6.Packet) bool {
	b.delivered++
	return false
}

func (b *bench) Save(s *state.State) error {
	if b.saveErr == nil {
		b.stored = s
	}
	return b.saveErr
}

func (b *bench) Command(c *tsch.Command) {
	b.last[c.Op] = *c
	if c.Op == tsch.OpScan || c.Op == tsch.OpJoin || c.Op == tsch.OpLead {
		b.epoch++
		delete(b.last, tsch.OpPermit)
	}
	permit := b.permit()
	for _, k := range b.last[tsch.OpKeys].Keys.Link {
		if span := b.stored.Span([]string{k.Key.Fingerprint()}); k.Index != 0 && permit.Until > max(permit.From, span.Reserved) {
			b.t.Errorf("key %d is permitted %v, and the disk has %v", k.Index, permit, span)
		}
	}
}

func (b *bench) permit() tsch.Window { return b.last[tsch.OpPermit].Permit }

func (b *bench) status(asn radio.ASN, s tsch.Status) {
	s.Epoch, s.RadioOK = b.epoch, true
	b.now = b.now.Add(tsch.StatusPeriod)
	b.Handle(&tsch.Event{Kind: tsch.EventStatus, At: b.now, ASN: asn, Status: s})
}

func keyFile(index security.KeyIndex) *config.Keys {
	return &config.Keys{Beacon: index, Data: index, Link: map[security.KeyIndex]security.Key{index: {byte(index)}}}
}

func past(index security.KeyIndex, used, reserved radio.ASN) *state.State {
	return new(state.State).With([]string{keyFile(index).Link[index].Fingerprint()}, state.Span{Used: used, Reserved: reserved})
}

func start(t *testing.T, cfg node.Config) (*bench, error) {
	t.Helper()
	cfg.Addr, cfg.Network, cfg.Thresholds, cfg.Rand = self, config.DefaultNetwork(), config.DefaultThresholds(), rand.New(rand.NewPCG(1, 1))
	b := &bench{t: t, last: map[tsch.Op]tsch.Command{}, stored: cfg.State}
	var err error
	if b.Node, err = node.New(cfg, b); err == nil {
		b.status(0, tsch.Status{})
	}
	return b, err
}

func mustStart(t *testing.T, cfg node.Config) *bench {
	t.Helper()
	b, err := start(t, cfg)
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func TestAHeadPicksItsFirstSlot(t *testing.T) {
	anchored := past(1, 1000, 13000)
	anchored.Anchor = state.Anchor{Boot: "a", ASN: 1000, Slot: 10 * time.Millisecond}
	otherSlots := *anchored
	otherSlots.Anchor.Slot = 15 * time.Millisecond
	const beyond = 13000 + 1<<22 + 1
	for _, tc := range []struct {
		name string
		cfg  node.Config
		want radio.ASN // 0 while it listens for members
	}{
		{"new, by the date", node.Config{State: new(state.State), Wall: time.Date(2026, 1, 2, 0, 0, 0, 0, time.UTC)}, 8_640_001},
		{"new, with no date", node.Config{State: new(state.State)}, 1},
		{"same boot", node.Config{State: anchored, Boot: "a"}, 1026},
		{"other boot", node.Config{State: anchored, Boot: "b"}, 0},
		{"other boot, alone", node.Config{State: anchored, Boot: "b", Alone: true}, beyond},
		{"other slot length", node.Config{State: &otherSlots, Boot: "a"}, beyond},
		{"formerly a member, with other keys", node.Config{State: past(9, 1000, 13000), Boot: "a"}, beyond},
	} {
		tc.cfg.Role, tc.cfg.Keys = config.Head, keyFile(1)
		if got := mustStart(t, tc.cfg).permit(); got.From != tc.want || (got.Until > got.From) != (tc.want > 0) {
			t.Errorf("%s: permitted %v, want from %d", tc.name, got, tc.want)
		}
	}
}

func TestAHeadWithAnUnknownPastStartsOnlyWithoutKeys(t *testing.T) {
	cfg := node.Config{Role: config.Head, State: &state.State{Lost: true}}
	if got := mustStart(t, cfg).permit(); got.From != 1 || got.Until <= got.From {
		t.Errorf("permitted %v", got)
	}
	cfg.Keys = keyFile(1)
	if _, err := start(t, cfg); !errors.Is(err, node.ErrUnknownPast) {
		t.Errorf("got %v", err)
	}
}

func TestAMemberWithAnUnknownPastSendsOnlyOnceAnswered(t *testing.T) {
	const asn = 5000
	b := mustStart(t, node.Config{Role: config.Member, Keys: keyFile(1), State: &state.State{Lost: true}})
	b.Handle(&tsch.Event{Kind: tsch.EventBeacon, At: b.now, Peer: parent, Key: 1, Beacon: frame.Beacon{ASN: asn}})
	b.status(asn+25, tsch.Status{State: tsch.Following})
	if alias := b.last[tsch.OpJoin].Alias; alias == 0 || b.permit().Until != 0 || b.Send(nil) {
		t.Fatalf("it has the alias %v, and is permitted %v", alias, b.permit())
	}
	b.status(asn+50, tsch.Status{State: tsch.Following, Answered: true})
	if got := b.permit(); got.From != asn+51 || got.Until <= got.From || !b.Status().Synced {
		t.Errorf("permitted %v", got)
	}
}

func TestNewKeysAreReservedBeforeTheyAreUsed(t *testing.T) {
	b := mustStart(t, node.Config{Role: config.Head, Keys: keyFile(1), State: new(state.State)})
	b.status(500, tsch.Status{State: tsch.Leading})

	b.saveErr = errors.New("disk full")
	if err := b.SetKeys(keyFile(2)); !errors.Is(err, b.saveErr) || b.Status().DataKey != 1 {
		t.Errorf("got %v, and it sends with key %d", err, b.Status().DataKey)
	}
	b.saveErr = nil
	if err := b.SetKeys(keyFile(2)); err != nil || b.last[tsch.OpKeys].Keys.Data != 2 {
		t.Errorf("got %v, and the engine has %+v", err, b.last[tsch.OpKeys].Keys)
	}
}

func TestAKeyThatWasUsedFurtherOnIsRefused(t *testing.T) {
	b := mustStart(t, node.Config{Role: config.Member, Keys: keyFile(2), State: past(1, 9000, 9900)})
	b.Handle(&tsch.Event{Kind: tsch.EventBeacon, At: b.now, Peer: parent, Key: 2, Beacon: frame.Beacon{ASN: 100}})
	if err := b.SetKeys(keyFile(1)); err == nil || !strings.Contains(err.Error(), "used up to ASN 9000") || b.Status().DataKey != 2 {
		t.Errorf("got %v, and it sends with key %d", err, b.Status().DataKey)
	}
}

func TestAFullMemberTableMakesRoom(t *testing.T) {
	const many = 2100
	b := mustStart(t, node.Config{Role: config.Head, State: new(state.State)})
	for addr := range radio.EUI64(many) {
		for range 2 { // an address must last to count as a member
			b.now = b.now.Add(11 * time.Second)
			b.Handle(&tsch.Event{Kind: tsch.EventData, At: b.now, Peer: 1 + addr})
		}
	}
	if got := b.Status().Members; len(got) != 2048 || got[0].EUI64 != many-2047 {
		t.Errorf("%d members, from %v", len(got), got[0].EUI64)
	}
}
