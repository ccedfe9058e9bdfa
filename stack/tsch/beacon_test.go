package tsch_test

import (
	"slices"
	"testing"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/frame"
	"github.com/tschd/tschd/stack/tsch"
)

func onBothTemplates(t *testing.T, test func(*bench)) {
	t.Helper()
	for _, timeslot := range []frame.Timeslot{frame.Timeslot10ms(), frame.Timeslot15ms()} {
		scenario(t, timeslot.Length.String(), func(b *bench) {
			b.net.Timeslot = timeslot
			test(b)
		})
	}
}

func TestBeaconsDescribeTheNetworkAndLeaveOnTime(t *testing.T) {
	onBothTemplates(t, func(b *bench) {
		b.lead()
		b.order(tsch.Command{Op: tsch.OpAdvertise, Metric: 5})
		b.run(30 * sec)
		between(b, "beacons", len(b.air), 8, 12)
		equal(b, "beacons counted", b.count(tsch.BeaconsSent), len(b.air))
		for _, a := range b.air {
			want := frame.Beacon{ASN: a.asn, JoinMetric: 5, Hopping: b.net.Hopping, Slotframe: b.net.Slotframe}
			if b.net.Timeslot.ID != 0 {
				want.Timeslot = b.net.Timeslot
			}
			var got frame.Beacon
			equal(b, "error", a.Beacon(&got), nil)
			equal(b, "content", got, want)
			equal(b, "source", a.Src, frame.Extended(self))
			equal(b, "PAN", a.PAN, b.net.PAN)
			equal(b, "level", a.Level, security.MIC32)
			equal(b, "key", a.KeyIndex, beaconKey)
			equal(b, "slot in the slotframe", a.asn%7, 0)
			near(b, "lateness", a.late, 0, 2*us)
		}
		b.drops(nil)
	})
}

func (b *bench) checkRotation() {
	b.tb.Helper()
	between(b, "beacons", len(b.air), 8, 30)
	for i, a := range b.air {
		equal(b, "channel", a.signal.Channel, b.net.Hopping.Channels()[i%4])
	}
}

func TestBeaconsTakeTheChannelsInTurnAndSlowToTheirPeriod(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.lead()
		b.advertise()
		b.run(2 * time.Minute)
		b.checkRotation()
		between(b, "the first round's end", b.air[3].signal.SFD.Sub(b.origin), 0, 2400*ms)
		for i := 10; i < len(b.air); i++ {
			between(b, "period", b.air[i].signal.SFD.Sub(b.air[i-1].signal.SFD), 7500*ms, 10*sec+4*70*ms)
		}
	})
}

func TestBeaconThatCannotBeSentKeepsItsChannel(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.lead()
		b.permit(tsch.Window{From: b.cell() + 150, Until: radio.MaxASN})
		b.advertise()
		b.run(30 * sec)
		b.checkRotation()
	})
}

func TestBeaconsAreSentWhenTheScheduleVisitsOneChannel(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.net.Slotframe = must(tsch.MinimalSlotframe(8))
		b.lead()
		b.advertise()
		b.run(30 * sec)
		between(b, "beacons", len(b.air), 8, 12)
	})
}

func TestUnsendableBeaconHoldsNothingElseUp(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.lead()
		b.rekey(func(k *tsch.Keys) { k.Beacon = 9 })
		b.advertise()
		for seq := range uint8(30) {
			equal(b, "acknowledged", b.tell(peer, seq, "up") != nil, true)
		}
		b.send(peer, "down")
		b.run(100 * ms)
		equal(b, "text", only(b, "data frames", b.texts()), "down")
		between(b, "unsendable beacons", b.count(tsch.DropUnsendable), 1, 8)
	})
}

func TestFirstHopBeaconsFasterWhileTheHeadIsSilent(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.follow()
		b.order(tsch.Command{Op: tsch.OpAdvertise, Metric: 1})
		b.run(30 * sec)
		b.answer = nil
		b.run(30 * sec)
		b.air = nil
		b.run(30 * sec)
		between(b, "beacons in 30 s", len(b.sent(frame.TypeBeacon)), 10, 16)
	})
}

func TestFramesHopByASNAndChannelOffset(t *testing.T) {
	onBothChips(t, func(b *bench) {
		channels := []radio.Channel{11, 26, 13, 19, 22}
		b.net.Hopping = must(frame.NewHopping(channels))
		b.net.Slotframe = must(frame.NewSlotframe(0, 11,
			frame.Link{Slot: 2, ChannelOffset: 3, Options: frame.LinkTx},
			frame.Link{Slot: 6, ChannelOffset: 1, Options: frame.LinkRx}))
		b.lead()
		for range 10 {
			b.send(0, "to all")
		}
		b.run(1500 * ms)
		equal(b, "frames", len(b.air), 10)
		for _, a := range b.air {
			equal(b, "slot in the slotframe", a.asn%11, 2)
			equal(b, "channel", a.signal.Channel, channels[(a.asn+3)%5])
		}

		// Of all slots and channels, only those of the receive cell are listened to.
		var want, heard []radio.ASN
		from := b.cell()
		for asn := from; asn < from+55*5; asn++ {
			ch := channels[(asn-from)/55]
			b.schedule(ch, asn, 0, b.as(peer, asn, dataKey).data(0, 0, "to all"))
			if asn%11 == 6 && ch == channels[(asn+1)%5] {
				want = append(want, asn)
			}
		}
		b.run(10 * ms)
		for _, e := range b.emitted(tsch.EventData) {
			heard = append(heard, e.ASN)
		}
		if len(want) != 5 || !slices.Equal(heard, want) {
			b.tb.Errorf("heard in slots %v, want %v", heard, want)
		}
	})
}
