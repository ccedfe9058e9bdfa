// Package tsch is the slot engine of IEEE 802.15.4 TSCH.
//
// The engine does what cannot wait: it keeps the slots, secures and checks
// frames, acknowledges them and steers its grid. What to join, whom to follow
// and which slots are safe to use is decided on the other side of a Port.
package tsch

import (
	"math/rand/v2"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/frame"
	"github.com/tschd/tschd/sync/servo"
)

const (
	// longestSleep bounds the time for which a command can wait.
	longestSleep = 200 * time.Millisecond
	idleSleep    = 10 * time.Millisecond
)

// Engine runs one radio. Only new keys and radio faults make it allocate.
type Engine struct {
	addr  radio.EUI64
	radio radio.Radio
	clock radio.Clock
	port  Port
	rand  *rand.Rand

	status   Status
	reportAt radio.Instant
	stopped  bool
	limits   Limits
	net      Network
	schedule schedule
	extra    Extra
	timed    [maxTimed]timed
	keys     keyStore
	health   health
	scanner  scanner
	tap      tap

	next   radio.ASN // the first slot not yet served or missed
	permit Window
	alias  radio.EUI64
	// shortcut is a neighbour that listens in its idle slots.
	shortcut  radio.EUI64
	expecting bool      // the last slot brought a payload, so an answer may be on its way to us
	sealed    radio.ASN // Status.Unused, as the last secured network left it

	servo     servo.Servo
	live      bool // a time parent has answered in this stay, so the grid is no replay
	holding   bool // the control side keeps the grid, and not the servo
	lookout   bool // other grids are listened for meanwhile
	calling   bool // beacons are hurried meanwhile, for a head that is away
	keepAlive keepAlive
	beacons   beaconPlan
	queue     queue
	crowd     crowd
	load      load
	// putOff counts the frames in a row that were too late to send.
	putOff int
	seen   seqTable // by sender
	sent   seqTable // by receiver
	seq    uint8    // for a receiver that is not in sent

	// Buffers, kept here so that they stay off the heap.
	command Command
	event   Event
	rx      radio.Frame
	frame   frame.Frame
	tx      radio.Transmission
	body    [radio.MaxPSDU]byte
}

// New returns an idle engine for a radio that has been reset.
func New(addr radio.EUI64, r radio.Radio, clock radio.Clock, port Port, seed uint64) *Engine {
	e := &Engine{addr: addr, radio: r, clock: clock, port: port, rand: rand.New(rand.NewPCG(seed, uint64(addr)))}
	e.seq = uint8(e.rand.Uint32())
	e.status.RadioOK = true
	e.limits = Limits{SyncTimeout: 2 * time.Minute, QueueAge: 10 * time.Second, MaxRetries: 7}
	return e
}

// Status returns the present state. Only a simulator can call it, between two
// steps of the goroutine that calls Run.
func (e *Engine) Status() *Status { return &e.status }

// Run serves the radio until it is told to stop.
func (e *Engine) Run() {
	for !e.stopped {
		switch {
		case !e.status.RadioOK:
			e.revive()
		case e.status.State == Idle:
			e.pause(idleSleep)
		case e.status.State == Scanning:
			e.scan()
		default:
			e.step()
		}
		e.flushTap()
		now := e.clock.Now()
		e.checkSync(now)
		if now >= e.reportAt {
			e.report(now)
		}
	}
	e.check(e.radio.Off())
}

// pause sleeps, and obeys what has come meanwhile.
func (e *Engine) pause(d time.Duration) {
	e.rest(e.clock.Now().Add(d))
	e.obey()
}

func (e *Engine) report(now radio.Instant) {
	e.reportAt = now.Add(StatusPeriod)
	e.status.Queued, e.status.Crowded = uint8(e.queue.n), e.crowd.dense()
	e.event.Status = e.status
	e.emit(EventStatus, now)
}

func (e *Engine) emit(kind EventKind, at radio.Instant) {
	e.event.Kind, e.event.At, e.event.ASN = kind, at, e.status.Grid.SlotAt(at)
	e.port.Emit(&e.event)
}

func (e *Engine) emitFault(err error) {
	p := &e.event.Payload
	p.Len = uint8(copy(p.Data[:], err.Error()))
	e.emit(EventFault, e.clock.Now())
}

func (e *Engine) count(c Counter) { e.status.Counters[c]++ }

// jitter returns d less a random part of up to spread times d.
func (e *Engine) jitter(d time.Duration, spread float64) time.Duration {
	return d - time.Duration(spread*e.rand.Float64()*float64(d))
}
