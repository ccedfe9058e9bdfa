package tsch

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/tschd/tschd/internal/capture"
	"github.com/tschd/tschd/internal/testenv"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/frame"
)

// planner returns an engine on Orchestra that can plan, and no more. It has a beacon
// ready, and a frame for each of some receivers.
func planner(addr, parent radio.EUI64, receivers ...radio.EUI64) *Engine {
	e := &Engine{addr: addr, net: Network{Orchestra: true, Hopping: frame.DefaultHopping()}}
	e.status.Parent = parent
	e.beacons.start(1, 0)
	for _, to := range receivers {
		e.queue.add(packet{to: to})
	}
	return e
}

// wakes reports whether the engine would be up for a slot.
func (e *Engine) wakes(asn radio.ASN) bool {
	e.next = asn
	return e.nextSlot() == asn
}

func TestContikiFramesAreInOurCells(t *testing.T) {
	for _, name := range []string{"orchestra-secured.pcap", "orchestra-secured-stock.pcap"} {
		file, err := os.ReadFile(filepath.Join(testenv.Captures(t), name))
		if err != nil {
			t.Fatal(err)
		}
		reader, err := capture.NewReader(bytes.NewReader(file))
		if err != nil {
			t.Fatal(err)
		}
		kinds := map[string]int{}
		rec, err := reader.Read()
		for ; err == nil; rec, err = reader.Read() {
			kinds[checkCell(t, rec)]++
		}
		if t.Log(name, kinds); !errors.Is(err, io.EOF) || min(kinds["beacon"], kinds["broadcast"], kinds["unicast"]) < 20 {
			t.Errorf("%s: %v, then %v", name, kinds, err)
		}
	}
}

// checkCell wants us to send a frame when and where it was sent, and to listen there.
func checkCell(t *testing.T, rec capture.Record) (kind string) {
	t.Helper()
	var f frame.Frame
	if err := f.Parse(rec.PSDU[:len(rec.PSDU)-radio.FCSLen]); err != nil {
		t.Fatal(err)
	}
	if f.Type == frame.TypeAck {
		return "ack"
	}
	sender := planner(f.Src.Long, 0, f.Dst.Long)
	p := sender.plan(rec.ASN, 0)
	sends, offset, receiver := p.packet != nil, p.packetOffset, planner(f.Dst.Long, 0)
	switch kind = "unicast"; {
	case f.Type == frame.TypeBeacon:
		kind, sends, offset, receiver = "beacon", p.beacon, p.beaconOffset, planner(1, f.Src.Long)
	case f.Dst == frame.Broadcast():
		kind, receiver = "broadcast", planner(radio.EUI64((rec.ASN+1)%17), 0) // its own cell is the next
	}
	q := receiver.plan(rec.ASN, 0)
	if !sends || !sender.wakes(rec.ASN) || sender.net.Hopping.Channel(rec.ASN, offset) != rec.Channel || !q.listen || !receiver.wakes(rec.ASN) || q.listenOffset != offset {
		t.Fatalf("a %s from %v in slot %d on channel %d: the sender plans %+v, a receiver %+v", kind, f.Src, rec.ASN, rec.Channel, p, q)
	}
	return kind
}

// slotAt returns the first slot that is at given places in the three slotframes.
func slotAt(beacon, unicast, broadcast radio.ASN) radio.ASN {
	asn := beacon
	for asn%17 != unicast || asn%31 != broadcast {
		asn += 397
	}
	return asn
}

func TestOverlappingCellsGoByContikisOrder(t *testing.T) {
	const addr, parent, twin = 0x104, 0x205, 0x300 + 4 + 17 // the twin listens when we do, on another offset
	for _, tc := range []struct {
		name      string
		asn       radio.ASN
		receivers []radio.EUI64
		does      string
		offset    uint16
	}{
		{"own beacon before all", slotAt(4, 4, 0), []radio.EUI64{twin, 0}, "beacon", 1},
		{"unicast before broadcast", slotAt(5, 4, 0), []radio.EUI64{0, twin}, "unicast", 3},
		{"broadcast before any listening", slotAt(5, 4, 0), []radio.EUI64{parent, 0}, "broadcast", 0},
		{"parent's beacon before own cell", slotAt(5, 4, 0), nil, "listen", 1},
		{"own cell before the common one", slotAt(9, 4, 0), nil, "listen", 2},
		{"common cell", slotAt(9, 5, 0), nil, "listen", 0},
		{"no cell", slotAt(9, 6, 1), []radio.EUI64{parent, 0}, "sleep", 0},
	} {
		e := planner(addr, parent, tc.receivers...)
		does, offset := "sleep", uint16(0)
		switch p := e.plan(tc.asn, 0); {
		case p.beacon:
			does, offset = "beacon", p.beaconOffset
		case p.packet != nil && p.packet.to != 0:
			does, offset = "unicast", p.packetOffset
		case p.packet != nil:
			does, offset = "broadcast", p.packetOffset
		case p.listen:
			does, offset = "listen", p.listenOffset
		}
		if does != tc.does || offset != tc.offset || e.wakes(tc.asn) == (does == "sleep") {
			t.Errorf("%s: it would %s at offset %d", tc.name, does, offset)
		}
	}
}

