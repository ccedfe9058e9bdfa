package tsch

import (
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
)

// commandBatch bounds the time that commands take from a slot.
const commandBatch = 16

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
		e.scanner = scanner{hop: radio.ASN(e.rand.Uint32()), sealed: c.On}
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
		e.calling, e.lookout = c.Urgent, c.Lookout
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
	e.queue.n, e.seen.n, e.shortcut, e.crowd, e.load = 0, 0, 0, crowd{}, load{}
	e.permit, e.alias, e.beacons, e.keepAlive = Window{}, 0, beaconPlan{}, keepAlive{}
	e.reportAt, e.holding, e.live, e.extra, e.timed = 0, false, false, Extra{}, [maxTimed]timed{}
	if s.RadioOK {
		e.check(e.radio.Off())
	}
}

func (e *Engine) takeGrid(g Grid, now radio.Instant) {
	e.status.Grid = g
	e.next = g.SlotAt(now) + 1
}
