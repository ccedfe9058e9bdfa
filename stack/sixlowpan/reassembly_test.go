package sixlowpan_test

import (
	"bytes"
	"errors"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/frame"
	"github.com/tschd/tschd/stack/ipv6"
	"github.com/tschd/tschd/stack/sixlowpan"
)

// receiver hears a frame every millisecond.
type receiver struct {
	sixlowpan.Decoder
	now radio.Instant
}

// hear returns the packets that the payloads complete.
func (r *receiver) hear(from radio.EUI64, payloads ...[]byte) (packets []ipv6.Packet) {
	for _, payload := range payloads {
		r.now = r.now.Add(time.Millisecond)
		if p := must(r.Decode(payload, sixlowpan.Link{Src: frame.Extended(from), Dst: link.Dst}, r.now)); p != nil {
			packets = append(packets, p)
		}
	}
	return packets
}

// split returns fragments that any sender could send.
func split(p ipv6.Packet, tag int) [][]byte {
	return must((&sixlowpan.Encoder{Tag: uint16(tag)}).Encode(p, sixlowpan.Link{}, 98))
}

func only(got []ipv6.Packet, want ipv6.Packet) bool {
	return len(got) == 1 && bytes.Equal(got[0], want)
}

func TestFragmentsInAnyOrderAndNumberCompleteOnce(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p := ping(rapid.IntRange(200, ipv6.MTU).Draw(t, "size"))
		parts := split(p, 1)
		repeats := rapid.SliceOf(rapid.SampledFrom(parts)).Draw(t, "repeats")
		var r receiver
		got := r.hear(1, rapid.Permutation(slices.Concat(parts, parts, repeats)).Draw(t, "order")...)
		if dropped := r.Expire(r.now.Add(time.Hour)); !only(got, p) || dropped != 0 {
			t.Fatalf("%d packets, %d dropped", len(got), dropped)
		}
	})
}

func TestRepeatsDoNotStandInForAMissingFragment(t *testing.T) {
	parts := split(ping(400), 1)
	for missing := range parts {
		var r receiver
		others := slices.Delete(slices.Clone(parts), missing, missing+1)
		if got := r.hear(1, slices.Repeat(others, 50)...); got != nil {
			t.Errorf("complete without fragment %d", missing)
		}
		if r.hear(2, parts[missing]) != nil || r.hear(1, split(ping(400), 2)[missing], split(ping(408), 1)[missing]) != nil {
			t.Errorf("fragment %d was taken from another sender, tag or size", missing)
		}
		if !only(r.hear(1, parts[missing]), ping(400)) {
			t.Errorf("fragment %d does not complete it", missing)
		}
	}
}

func TestAnOverlapDiscardsTheDatagram(t *testing.T) {
	parts := split(ping(400), 1)
	altered, shifted := slices.Clone(parts[1]), slices.Clone(parts[1])
	altered[20]++
	shifted[4]++
	for name, bad := range map[string][]byte{"other bytes": altered, "other offset": shifted, "other length": parts[1][:13]} {
		var r receiver
		r.hear(1, parts[:2]...)
		if _, err := r.Decode(bad, sixlowpan.Link{Src: frame.Extended(1), Dst: link.Dst}, r.now); !errors.Is(err, sixlowpan.ErrOverlap) {
			t.Errorf("%s: %v", name, err)
		}
		if r.hear(1, parts[2:]...) != nil {
			t.Errorf("%s: the datagram survived", name)
		}
	}
}

func TestARestartedSenderMayReuseATag(t *testing.T) {
	var r receiver
	before, after := ping(400), ping(400)
	after.SetHopLimit(9) // only the first fragment differs
	if !only(r.hear(1, split(before, 0)...), before) || !only(r.hear(1, split(after, 0)...), after) {
		t.Error("a datagram was lost")
	}
}

func TestADatagramHasSixtySecondsFromItsFirstFragment(t *testing.T) {
	parts := split(ping(400), 1)
	for wait, dropped := range map[time.Duration]int{59 * time.Second: 0, 60 * time.Second: 1} {
		var r receiver
		r.hear(1, parts[0])
		r.now = r.now.Add(wait / 2)
		r.hear(1, parts[0], parts[1])
		r.now = r.now.Add(wait / 2)
		if got := r.hear(1, parts[2:]...); len(got) != 1-dropped || r.Expire(r.now) != dropped || r.Expire(r.now) != 0 {
			t.Errorf("after %v: %d packets", wait, len(got))
		}
	}
}

func TestFloodsAreBoundedAndShutNobodyOut(t *testing.T) {
	const honest = 1 << 32
	for _, tc := range []struct {
		name           string
		senders, burst int // the burst comes between two honest fragments
		held           int
	}{
		{"one sender", 1, 500, 4},
		{"enough senders to fill the table", 60, 500, 127},
		{"a new address each time", 1 << 30, 127, 127},
	} {
		var r receiver
		var got []ipv6.Packet
		sent := 0
		for _, part := range split(ping(400), 1) {
			for range tc.burst {
				r.hear(radio.EUI64(sent%tc.senders), append([]byte{0xe5, 0, byte(sent >> 8), byte(sent), 9}, make([]byte, 8)...))
				sent++
			}
			got = r.hear(honest, part)
		}
		if evicted, held := r.Expire(r.now), r.Expire(r.now.Add(time.Hour)); !only(got, ping(400)) || held != tc.held || evicted+held != sent {
			t.Errorf("%s: %d packets; of %d, %d evicted and %d held", tc.name, len(got), sent, evicted, held)
		}
	}
}

func TestASendersLostFragmentsDoNotBlockItsNextDatagram(t *testing.T) {
	var r receiver
	for tag := range 10 {
		r.hear(1, split(ping(400), tag)[0])
	}
	if !only(r.hear(1, split(ping(400), 10)...), ping(400)) {
		t.Error("the datagram was lost")
	}
}

func TestPacketsShareNothingWithPayloads(t *testing.T) {
	for _, payloads := range [][][]byte{split(ping(400), 1), {append([]byte{0x41}, ping(400)...)}} {
		var r receiver
		var got []ipv6.Packet
		for _, payload := range payloads {
			got = r.hear(1, payload)
			clear(payload)
		}
		if !only(got, ping(400)) {
			t.Errorf("got %x", got)
		}
	}
}
