package tsch_test

import (
	"strings"
	"testing"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/frame"
	"github.com/tschd/tschd/stack/tsch"
)

func TestNothingIsSentOutsideThePermit(t *testing.T) {
	for name, provoke := range map[string]func(*bench, uint8){
		"data": func(b *bench, _ uint8) {
			b.send(peer, "x")
			b.run(70 * ms)
		},
		"ACKs": func(b *bench, seq uint8) { b.tell(peer, seq, "x") },
	} {
		scenario(t, name, func(b *bench) {
			b.enter(tsch.Command{Op: tsch.OpLead})
			from := b.cell() + 20*7
			for i := range uint8(60) {
				if i == 10 {
					b.advertise()
					b.permit(tsch.Window{From: from, Until: from + 20*7})
				}
				provoke(b, i)
			}
			equal(b, "frames", len(b.air), 20)
			between(b, "beacons among them", len(b.sent(frame.TypeBeacon)), 1, 5)
			for i, a := range b.air {
				equal(b, "slot", a.asn, from+radio.ASN(7*i))
			}
			equal(b, "first unused slot", b.status().Unused, from+19*7+1)
			between(b, "slots refused", b.count(tsch.DropUnpermitted), 38, 80)
		})
	}
}

func TestPermitEndsWithTheStay(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.lead()
		b.enter(tsch.Command{Op: tsch.OpJoin, Peer: peer})
		b.run(5 * sec)
		equal(b, "frames", len(b.air), 0)
	})
}

// leadAgain has the node send for a second, and then lead from its first slot again.
// It returns the last slot used, and the first used afterwards.
func (b *bench) leadAgain(meanwhile func()) (last, next radio.ASN) {
	for range 2 {
		b.air, b.origin, last = nil, 0, next
		b.lead()
		for range 14 {
			b.send(0, "x")
		}
		b.run(3 * sec)
		next = b.air[0].asn
		if last == 0 {
			next = b.air[len(b.air)-1].asn
			meanwhile()
		}
	}
	return last, next
}

func TestNoSlotIsUsedTwiceWhateverThePermit(t *testing.T) {
	scenario(t, "the grid goes back", func(b *bench) {
		last, next := b.leadAgain(func() {})
		equal(b, "next slot", next, last+7)
	})
	scenario(t, "by way of a network without security", func(b *bench) {
		last, next := b.leadAgain(func() {
			plain := b.net
			plain.Level = security.None
			b.order(tsch.Command{Op: tsch.OpScan, Network: plain})
			b.run(sec)
		})
		equal(b, "next slot", next, last+7)
	})
}

func TestNetworkWithoutSecurityMayStartAgain(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.net.Level = security.None
		last, next := b.leadAgain(func() {})
		between(b, "next slot", next, b.first, last-1)
	})
}

func TestSlotNumbersPass32Bits(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.first = 1<<32 - 1000
		b.useHost("ideal", 20)
		b.follow()
		b.quiet()
		equal(b, "acknowledged", b.tell(other, 1, "x") != nil, true)
		between(b, "slot", only(b, "events", b.emitted(tsch.EventData)).ASN, 1<<32, 1<<33)
		for _, a := range b.air {
			equal(b, "slot in the slotframe", a.asn%7, 0)
		}
		near(b, "grid error", b.gridError(), 0, 3*us)
		b.drops(nil)
	})
}

func TestNetworkEndsWithItsLastSlot(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.first = radio.MaxASN - 50
		b.net.Slotframe = must(tsch.MinimalSlotframe(5)) // which divides MaxASN
		b.lead()
		b.permit(tsch.Window{Until: 1 << 50})
		for range 20 {
			b.send(peer, "x")
		}
		b.run(2 * sec)
		equal(b, "last slot used", b.air[len(b.air)-1].asn, radio.MaxASN)

		// Here the nonce would be that of a slot long ago.
		asn := b.cell()
		b.inject(asn, 0, b.as(peer, asn&radio.MaxASN, dataKey).data(0, 0, "replay"))
		equal(b, "frames delivered", len(b.delivered()), 0)
		equal(b, "state", b.status().State, tsch.Idle)
		fault := only(b, "faults", b.emitted(tsch.EventFault))
		equal(b, "the fault says why", strings.Contains(string(fault.Payload.Bytes()), "slot numbers"), true)
	})
}
