package tsch_test

import (
	"testing"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/frame"
	"github.com/tschd/tschd/stack/tsch"
)

func (b *bench) useOrchestra(idleListening bool) {
	b.net.Slotframe, b.net.Orchestra, b.net.IdleListening = frame.Slotframe{}, true, idleListening
}

// inCellOf reports whether a frame was sent in a node's own unicast slot. It wants the
// channel to be the node's in any slot.
func (b *bench) inCellOf(addr radio.EUI64, a *aired) bool {
	b.tb.Helper()
	equal(b, "channel", a.signal.Channel, b.net.Hopping.Channel(a.asn, 2+uint16(addr%2)))
	return a.asn%17 == radio.ASN(uint8(addr))
}

// shortcuts sends a node 40 frames, and returns how many attempts were outside its cell.
func (b *bench) shortcuts(to radio.EUI64) (n int) {
	b.tb.Helper()
	b.air = nil
	for range 20 {
		b.send(to, "x")
		b.send(to, "y")
		b.run(730 * ms)
	}
	for _, a := range b.sent(frame.TypeData) {
		if a.Dst.Long == to && !b.inCellOf(to, a) {
			n++
		}
	}
	return n
}

// parentBeacon sends one in the time parent's next beacon cell.
func (b *bench) parentBeacon(from radio.EUI64, idleListening bool) {
	b.tb.Helper()
	asn, heard := (b.slotAt(b.world.Now())/397+2)*397+radio.ASN(peer&0xff), b.count(tsch.BeaconsHeard)
	body := must(b.as(from, asn, beaconKey).AppendBeacon(nil, &frame.Beacon{ASN: asn, Hopping: b.net.Hopping, IdleListening: idleListening}))
	b.schedule(b.net.Hopping.Channel(asn, 1), asn, 0, body)
	b.run(sec)
	equal(b, "beacons heard", b.count(tsch.BeaconsHeard), heard+1)
}

func TestOrchestraSendsEachKindOfFrameInItsCell(t *testing.T) {
	onBothTemplates(t, func(b *bench) {
		b.useOrchestra(false)
		b.follow()
		b.advertise()
		for range 5 {
			b.send(0, "all")
		}
		equal(b, "shortcuts", b.shortcuts(other), 0)
		b.run(20 * sec)
		between(b, "beacons", len(b.sent(frame.TypeBeacon)), 5, 9)
		for _, a := range b.air {
			if a.Type == frame.TypeData {
				equal(b, "carried", b.net.Carries(a.Dst.Long, a.asn, a.signal.Channel), true)
				equal(b, "carried a slot later", b.net.Carries(a.Dst.Long, a.asn+1, a.signal.Channel), false)
			}
			switch {
			case a.Type == frame.TypeBeacon:
				equal(b, "a beacon's cell", a.asn%397 == 1 && a.signal.Channel == b.net.Hopping.Channel(a.asn, 1), true)
			case a.Dst == frame.Broadcast():
				equal(b, "a broadcast's cell", a.asn%31 == 0 && a.signal.Channel == b.net.Hopping.Channel(a.asn, 0), true)
			default:
				equal(b, "a unicast's cell", b.inCellOf(a.Dst.Long, a), true)
			}
		}
		b.drops(nil) // a cell that passed before its frame was queued is not missed
	})
}

