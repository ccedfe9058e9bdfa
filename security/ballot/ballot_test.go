package ballot

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
)

const term, asn = 7, 1234

var (
	master = security.Key{1, 2, 3}
	body   = []byte("the time and the rest")
)

func random() *rand.Rand { return rand.New(rand.NewPCG(1, 0)) }

// group returns the boxes of nodes 1 to 3, which sit in cells 1 to 3 and know each other.
func group(t *testing.T) map[radio.EUI64]*Box {
	t.Helper()
	a, boxes := NewAuthority(master), map[radio.EUI64]*Box{}
	for addr := radio.EUI64(1); addr <= 3; addr++ {
		seat := a.Sign(addr, Seat{Term: term, Cell: uint8(addr), Size: 1 + uint8(addr)})
		boxes[addr] = NewBox(seat, master.NodeKey(addr), a.GroupKey(term, 0), a.PublicKey())
	}
	for addr, from := range boxes {
		for _, to := range boxes {
			seat, ok := ParseSeat(from.Seat().Encode())
			if err := to.Admit(addr, seat); !ok || err != nil {
				t.Fatal(ok, err)
			}
		}
	}
	return boxes
}

func TestAVoteOpensOnceInItsOwnCellAndRound(t *testing.T) {
	for _, indicator := range []bool{false, true} {
		boxes := group(t)
		boxes[1].Indicator, boxes[2].Indicator = indicator, indicator
		for _, round := range []uint32{1, 2, 129, 4000, ChainLength} { // with rounds missed between
			vote := boxes[1].Cast(1, round, asn, body, random())
			if bytes.Contains(vote, body[8:]) {
				t.Error("the vote is readable")
			}
			if _, _, err := boxes[2].Open(1, 3, round, asn, vote); !errors.Is(err, ErrNoSeat) {
				t.Errorf("in another's cell: %v", err)
			}
			if _, _, err := boxes[2].Open(1, 1, round, asn+1, vote); !errors.Is(err, ErrSealed) {
				t.Errorf("in another slot: %v", err)
			}
			if got, seat, err := boxes[2].Open(1, 1, round, asn, vote); err != nil || !bytes.Equal(got, body) || seat.Cell != 1 {
				t.Fatalf("round %d: %q, %v", round, got, err)
			}
			if _, _, err := boxes[2].Open(1, 1, round, asn, vote); err == nil {
				t.Error("it counted twice")
			}
		}
		if boxes[1].Cast(1, ChainLength+1, asn, body, random()) != nil {
			t.Error("voted beyond the end of its seat")
		}
		if boxes[1].Cast(1, 1, asn, body[:7], random()) != nil {
			t.Error("voted without a time")
		}
	}
}

func TestNoTwoSeatsOfANodeShareAChain(t *testing.T) {
	head, anchors := NewAuthority(master), map[Token]Seat{}
	for _, s := range []Seat{{}, {Term: 1}, {Group: 1}, {First: ChainLength / 2}, {First: 1 << 24}} {
		anchor := head.Sign(1, s).Anchor
		if other, taken := anchors[anchor]; taken {
			t.Errorf("%+v has the chain of %+v", s, other)
		}
		anchors[anchor] = s
	}
}

func TestTheGroupKeyDoesNotLetANodeVoteForAnother(t *testing.T) {
	boxes := group(t)
	heard := boxes[1].chain.link(1) // in round 1
	for name, token := range map[string]Token{"its own": boxes[3].chain.link(2), "last round's": heard, "a guess": {}} {
		forged, _ := boxes[3].cipher.Seal(slices.Concat(token[:], body), 0, security.EncMIC32, security.SlotNonce(1, asn))
		if _, _, err := boxes[2].Open(1, 1, 2, asn, forged); !errors.Is(err, ErrToken) {
			t.Errorf("with %s token: %v", name, err)
		}
	}
	if _, _, err := boxes[2].Open(1, 1, 2, asn, boxes[1].Cast(1, 2, asn, body, random())); err != nil {
		t.Errorf("the forgeries cost the owner its vote: %v", err)
	}
}

func TestOnlyTheHeadGivesSeats(t *testing.T) {
	boxes, head := group(t), NewAuthority(master)
	moved := *boxes[3].Seat()
	moved.Cell = 9
	for name, seat := range map[string]Seat{
		"another's":     *boxes[3].Seat(),
		"altered":       moved,
		"self-made":     NewAuthority(security.Key{9}).Sign(4, Seat{Term: term, Cell: 4}),
		"another term":  head.Sign(4, Seat{Term: term - 1, Cell: 4}),
		"another group": head.Sign(4, Seat{Term: term, Group: 1, Cell: 4}),
	} {
		if err := boxes[1].Admit(4, seat); !errors.Is(err, ErrSeat) {
			t.Errorf("%s: %v", name, err)
		}
	}
	if size := boxes[1].Size(1); size != 4 {
		t.Errorf("the size is %d, and the head's latest word was 4", size)
	}
}

func TestIndicatorRoundTripsAndNoticesNoise(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		c := newIndicator(security.Key(rapid.SliceOfN(rapid.Byte(), 16, 16).Draw(t, "key")))
		m := [8]byte(rapid.SliceOfN(rapid.Byte(), 8, 8).Draw(t, "m"))
		encoded := c.encode(m, random())
		if got, ok := c.decode(encoded); !ok || got != m {
			t.Fatalf("got %x, %v", got, ok)
		}
		encoded[9] ^= 0x10 // a remainder beyond any in the set
		if _, ok := c.decode(encoded); ok {
			t.Fatal("took a remainder that is not in the set")
		}
	})
}

// One value that an eavesdropper can guess, as a clock is, gives the key and a forgery.
func TestIndicatorCannotStandAlone(t *testing.T) {
	for trial := range 1000 {
		c := newIndicator(master.NodeKey(radio.EUI64(trial)))
		clock := uint64(1.8e18) + uint64(trial)
		heard := new(big.Int).SetBytes(c.encode([8]byte(binary.BigEndian.AppendUint64(nil, clock)), random()))

		k := new(big.Int).Div(heard, new(big.Int).SetUint64(clock))
		forged := heard.Add(heard, k.Mul(k, big.NewInt(1e6))).FillBytes(make([]byte, indicatorLen))
		if m, ok := c.decode(forged); !ok || binary.BigEndian.Uint64(m[:]) != clock+1e6 {
			t.Fatalf("trial %d: the forgery failed", trial)
		}
	}
}

func FuzzBox(f *testing.F) {
	a := NewAuthority(master)
	seat := a.Sign(1, Seat{Term: term})
	box := NewBox(seat, master.NodeKey(1), a.GroupKey(term, 0), a.PublicKey())
	box.Indicator = true
	vote := box.Cast(1, 1, asn, body, random())
	f.Add(seat.Encode())
	f.Add(vote)
	f.Fuzz(func(t *testing.T, data []byte) {
		clear(box.holders)
		if s, ok := ParseSeat(data); ok && box.Admit(1, s) == nil && s != seat {
			t.Errorf("admitted %+v", s)
		}
		if err := box.Admit(1, seat); err != nil {
			t.Fatal(err)
		}
		if _, _, err := box.Open(1, 0, 1, asn, data); (err == nil) != bytes.Equal(data, vote) {
			t.Errorf("%x: %v", data, err)
		}
	})
}