func TestUnicastOffsetsFitTheHoppingList(t *testing.T) {
	all := []radio.Channel{11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26}
	for channels, want := range map[int]uint16{1: 1, 2: 1, 3: 2, 4: 3, 16: 2 + 0xc3%14} {
		e := planner(1, 0)
		e.net.Hopping, _ = frame.NewHopping(all[:channels])
		if got := e.net.unicastOffset(0x00124b0014b5e3c3); got != want {
			t.Errorf("%d channels: offset %d, want %d", channels, got, want)
		}
	}
}

// Slotted ALOHA carries at best 1/e of its cells, and nothing if all always send.
func TestACrowdKeepsItsCellNearCapacity(t *testing.T) {
	const cells = 5000
	for _, size := range []int{10, 50} {
		nodes := make([]Engine, size)
		for i := range nodes {
			nodes[i].rand = rand.New(rand.NewPCG(1, uint64(i)))
		}
		carried := 0
		sends := make([]bool, size)
		for range cells {
			senders := 0
			for i := range nodes {
				// Half of the time a node is backing off, or has nothing to send.
				if sends[i] = nodes[i].rand.IntN(2) == 0 && nodes[i].mayContend(); sends[i] {
					senders++
				}
			}
			for i := range nodes {
				if !sends[i] {
					nodes[i].crowd.hear(senders > 1)
				}
			}
			if senders == 1 {
				carried++
			}
		}
		if carried < cells*3/10 || !nodes[0].crowd.dense() {
			t.Errorf("%d nodes got %d frames through %d cells: %+v", size, carried, cells, nodes[0].crowd)
		}
	}
}

func TestAJammedCellIsSoonForgottenAndNeverHoldsAHeadBack(t *testing.T) {
	e := Engine{rand: rand.New(rand.NewPCG(1, 1))}
	tries := func() (n int) {
		for range 6400 {
			if e.mayContend() {
				n++
			}
		}
		return n
	}
	hear := func(cells int, collision bool) {
		for range cells {
			e.crowd.hear(collision)
		}
	}
	if hear(1, true); tries() != 6400 || e.crowd.dense() {
		t.Errorf("after one collision: %+v", e.crowd)
	}
	hear(10_000, true)
	if n := tries(); n < 70 || n > 130 {
		t.Errorf("a member would use %d of 6400 jammed cells", n)
	}
	if e.status.State = Leading; tries() != 6400 {
		t.Error("a head holds back")
	}
	e.status.State = Following
	if hear(62, false); tries() != 6400 || !e.crowd.dense() {
		t.Errorf("after 62 quiet cells: %+v", e.crowd)
	}
	if hear(500, false); e.crowd.dense() {
		t.Errorf("after 562: %+v", e.crowd)
	}
}

func TestALastingCrowdOpensTheSpillCellsForAWhile(t *testing.T) {
	const addr, neighbour, cell = 0x102, 0x10a, 70 * time.Millisecond
	e := planner(addr, 0, neighbour)
	e.net.Orchestra, e.net.Spill = false, true
	slotframe, _ := MinimalSlotframe(7)
	e.schedule, e.rand = newSchedule(slotframe), rand.New(rand.NewPCG(1, 2))
	var now radio.Instant
	hear := func(collisions bool, d time.Duration) {
		for end := now.Add(d); now < end; now = now.Add(cell) {
			e.noteCrowd(collisions, now)
		}
	}
	if hear(true, 5*time.Second); e.wakes(3) || e.wakes(5) {
		t.Error("a short crowd has opened them")
	}
	hear(true, 10*time.Second)
	if own, theirs := e.plan(3, now), e.plan(5, now); !e.wakes(3) || !e.wakes(5) || e.wakes(4) ||
		!own.listen || own.listenOffset != 2 || theirs.packet == nil || theirs.packetOffset != 3 {
		t.Errorf("in its own cell it plans %+v, and in the neighbour's %+v", own, theirs)
	}
	p := &e.queue.packets[0]
	for range spillAttempts {
		e.missedSpill(p)
	}
	if e.wakes(5) || p.attempts != 0 || p.backoff != 0 {
		t.Errorf("after missing the neighbour there: %+v", p)
	}
	if hear(false, spillTime+2*time.Minute); e.wakes(3) {
		t.Error("they are open long after the crowd")
	}
}