func TestAHeadListensWhenIdleAndSaysSo(t *testing.T) {
	for name, tc := range map[string]struct{ leads, idle bool }{"head": {true, true}, "head without": {true, false}, "member": {false, true}} {
		scenario(t, name, func(b *bench) {
			if b.useOrchestra(tc.idle); tc.leads {
				b.lead()
			} else {
				b.follow()
			}
			listens := tc.leads && tc.idle
			b.run(sec)
			for seq := range uint8(40) {
				asn, acks := b.slotAt(b.world.Now())+3, b.count(tsch.AcksSent)
				b.schedule(b.net.Hopping.Channel(asn, 3), asn, 0, b.as(other, asn, dataKey).data(self, seq, "x"))
				b.world.RunUntil(b.start(asn + 1))
				equal(b, "acknowledged", b.count(tsch.AcksSent) > acks, asn%17 == 1 || listens && asn%31 != 0)
			}
			b.advertise()
			b.run(5 * sec)
			var beacon frame.Beacon
			equal(b, "error", b.sent(frame.TypeBeacon)[0].Beacon(&beacon), nil)
			equal(b, "advertised", beacon.IdleListening, listens)
			equal(b, "slotframe", beacon.Slotframe, frame.Slotframe{})
		})
	}
}

func TestAnOverloadedRelayListensWhenIdleForAWhile(t *testing.T) {
	for name, tc := range map[string]struct {
		frames         int
		allowed, opens bool
	}{"light": {74, true, false}, "heavy": {75, true, true}, "forbidden": {75, false, false}} {
		t.Run(name, func(t *testing.T) {
			b, seq := newBench(t, chips[0]), uint8(0)
			b.useOrchestra(false)
			b.net.Spill = tc.allowed
			b.follow()
			b.advertise()
			heardIn := func(slot radio.ASN) bool {
				asn, acks := b.slotAt(b.world.Now())+3, b.count(tsch.AcksSent)
				for asn%17 != slot || asn%31 == 0 || asn%397 < 3 {
					asn++
				}
				seq++
				b.schedule(b.net.Hopping.Channel(asn, 3), asn, 0, b.as(other, asn, dataKey).data(self, seq, "x"))
				b.world.RunUntil(b.start(asn + 1))
				return b.count(tsch.AcksSent) > acks
			}
			want := func(when string, offers, listens bool) {
				b.air = nil
				b.run(20 * sec)
				beacons, beacon := b.sent(frame.TypeBeacon), frame.Beacon{}
				equal(b, "error", beacons[len(beacons)-1].Beacon(&beacon), nil)
				equal(b, "offered and listening "+when, [2]bool{beacon.IdleListening, heardIn(9)}, [2]bool{offers, listens})
			}
			for range tc.frames {
				equal(b, "heard in its own cell", heardIn(1), true)
			}
			want("at first", tc.opens, tc.opens)
			b.run(600 * sec)
			want("after ten minutes", false, tc.opens)
			b.run(120 * sec)
			want("in the end", false, false)
		})
	}
}

func TestTheShortcutIsTakenOnlyToAParentThatAdvertisesIt(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.useOrchestra(false)
		b.follow()
		equal(b, "shortcuts before any beacon", b.shortcuts(peer), 0)
		b.parentBeacon(other, true)
		equal(b, "after a bystander's", b.shortcuts(peer)+b.shortcuts(other), 0)
		b.parentBeacon(peer, true)
		between(b, "after the parent's", b.shortcuts(peer), 20, 40)
		for _, a := range b.air {
			equal(b, "a shortcut in a cell that we listen in", a.asn%17 == 1 || a.asn%17 != 2 && (a.asn%31 == 0 || a.asn%397 == 2), false)
		}
		equal(b, "to another node", b.shortcuts(other), 0)
		b.parentBeacon(peer, false)
		equal(b, "once it is withdrawn", b.shortcuts(peer), 0)
	})
}

func TestTheLastAttemptsKeepToTheSchedule(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.useOrchestra(true)
		b.follow()
		b.air, b.events = nil, nil
		b.answer = func(a *aired) []byte {
			if len(b.air) <= 5 || !b.inCellOf(peer, a) {
				return nil
			}
			return b.ack(a)
		}
		b.send(peer, "x")
		b.result(true, 6)
		between(b, "slots that the first five took", b.air[4].asn-b.air[0].asn, 4, 4*17)

		b.useOrchestra(false)
		b.answer = b.ack
		b.follow()
		equal(b, "shortcuts in the next network", b.shortcuts(peer), 0)
	})
}
