package tsch_test

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/emu"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/frame"
	"github.com/tschd/tschd/stack/tsch"
)

// tape hands out a fuzzer's bytes, and zeros after them.
type tape []byte

func (t *tape) bytes(n int) []byte {
	b := make([]byte, n)
	*t = (*t)[copy(b, *t):]
	return b
}

func (t *tape) next() byte { return t.bytes(1)[0] }

// number is as often small as huge, of either sign.
func (t *tape) number() int64 {
	return int64(binary.LittleEndian.Uint64(t.bytes(8))) >> (t.next() % 64)
}

// command returns a sound command with a few fields set at will.
func (t *tape) command(b *bench) tsch.Command {
	c := b.sound(tsch.Op(t.next()) % (tsch.OpStop + 1))
	if c.Op == tsch.OpStop {
		c.Op = tsch.OpSend
	}
	n := &c.Network
	changes := []func(v int64){
		func(v int64) { c.Peer = radio.EUI64(v) },
		func(v int64) { c.Alias = self + radio.EUI64(v) },
		func(v int64) { c.Metric, c.On, c.Urgent, c.Payload.Len = uint8(v), v&1 != 0, v&2 != 0, uint8(v>>2) },
		func(v int64) { c.On, c.Lookout = true, v&1 != 0 },
		func(v int64) { c.Permit = tsch.Window{From: radio.ASN(v), Until: radio.ASN(t.number())} },
		func(v int64) { c.Grid.ASN = radio.ASN(v) & radio.MaxASN },
		func(v int64) { c.Grid.Start = radio.Instant(v) },
		func(v int64) { c.Grid.Rate = radio.PPM(v) },
		func(v int64) {
			c.Limits = tsch.Limits{SyncTimeout: time.Duration(v), QueueAge: time.Duration(t.number()), MaxRetries: t.next()}
		},
		func(v int64) {
			c.Keys.Link[v&3], c.Keys.Beacon = key(security.KeyIndex(v>>2&3)), security.KeyIndex(v>>4&3)
		},
		func(v int64) { n.Level, n.CCA = security.Level(v&15), v&16 != 0 },
		func(v int64) { n.EBPeriod, n.KeepAlive = time.Duration(v), time.Duration(t.number()) },
		func(v int64) { n.Slotframe.Size = uint16(v) },
		func(v int64) {
			n.Slotframe, _ = frame.NewSlotframe(0, uint16(v&7), frame.Link{Slot: uint16(v >> 3 & 3), Options: frame.LinkOptions(v >> 5)})
		},
		func(v int64) {
			s := &n.Timeslot
			times := []*time.Duration{&s.TxOffset, &s.RxOffset, &s.RxAckDelay, &s.TxAckDelay, &s.RxWait, &s.AckWait, &s.MaxTx, &s.Length}
			*times[t.next()%8] = time.Duration(uint16(v)) * us
			s.ID, c.Grid.Slot = 1, s.Length
		},
	}
	for range t.next() % 4 {
		changes[int(t.next())%len(changes)](t.number())
	}
	return c
}

// frame returns raw bytes, or a frame that is authentic but may be damaged inside.
func (t *tape) frame(b *bench, asn radio.ASN) []byte {
	damaged := func(build func(*author) []byte, aux int) func(*author) []byte {
		return func(w *author) []byte {
			body := build(w)
			body[int(t.next())%len(body)] ^= t.next()
			return append(body, t.bytes(int(t.next())%(2*aux))...)
		}
	}
	switch t.next() % 4 {
	case 0:
		return t.bytes(int(t.next()) % (radio.MaxBody + 1))
	case 1:
		return b.as(peer, asn, beaconKey).reseal(damaged((*author).beacon, auxOfBeacon), auxOfBeacon, 0, 0x69, 1)
	case 2:
		data := func(w *author) []byte { return w.data(self, t.next(), "") }
		return b.as(peer, asn, dataKey).reseal(damaged(data, auxOfUnicast), auxOfUnicast, 0, 0x6d, 2)
	}
	return b.as(peer, asn, dataKey).data(self, t.next(), "sound")
}

// FuzzEngine feeds commands, frames and stalls to a running engine. It must not
// panic, spin or send twice in a secured slot, and must still stop when told to.
func FuzzEngine(f *testing.F) {
	for seed := range byte(60) {
		input := make([]byte, 600)
		_, _ = rand.NewChaCha8([32]byte{seed}).Read(input)
		f.Add(input)
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		in := tape(input[:min(len(input), 1000)])
		b := newBench(t, chips[in.next()%2])
		used := map[radio.ASN]bool{}
		b.forgetful, b.world.OnAir = true, func(from *emu.Antenna, s *emu.Signal) {
			var f frame.Frame
			if from != b.Antenna || f.Parse(withoutFCS(s)) != nil {
				return
			}
			asn := b.status().Grid.SlotAt(b.Crystal.Reading(s.SFD))
			if f.Level != security.None && (f.Src.Long == self || f.Type == frame.TypeAck) {
				equal(b, "a slot is used again", used[asn], false)
				used[asn] = true
			}
			if f.AckRequest && asn <= radio.MaxASN {
				ack := must(b.as(f.Dst.Long, asn, dataKey).AppendAck(nil, f.Src.Long, f.Seq, time.Duration(in.number())))
				b.script.Send(s.Channel, s.End().Add(ms), radio.AppendFCS(ack))
			}
		}
		b.join()
		for len(in) > 0 {
			switch asn := b.cell(); in.next() % 8 {
			case 0:
				b.Stall(time.Duration(in.next()) * 100 * us)
				b.run(time.Duration(in.next()) * 5 * ms)
			case 1, 2, 3:
				b.inject(asn, time.Duration(int8(in.next()))*10*us, in.frame(b, asn))
			default:
				b.order(in.command(b))
			}
			equal(b, "the rate is not a number", math.IsNaN(float64(b.status().Grid.Rate)), false)
		}
		b.run(2 * sec)
		b.order(tsch.Command{Op: tsch.OpStop})
		b.await("Run to return", 20*sec, func() bool { return b.stopped })
	})
}
