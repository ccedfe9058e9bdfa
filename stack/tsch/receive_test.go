package tsch_test

import (
	"bytes"
	"strings"
	"testing"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/frame"
	"github.com/tschd/tschd/stack/tsch"
)

// delivered returns the payloads passed to the control side, keep-alives apart.
func (n *node) delivered() (texts []string) {
	for _, e := range n.emitted(tsch.EventData) {
		if e.Payload.Len > 0 {
			texts = append(texts, string(e.Payload.Bytes()))
		}
	}
	return texts
}

func TestAckIsOnTimeAndSaysExpectedMinusActual(t *testing.T) {
	onBothTemplates(t, func(b *bench) {
		b.useHost("pi4-rt", 0)
		b.lead()
		longest := strings.Repeat("x", frame.MaxPayload(b.net.Level, frame.Extended(self)))
		var seq uint8
		for _, late := range []time.Duration{-1090 * us, -300 * us, 0, 40 * us, 1090 * us} {
			for _, text := range []string{"", longest} {
				seq++
				asn := b.cell()
				body := b.as(peer, asn, dataKey).data(self, seq, text)
				ack := b.inject(asn, late, body)
				equal(b, "acknowledged", ack != nil, true)
				equal(b, "sequence number", ack.Seq, seq)
				equal(b, "destination", ack.Dst, frame.Extended(peer))
				equal(b, "level", ack.Level, b.net.Level)
				equal(b, "channel", ack.signal.Channel, b.net.Hopping.Channel(asn, 0))
				near(b, "ACK delay", ack.late-late-radio.AirTime(len(body)), b.net.Timeslot.TxAckDelay, b.net.Timeslot.AckWait/2)
				correction, nack, timed := ack.Correction()
				equal(b, "a timed ACK", timed && !nack, true)
				near(b, "correction", correction, -late, 25*us)

				e := b.emitted(tsch.EventData)[seq-1]
				equal(b, "payload", string(e.Payload.Bytes()), text)
				equal(b, "slot", e.ASN, asn)
				equal(b, "a unicast from the peer", e.Peer == peer && !e.Broadcast, true)
				near(b, "offset", e.Offset, late, 25*us)
			}
		}
		b.drops(nil)
	})
}

func TestEveryLevelCarriesDataBothWays(t *testing.T) {
	for _, level := range []security.Level{0, 1, 2, 3, 5, 6, 7} {
		scenario(t, level.String(), func(b *bench) {
			b.net.Level = level
			b.lead()
			equal(b, "acknowledged", b.tell(peer, 1, "up") != nil, true)
			b.send(peer, "down under")
			b.run(100 * ms)
			equal(b, "delivered", only(b, "payloads", b.delivered()), "up")
			equal(b, "acked", only(b, "results", b.emitted(tsch.EventSent)).Acked, true)
			a := only(b, "data frames", b.sent(frame.TypeData))
			equal(b, "level", a.Level, level)
			equal(b, "hidden", !bytes.Contains(a.signal.PSDU(), []byte("down under")), level.Encrypts())
		})
	}
}

func TestFrameOutsideTheGuardTimeIsIgnored(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.lead()
		for _, late := range []time.Duration{-1200 * us, 1200 * us} {
			asn := b.cell()
			equal(b, "acknowledged", b.inject(asn, late, b.as(peer, asn, dataKey).data(self, 1, "x")) != nil, false)
		}
		equal(b, "frames delivered", len(b.delivered()), 0)
		b.drops(counts{tsch.DropTiming: 1}) // the late one is not even heard
	})
}

func TestOnlyOurUnicastsAreAcknowledged(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.lead()
		for _, f := range []struct{ from, to radio.EUI64 }{{peer, other}, {self, self}, {peer, 0}} {
			asn := b.cell()
			b.inject(asn, 0, b.as(f.from, asn, dataKey).data(f.to, 1, "x"))
		}
		equal(b, "frames sent", len(b.air), 0)
		equal(b, "broadcast", only(b, "events", b.emitted(tsch.EventData)).Broadcast, true)
	})
}

