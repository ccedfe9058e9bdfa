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
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/frame"
	"github.com/tschd/tschd/sync/servo"
)

const (
	// longestSleep bounds the time for which a command can wait.
	longestSleep = 200 * time.Millisecond
	idleSleep    = 10 * time.Millisecond
	// commandBatch bounds the time that commands take from a slot.
	commandBatch = 16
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
	holding   bool // the control side keeps the grid, and not the servo
	calling   bool // beacons are hurried meanwhile, for a head that is away
	keepAlive keepAlive
	beacons   beaconPlan
	queue     queue
	crowd     crowd
	seen      seqTable // by sender
	sent      seqTable // by receiver
	seq       uint8    // for a receiver that is not in sent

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
	e.clock.SleepUntil(e.clock.Now().Add(d))
	e.obey()
}

func (e *Engine) obey() {
	for range commandBatch {
		if !e.port.Poll(&e.command) {
			return
		}
		switch c, err := &e.command, e.command.Validate(); {
		case err != nil:
			e.emitFault(err)
		case c.Op == OpJoin && (c.Alias == e.addr || c.Peer == e.addr):
			e.emitFault(errOwnAddress)
		default:
			e.execute(c)
		}
	}
}

func (e *Engine) execute(c *Command) {
	now := e.clock.Now()
	switch c.Op {
	case OpKeys:
		e.keys.replace(&c.Keys)
	case OpLimits:
		e.limits = c.Limits
	case OpScan:
		e.enter(Scanning, &c.Network)
		e.scanner = scanner{hop: radio.ASN(e.rand.Uint32())}
	case OpJoin:
		e.enter(Joining, &c.Network)
		e.takeGrid(c.Grid, now)
		e.status.Parent, e.alias = c.Peer, c.Alias
		e.noteShortcut(c.Network.IdleListening)
		e.startSync(now)
	case OpLead:
		e.enter(Leading, &c.Network)
		e.takeGrid(c.Grid, now)
	case OpPermit:
		e.permit, e.alias = c.Permit, 0
	case OpFollow:
		e.follow(c.Peer, now)
	case OpAdvertise:
		e.beacons.start(c.Metric, now.Add(e.jitter(firstBeacon, 1)))
		e.beacons.doubtful = c.On
	case OpHold:
		e.calling = c.Metric == 1
		e.hold(c.On, c.Grid, now)
	case OpMetric:
		e.beacons.metric = c.Metric
	case OpExtra:
		e.extra = c.Extra
	case OpTimed:
		e.addTimed(timed{c.ASN, c.At, c.Payload})
	case OpSend:
		e.enqueue(packet{to: c.Peer, urgent: c.Urgent, payload: c.Payload, queued: now})
	case OpCapture:
		e.tap.on = c.On
	case OpStop:
		e.stopped = true
	}
}

// enter starts afresh in a network.
func (e *Engine) enter(state State, net *Network) {
	e.leave()
	e.status.Epoch++
	if e.net.Level != security.None {
		e.sealed = e.status.Unused
	}
	e.status.Unused = e.sealed
	if net.Level == security.None {
		e.status.Unused = 0 // no nonces, so a network that starts again from 0 is welcome
	}
	e.status.State, e.net = state, *net
	e.schedule = newSchedule(net.Slotframe)
}

// leave forgets all that belongs to one stay in a network.
func (e *Engine) leave() {
	s := &e.status
	s.Counters[DropExpired] += uint64(e.queue.n)
	*s = Status{Epoch: s.Epoch, RadioOK: s.RadioOK, Unused: s.Unused, Counters: s.Counters}
	e.queue.n, e.seen.n, e.shortcut, e.crowd = 0, 0, 0, crowd{}
	e.permit, e.alias, e.beacons, e.keepAlive = Window{}, 0, beaconPlan{}, keepAlive{}
	e.reportAt, e.holding, e.extra, e.timed = 0, false, Extra{}, [maxTimed]timed{}
	if s.RadioOK {
		e.check(e.radio.Off())
	}
}

func (e *Engine) takeGrid(g Grid, now radio.Instant) {
	e.status.Grid = g
	e.next = g.SlotAt(now) + 1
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
