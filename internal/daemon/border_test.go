package daemon

import (
	"bytes"
	"net/netip"
	"testing"
	"time"

	"github.com/tschd/tschd/stack/ipv6"
)

func datagram(from, to string) ipv6.Packet {
	return ipv6.NewUDP(netip.AddrPortFrom(netip.MustParseAddr(from), 8765), netip.AddrPortFrom(netip.MustParseAddr(to), 5678), make([]byte, 500))
}

func TestOnlyRoutableIPv6EntersTheCluster(t *testing.T) {
	good := datagram("2001:db8::1", "fd00::2")
	for name, c := range map[string]struct {
		raw, want []byte
		malformed uint64
	}{
		"unicast":         {good, good, 0},
		"multicast":       {datagram("fd00::1", "ff05::fd"), nil, 0},
		"to link-local":   {datagram("fd00::1", "fe80::2"), nil, 0},
		"from link-local": {datagram("fe80::1", "fd00::2"), nil, 0},
		"IPv4":            {append([]byte{0x45}, good[1:]...), nil, 0},
		"cut":             {good[:60], nil, 1},
		"empty":           {nil, nil, 1},
	} {
		b := newBorder(nil)
		if got := b.admit(c.raw, time.Now()); !bytes.Equal(got, c.want) || b.drops[dropMalformed] != c.malformed {
			t.Errorf("%s: got %d bytes and the drops %v", name, len(got), b.drops)
		}
	}
}

func TestTheHostsErrorsAreCutShortAndRationed(t *testing.T) {
	b, now, reading := newBorder(nil), time.Now(), datagram("fd00::2", "fd00::1")
	refusal, _ := ipv6.ErrorReply(reading.Dst(), reading, ipv6.DestinationUnreachable, 4, 0)
	want, _ := ipv6.ErrorReply(reading.Dst(), reading[:quoteLen], ipv6.DestinationUnreachable, 4, 0)
	spoilt := append(bytes.Clone(refusal[:len(refusal)-1]), 1)
	if b.admit(spoilt, now) != nil {
		t.Error("a bad checksum was mended")
	}
	const sent = 35 // one a second
	passed := 0
	for i := range sent {
		if got := b.admit(refusal, now.Add(time.Duration(i)*time.Second)); bytes.Equal(got, want) {
			passed++
		}
	}
	if passed != errorBurst+3 || b.drops[dropErrorLimit] != uint64(sent-passed) {
		t.Errorf("%d passed, with the drops %v", passed, b.drops)
	}
}
