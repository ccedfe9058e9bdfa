package tsch_test

import (
	"slices"
	"testing"
	"time"

	"github.com/tschd/tschd/internal/chip"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/board"
	"github.com/tschd/tschd/radio/emu"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/frame"
	"github.com/tschd/tschd/stack/tsch"
)

const (
	us, ms, sec = time.Microsecond, time.Millisecond, time.Second

	self, peer, other, alias radio.EUI64 = 0x02_00_00_00_00_00_00_01, self + 1, self + 2, self + 0xa11a5

	beaconKey, dataKey security.KeyIndex = 1, 2
	rssi               radio.DBm         = -60
)

var (
	chips    = []board.Chip{board.CC2520, board.AT86RF233}
	anySlot  = tsch.Window{Until: radio.MaxASN + 1}
	defaults = tsch.Limits{SyncTimeout: 2 * time.Minute, QueueAge: 10 * sec, MaxRetries: 7}
	keys     = tsch.Keys{Beacon: beaconKey, Data: dataKey, Link: [tsch.MaxKeys]tsch.IndexedKey{key(beaconKey), key(dataKey)}}
)

// key returns the key that the tests have at an index.
func key(i security.KeyIndex) tsch.IndexedKey {
	return tsch.IndexedKey{Index: i, Key: security.Key{byte(i)}}
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// node is an engine on a real driver and an emulated chip, and its Port.
type node struct {
	overshoot time.Duration // of every spin
	*emu.Board
	engine  *tsch.Engine
	stopped bool

	commands   []tsch.Command
	events     []tsch.Event
	forgetful  bool // events are not kept
	backlogged bool
	onEvent    func(*tsch.Event)

	polledAt emu.Time
	polls    int
}

func (n *node) Poll(c *tsch.Command) bool {
	// Every turn of the engine's loop polls, so this catches any that spins.
	if n.polls++; n.Now() != n.polledAt {
		n.polledAt, n.polls = n.Now(), 0
	} else if n.polls > 10_000 {
		panic("the engine loops without sleeping")
	}
	if len(n.commands) == 0 {
		return false
	}
	*c = n.commands[0]
	n.commands = slices.Delete(n.commands, 0, 1)
	return true
}

func (n *node) Emit(e *tsch.Event) {
	if !n.forgetful {
		n.events = append(n.events, *e)
	}
	if n.onEvent != nil {
		n.onEvent(e)
	}
}

func (n *node) Backlogged() bool { return n.backlogged }

func (n *node) order(c ...tsch.Command) { n.commands = append(n.commands, c...) }

func (n *node) send(to radio.EUI64, text string) {
	n.order(tsch.Command{Op: tsch.OpSend, Peer: to, Payload: tsch.NewPayload([]byte(text))})
}

func (n *node) status() *tsch.Status { return n.engine.Status() }

func (n *node) count(c tsch.Counter) int { return int(n.status().Counters[c]) }

// emitted returns the events of one kind so far.
func (n *node) emitted(kind tsch.EventKind) []tsch.Event {
	return slices.DeleteFunc(slices.Clone(n.events), func(e tsch.Event) bool { return e.Kind != kind })
}

// bench is the node under test, on an ideal host, in range of a scripted radio.
// The script keeps the network's true grid, in which slot first starts at origin.
type bench struct {
	*node
	tb    testing.TB
	chip  board.Chip
	world *emu.World
	net   tsch.Network

	script *emu.IdealRadio
	first  radio.ASN
	origin emu.Time
	air    []*aired // from the node under test
	// answer returns the script's reply to a unicast, or nil.
	answer func(*aired) []byte
}

func newBench(tb testing.TB, c board.Chip) *bench {
	tb.Helper()
	b := &bench{tb: tb, chip: c, world: emu.NewWorld(1), first: 7000, net: tsch.Network{
		PAN: 0xabcd, Level: security.EncMIC32, Timeslot: frame.Timeslot10ms(), Hopping: frame.DefaultHopping(),
		Slotframe: must(tsch.MinimalSlotframe(7)), EBPeriod: 10 * sec, KeepAlive: 5 * sec,
	}}
	tb.Cleanup(func() {
		b.world.Close()
		if v := b.world.Violations(); len(v) > 0 {
			tb.Errorf("%d rules of the chip were broken, the first: %+v", len(v), v[0])
		}
	})
	b.script, b.answer, b.world.OnAir = b.world.NewIdealRadio(0), b.ack, b.record
	b.node = b.newNode(self, "ideal", 0)
	return b
}

// onBothChips runs a test on a fresh bench for each chip.
func onBothChips(t *testing.T, test func(*bench)) {
	t.Helper()
	for _, c := range chips {
		t.Run(string(c), func(t *testing.T) { test(newBench(t, c)) })
	}
}

// scenario is onBothChips as a subtest.
func scenario(t *testing.T, name string, test func(*bench)) {
	t.Helper()
	t.Run(name, func(t *testing.T) { onBothChips(t, test) })
}

// newNode boots a node in range of the script, and gives it the keys.
func (b *bench) newNode(addr radio.EUI64, host string, drift radio.PPM) *node {
	profile, _ := emu.ProfileNamed(host)
	wiring := chip.UsualWiring(b.chip)
	n := &node{Board: b.world.NewBoard(emu.BoardSpec{
		Wiring: wiring, Profile: profile, Crystal: emu.Crystal{Drift: drift}, NewChip: chip.NewEmulator,
	})}
	emu.Link(n.Antenna, b.script.Antenna, 1, rssi)
	n.Start(func(bus radio.Bus) {
		bus.Clock = overshooting{bus.Clock, &n.overshoot}
		driver := chip.NewDriver(bus, wiring)
		if err := driver.Reset(); err != nil {
			b.tb.Fatal(err)
		}
		n.engine = tsch.New(addr, driver, bus.Clock, n, 1)
		n.engine.Run()
		n.stopped = true
	})
	n.order(tsch.Command{Op: tsch.OpKeys, Keys: keys})
	b.run(200 * ms)
	return n
}

// overshooting is a clock whose spins end late.
type overshooting struct {
	radio.Clock
	by *time.Duration
}

func (c overshooting) SpinUntil(t radio.Instant) { c.Clock.SpinUntil(t.Add(*c.by)) }

// useHost replaces the node under test.
func (b *bench) useHost(host string, drift radio.PPM) {
	b.PowerOff()
	b.node = b.newNode(self, host, drift)
}

func (b *bench) run(d time.Duration) { b.world.RunUntil(b.world.Now().Add(d)) }

// await runs until something is so, which must be within a time.
func (b *bench) await(what string, limit time.Duration, done func() bool) {
	b.tb.Helper()
	for end := b.world.Now().Add(limit); !done(); b.run(b.net.Timeslot.Length) {
		if b.world.Now() > end {
			b.tb.Fatalf("waited %v for %s", limit, what)
		}
	}
}

// enter puts the node on the true grid, which starts now if there is none yet.
func (b *bench) enter(c tsch.Command) {
	b.tb.Helper()
	if b.origin == 0 {
		b.origin = b.world.Now()
	}
	asn, epoch := b.slotAt(b.world.Now()), b.status().Epoch
	c.Network = b.net
	c.Grid = tsch.Grid{ASN: asn, Start: b.Crystal.Reading(b.start(asn)), Slot: b.net.Timeslot.Length}
	b.order(c)
	b.await("the command to be obeyed", sec, func() bool { return b.status().Epoch != epoch })
}

func (b *bench) permit(w tsch.Window) { b.order(tsch.Command{Op: tsch.OpPermit, Permit: w}) }

func (b *bench) limit(change func(*tsch.Limits)) {
	c := tsch.Command{Op: tsch.OpLimits, Limits: defaults}
	change(&c.Limits)
	b.order(c)
}

func (b *bench) rekey(change func(*tsch.Keys)) {
	c := tsch.Command{Op: tsch.OpKeys, Keys: keys}
	change(&c.Keys)
	b.order(c)
}

func (b *bench) advertise() { b.order(tsch.Command{Op: tsch.OpAdvertise}) }

// lead makes the node a head that sends nothing unasked.
func (b *bench) lead() {
	b.enter(tsch.Command{Op: tsch.OpLead})
	b.permit(anySlot)
}

// join makes the script, as peer, the node's time parent.
func (b *bench) join() {
	b.enter(tsch.Command{Op: tsch.OpJoin, Peer: peer})
	b.permit(anySlot)
}

// follow is join, and time to lock.
func (b *bench) follow() {
	b.tb.Helper()
	b.join()
	b.run(20 * sec)
	equal(b, "locked", b.status().Locked, true)
}

// gridError returns the node's slot boundary minus the true one.
func (b *bench) gridError() time.Duration {
	asn := b.slotAt(b.world.Now())
	return b.Crystal.When(b.status().Grid.At(asn, 0)).Sub(b.start(asn))
}

// drops checks every count of what went wrong: those not named must be zero.
func (b *bench) drops(want counts) {
	b.tb.Helper()
	for c := range tsch.Counter(len(tsch.Counters{})) {
		if c.IsDrop() {
			equal(b, c.String(), b.count(c), want[c])
		}
	}
}

type counts map[tsch.Counter]int

func equal[T comparable](b *bench, what string, got, want T) {
	b.tb.Helper()
	if got != want {
		b.tb.Fatalf("%s: got %+v, want %+v", what, got, want)
	}
}

func between[T int | time.Duration | radio.ASN | radio.PPM](b *bench, what string, got, low, high T) {
	b.tb.Helper()
	if got < low || got > high {
		b.tb.Fatalf("%s: got %v, want %v to %v", what, got, low, high)
	}
}

func near(b *bench, what string, got, want, tolerance time.Duration) {
	b.tb.Helper()
	between(b, what, got, want-tolerance, want+tolerance)
}

// only returns the one element that a list must have.
func only[T any](b *bench, what string, list []T) T {
	b.tb.Helper()
	equal(b, "number of "+what, len(list), 1)
	return list[0]
}
