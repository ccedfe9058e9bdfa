package tsch_test

import (
	"runtime/debug"
	"testing"
	"time"

	"github.com/tschd/tschd/radio/emu"
	"github.com/tschd/tschd/stack/tsch"
)

// busyPair makes the node a head with one member, on a lossy link and hosts that
// stall. Each second both send a unicast, and the head a broadcast. From then on
// the bench allocates nothing.
func (b *bench) busyPair() (member *node) {
	b.useHost("pi3-stock", -30)
	b.lead()
	b.world.OnAir = nil
	member = b.addMember("pi3-stock")
	emu.Link(b.Antenna, member.Antenna, 0.9, rssi)
	for _, n := range []*node{b.node, member} {
		n.forgetful, n.commands = true, make([]tsch.Command, 0, 16)
		n.order(tsch.Command{Op: tsch.OpCapture, On: true})
	}
	payload := tsch.NewPayload(make([]byte, 90))
	var tick *emu.Timer
	tick = b.world.NewTimer(func() {
		b.order(tsch.Command{Op: tsch.OpSend, Peer: other, Payload: payload}, tsch.Command{Op: tsch.OpSend, Payload: payload})
		member.order(tsch.Command{Op: tsch.OpSend, Peer: self, Payload: payload}, tsch.Command{Op: tsch.OpPermit, Permit: anySlot})
		tick.Set(b.world.Now().Add(sec))
	})
	tick.Set(b.world.Now())
	return member
}

func TestAnHourOfSlotsAllocatesNothing(t *testing.T) {
	onBothChips(t, func(b *bench) {
		member := b.busyPair()
		span := time.Duration(0) // AllocsPerRun warms up with a first call
		allocations := testing.AllocsPerRun(1, func() {
			// The count is the whole process's, so the collector and scavenger must have nothing left to do.
			if b.run(span); span == 0 {
				debug.FreeOSMemory()
			}
			span = time.Hour
		})
		equal(b, "allocations", allocations, 0)
		equal(b, "the member's state", member.status().State, tsch.Following)
		for _, n := range []*node{b.node, member} {
			between(b, "slots", n.count(tsch.Slots), 50_000, 52_000)
			between(b, "ACKs heard", n.count(tsch.AcksHeard), 3400, 3700)
			for _, c := range []tsch.Counter{tsch.DropDuplicate, tsch.DropMissedSlot, tsch.DropLateFrame, tsch.DropLateAck} {
				between(b, c.String(), n.count(c), 1, 1000)
			}
		}
	})
}

// BenchmarkSlot times one cell of a head and a member, with their drivers and the
// emulated chips.
func BenchmarkSlot(b *testing.B) {
	for _, c := range chips {
		b.Run(string(c), func(b *testing.B) {
			pair := newBench(b, c)
			pair.busyPair()
			b.ReportAllocs()
			for b.Loop() {
				pair.run(70 * ms)
			}
		})
	}
}