func TestNoiseEarlyInTheWindowDoesNotEndIt(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.lead()
		asn := b.cell()
		b.world.RunUntil(b.start(asn))
		b.script.Send(b.net.Hopping.Channel(asn, 0), b.start(asn).Add(1100*us), []byte("noise"))
		b.run(1500 * us)
		equal(b, "acknowledged", b.inject(asn, 0, b.as(peer, asn, dataKey).data(self, 1, "x")) != nil, true)
		b.drops(counts{tsch.DropCorrupt: 1})
	})
}

func TestRepeatIsAcknowledgedAndDeliveredOnce(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.lead()
		b.tell(peer, 9, "a")
		b.tell(other, 9, "b")
		b.tell(peer, 9, "repeat")
		b.tell(peer, 10, "c")
		b.run(19 * sec)
		b.tell(peer, 10, "repeat")
		b.run(21 * sec)
		b.tell(peer, 10, "d")
		equal(b, "ACKs", len(b.sent(frame.TypeAck)), 6)
		equal(b, "delivered", strings.Join(b.delivered(), ""), "abcd")
		b.drops(counts{tsch.DropDuplicate: 2})
	})
}

func TestFullDuplicateTableForgetsTheLongestSilent(t *testing.T) {
	onBothChips(t, func(b *bench) {
		const senders = 300
		b.net.Slotframe = must(tsch.MinimalSlotframe(3))
		b.lead()
		for i := range radio.EUI64(senders) {
			b.tell(other+i, 1, "x")
		}
		equal(b, "frames delivered", len(b.delivered()), senders)
		b.tell(other+senders-1, 1, "repeat")
		b.tell(other+senders-200, 1, "repeat")
		b.tell(other, 1, "forgotten")
		equal(b, "ACKs", len(b.air), senders+3)
		equal(b, "delivered", only(b, "further payloads", b.delivered()[senders:]), "forgotten")
	})
}

func TestBackloggedEngineAcknowledgesOnlyKeepAlives(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.lead()
		b.backlogged = true
		equal(b, "keep-alive acknowledged", b.tell(peer, 1, "") != nil, true)
		equal(b, "data acknowledged", b.tell(peer, 2, "x") != nil, false)
		equal(b, "frames delivered", len(b.delivered()), 0)
		b.backlogged = false
		equal(b, "retry acknowledged", b.tell(peer, 2, "x") != nil, true)
		equal(b, "delivered", only(b, "payloads", b.delivered()), "x")
		b.drops(counts{tsch.DropBacklog: 1})
	})
}

func TestCaptureReportsFramesAsTheyWereOnTheAir(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.lead()
		b.tell(peer, 1, "before")
		b.order(tsch.Command{Op: tsch.OpCapture, On: true})
		asn := b.cell()
		body := b.as(peer, asn, dataKey).data(self, 2, "secret")
		ack := b.inject(asn, 0, body)
		b.order(tsch.Command{Op: tsch.OpCapture})
		b.tell(peer, 3, "after")

		frames := b.emitted(tsch.EventFrame)
		equal(b, "frames", len(frames), 2)
		for i, want := range [][]byte{body, withoutFCS(&ack.signal)} {
			e := frames[i]
			equal(b, "bytes", string(e.Payload.Bytes()), string(want))
			equal(b, "channel", e.Channel, ack.signal.Channel)
			equal(b, "slot", e.ASN, asn)
			equal(b, "our own", e.RSSI == 0, i == 1)
		}
		near(b, "the frame's SFD", b.Crystal.When(frames[0].At).Sub(b.start(asn)), b.net.Timeslot.TxOffset, 2*us)
		near(b, "the ACK's SFD", b.Crystal.When(frames[1].At).Sub(ack.signal.SFD), 0, 2*us)
	})
}
