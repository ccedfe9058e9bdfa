package tsch_test

import (
	"slices"
	"testing"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/emu"
	"github.com/tschd/tschd/stack/frame"
	"github.com/tschd/tschd/stack/tsch"
)

// addMember starts a second engine, which scans and joins the first beacon that it
// hears. It returns when that engine has locked.
func (b *bench) addMember(host string) *node {
	b.tb.Helper()
	m := b.newNode(other, host, 30)
	emu.Link(b.Antenna, m.Antenna, 1, rssi)
	b.answer = nil
	m.order(tsch.Command{Op: tsch.OpScan, Network: b.net})
	m.onEvent = func(e *tsch.Event) {
		if t := b.net.Timeslot; e.Kind == tsch.EventBeacon && m.status().State == tsch.Scanning {
			grid := tsch.Grid{ASN: e.Beacon.ASN, Start: e.At.Add(-t.TxOffset), Slot: t.Length}
			m.order(tsch.Command{Op: tsch.OpJoin, Network: b.net, Grid: grid, Peer: e.Peer}, tsch.Command{Op: tsch.OpPermit, Permit: anySlot})
		}
	}
	b.advertise()
	b.await("the member to lock", 10*sec, func() bool { return m.status().Locked })
	return m
}

func TestMemberScansJoinsAndTradesFramesWithAHead(t *testing.T) {
	onBothTemplates(t, func(b *bench) {
		b.useHost("pi4-rt", 0)
		b.lead()
		m := b.addMember("pi4-rt")
		b.run(time.Minute)
		m.send(self, "up")
		b.send(other, "down")
		b.run(5 * sec)

		var states []tsch.State
		for _, e := range m.emitted(tsch.EventStatus) {
			states = append(states, e.Status.State)
		}
		if states = slices.Compact(states); !slices.Equal(states, []tsch.State{tsch.Idle, tsch.Scanning, tsch.Joining, tsch.Following}) {
			b.tb.Errorf("the member went through states %v", states)
		}
		asn := b.cell()
		near(b, "slot error", m.Crystal.When(m.status().Grid.At(asn, 0)).Sub(b.start(asn)), 0, 3*us)
		between(b, "rate", m.status().Grid.Rate, 29.5, 30.5)
		equal(b, "the member's data", only(b, "payloads", m.delivered()), "down")
		equal(b, "the head's data", only(b, "payloads", b.delivered()), "up")
	})
}

// scan starts a scan, and a true grid that the node knows nothing of.
func (b *bench) scan() {
	b.origin = b.world.Now()
	b.order(tsch.Command{Op: tsch.OpScan, Network: b.net})
	b.run(20 * ms)
}

// sweep sends a frame once on each channel.
func (b *bench) sweep(build func(radio.ASN) []byte) {
	for range b.net.Hopping.Len() {
		asn := b.cell()
		b.inject(asn, 0, build(asn))
	}
}

func TestScanReportsBeaconsAndSendsNothing(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.scan()
		b.permit(anySlot)
		b.send(peer, "nowhere to go")
		b.sweep(func(asn radio.ASN) []byte { return b.as(peer, asn, dataKey).data(self, 1, "data") })
		b.sweep(func(asn radio.ASN) []byte { return b.as(peer, asn, beaconKey).beacon() })
		e := only(b, "beacons", b.emitted(tsch.EventBeacon))
		equal(b, "peer", e.Peer, peer)
		equal(b, "metric", e.Beacon.JoinMetric, 3)
		equal(b, "key", e.Key, beaconKey)
		between(b, "RSSI", int(e.RSSI), int(rssi)-1, int(rssi)+1)
		near(b, "SFD", b.Crystal.When(e.At).Sub(b.start(e.Beacon.ASN)), b.net.Timeslot.TxOffset, 2*us)
		equal(b, "frames sent", len(b.air), 0)
		equal(b, "data events", len(b.emitted(tsch.EventData))+len(b.emitted(tsch.EventSealed)), 0)
		b.drops(counts{tsch.DropQueueFull: 1})
	})
}

func TestAScanReportsSealedDataIfAsked(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.origin = b.world.Now()
		b.order(tsch.Command{Op: tsch.OpScan, Network: b.net, On: true})
		b.run(sec)
		build := func(asn radio.ASN) []byte { return b.as(peer, asn, dataKey).data(other, 1, "data") }
		b.sweep(build)
		e := only(b, "sealed frames", b.emitted(tsch.EventSealed))
		asn := b.slotAt(b.Crystal.When(e.At))
		equal(b, "frame", string(e.Payload.Bytes()), string(build(asn)))
		equal(b, "in its cell", b.net.Carries(other, asn, e.Channel), true)
		equal(b, "a slot later", b.net.Carries(other, asn+1, e.Channel), false)
	})
}

// The asker takes an ACK as proof that the grid is no replay.
func TestNoKeepAliveIsAcknowledgedUntilTheParentHasAnswered(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.follow()
		b.answer = nil
		b.join()
		for seq := range uint8(20) {
			equal(b, "an early ACK", b.tell(alias, seq, "") != nil, false)
		}
		b.answer = b.ack
		b.await("an answer", 20*sec, func() bool { return b.status().Answered })
		equal(b, "an ACK", b.tell(alias, 30, "") != nil || b.tell(alias, 31, "") != nil, true)
	})
}

func TestScanComesToEveryChannel(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.net.EBPeriod = 250 * ms
		b.scan()
		for range 18 { // a little over four rounds of four periods
			b.sweep(func(asn radio.ASN) []byte { return b.as(peer, asn, beaconKey).beacon() })
		}
		channels := map[radio.Channel]bool{}
		for _, e := range b.emitted(tsch.EventBeacon) {
			channels[b.net.Hopping.Channel(e.Beacon.ASN, 0)] = true
		}
		equal(b, "channels heard on", len(channels), 4)
	})
}

func TestJoinThatNothingBearsOutEnds(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.answer = nil
		b.join()
		b.run(29 * sec)
		equal(b, "state", b.status().State, tsch.Joining)
		b.run(2 * sec)
		equal(b, "state", b.status().State, tsch.Idle)
	})
}

func TestAliasSendsOnlyKeepAlivesUntilThePermit(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.enter(tsch.Command{Op: tsch.OpJoin, Peer: peer, Alias: alias})
		b.advertise()
		b.send(peer, "too soon")
		b.run(5 * sec)
		equal(b, "answered", b.status().Answered, true)
		equal(b, "acknowledged", b.tell(other, 1, "held") != nil, false)
		between(b, "frames", len(b.air), 3, 6)
		for _, a := range b.air {
			equal(b, "source", a.Src.Long, alias)
			equal(b, "a keep-alive", a.Type == frame.TypeData && a.text() == "", true)
		}
		equal(b, "slots used under the own address", b.status().Unused, 0)
		equal(b, "frames delivered", len(b.delivered()), 0)

		b.air = nil
		b.permit(anySlot)
		b.await("an ACK", sec, func() bool { return b.tell(other, 1, "held") != nil })
		equal(b, "the frame that was sent again", only(b, "payloads", b.delivered()), "held")
		b.run(10 * sec)
		equal(b, "source", b.sent(frame.TypeData)[0].Src.Long, self)
	})
}

func TestOnlyAnAckToTheAliasProvesTheParentLive(t *testing.T) {
	anonymous := func(w *author, a *aired) []byte {
		return w.reseal(func(*author) []byte { return []byte{0x02, 0x22, a.Seq, 0x02, 0x0f, 0, 0} }, 3, 0, 0x6d, byte(dataKey))
	}
	toOwnAddress := func(w *author, a *aired) []byte { return must(w.AppendAck(nil, self, a.Seq, 0)) }
	for name, replay := range map[string]func(*author, *aired) []byte{"anonymous": anonymous, "to the own address": toOwnAddress} {
		scenario(t, name, func(b *bench) {
			b.answer = func(a *aired) []byte { return replay(b.as(peer, a.asn, dataKey), a) }
			b.enter(tsch.Command{Op: tsch.OpJoin, Peer: peer, Alias: alias})
			b.sweep(func(asn radio.ASN) []byte { return b.as(peer, asn, beaconKey).beacon() })
			b.run(5 * sec)
			between(b, "keep-alives", len(b.air), 3, 20)
			equal(b, "answered", b.status().Answered, false)

			b.permit(anySlot)
			b.await("the same ACK to count for the own address", 20*sec, func() bool { return b.status().Answered })
		})
	}
}
