// Package node is the control side of a head or a member. It decides what the
// slot engine joins, whom it follows and which slots it may use.
//
// A Node is a state machine. Its only time is that of the engine's events, and it
// acts only through its Host, so the daemon and the simulator run the same code.
package node

import (
	"errors"
	"math/rand/v2"
	"time"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/state"
	"github.com/tschd/tschd/internal/wire"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/ipv6"
	"github.com/tschd/tschd/stack/mesh"
	"github.com/tschd/tschd/stack/tsch"
	"github.com/tschd/tschd/sync/clustertime"
)

// Host carries out a node's actions. It does not call back into the node.
type Host interface {
	Command(*tsch.Command)
	Notify(Notice)
	// Save returns nil only once the state would outlast a power cut.
	Save(*state.State) error
	// Deliver offers a packet that is for this node, or that leaves the mesh here. If
	// it is not taken, the node answers a ping itself and refuses the rest. It alone
	// may call Send.
	Deliver(ipv6.Packet) (taken bool)
}

// Config is what a node starts with.
type Config struct {
	Role        config.Role
	Addr        radio.EUI64
	Network     config.Network
	Thresholds  config.Thresholds
	Protection  config.Protection
	Firewall    config.Firewall
	ClusterTime config.ClusterTime // a head's
	Keys        *config.Keys       // nil without security
	State       *state.State

	// Boot names the run of the clock that the engine's instants are on.
	Boot string
	// Wall is the time of day, which may be wrong.
	Wall time.Time
	// Alone says that no member can have outlived this node's last run.
	Alone bool
	// Rand must be unpredictable in the field: it draws aliases.
	Rand *rand.Rand
	// WrapProtocol, if set, stands between the node and each time protocol that it starts.
	WrapProtocol func(clustertime.Protocol) clustertime.Protocol
}

type phase uint8

const (
	starting phase = iota
	scanning       // for a parent or, as a head, for members that kept the grid
	proving        // that a beacon was live, under an alias
	joined
	leading
)

// Node is one node's control side.
type Node struct {
	cfg  Config
	host Host

	phase   phase
	since   radio.Instant // when the phase began
	started radio.Instant
	epoch   uint32
	now     radio.Instant
	asn     radio.ASN
	engine  tsch.Status // the last that was heard
	network tsch.Network
	command tsch.Command

	keys      keyChoice
	ledger    ledger
	uplink    uplink
	holdDown  holdDown
	timeline  timeline
	rescuer   radio.EUI64   // the member that a head has recovered its grid from
	searchAt  radio.Instant // when it may next look for the slot of a sealed frame
	members   memberTable
	diagnosis diagnosis

	router   *mesh.Router // nil unless joined or leading
	reporter reporter
	queued   int               // frames in the engine, as far as is known
	drops    map[string]uint64 // our own, and those of earlier routers

	serial  radio.ASN // of the last sealed message
	orders  wire.Window
	defence defence
	court   court
	border  border

	time      timekeeper
	secretary secretary
	receipts  receipts
	exchanges exchanges
	prober    prober
	counts    map[string]uint64
}

// ErrUnknownPast is for a head whose State is Lost. Unlike a member, it has no
// network to show it which slots are still to come.
var ErrUnknownPast = errors.New("this head has a set address and no state file, so it cannot know which nonces it has used; " +
	"restore the file, or remove node.eui64 to have a new address drawn")

// New returns a node that starts at its engine's first event.
func New(cfg Config, host Host) (*Node, error) {
	network, err := engineNetwork(cfg.Network)
	if err != nil {
		return nil, err
	}
	switch {
	case cfg.State.Lost && cfg.Keys == nil:
		cfg.State = cfg.State.With(nil, state.Span{}) // without keys there are no nonces
	case cfg.State.Lost && cfg.Role == config.Head:
		return nil, ErrUnknownPast
	}
	n := &Node{cfg: cfg, host: host, network: network}
	n.engine.RadioOK = true
	n.ledger.state = cfg.State
	n.keys.reset(cfg.Keys)
	n.drops, n.counts = map[string]uint64{}, map[string]uint64{}
	n.members.entries = map[radio.EUI64]*member{}
	return n, nil
}

func engineNetwork(c config.Network) (n tsch.Network, err error) {
	n = tsch.Network{
		PAN: c.PAN, Level: c.Security, CCA: c.CCA, Timeslot: c.Timeslot, Hopping: c.Hopping,
		Orchestra: c.Schedule == config.Orchestra, IdleListening: c.IdleListening, Spill: c.IdleListening,
		EBPeriod: c.EBPeriod, KeepAlive: c.KeepAlive,
	}
	if !n.Orchestra {
		n.Slotframe, err = tsch.MinimalSlotframe(uint16(c.Slotframe))
	}
	return n, err
}

// Handle takes an event from the engine.
func (n *Node) Handle(e *tsch.Event) {
	n.now = max(n.now, e.At)
	switch e.Kind {
	case tsch.EventStatus:
		n.onStatus(e)
	case tsch.EventBeacon:
		n.onBeacon(e)
	case tsch.EventStray:
		n.onStray(e)
	case tsch.EventSealed:
		n.onSealed(e)
	case tsch.EventData:
		n.onData(e)
	case tsch.EventSent:
		n.onSent(e)
	case tsch.EventSample:
		n.noteSample(e)
		n.onSample(e)
	case tsch.EventFault:
		n.notify(RadioFault, 0, string(e.Payload.Bytes()))
	case tsch.EventFrame: // for the host
	}
}

func (n *Node) onStatus(e *tsch.Event) {
	if e.Status.Epoch != n.epoch {
		return
	}
	if e.Status.RadioOK && !n.engine.RadioOK {
		n.notify(RadioRestored, 0, "")
	}
	n.engine, n.asn, n.queued = e.Status, e.ASN, int(e.Status.Queued)

	switch n.phase {
	case starting:
		n.start()
	case scanning:
		n.keepScanning()
	case proving:
		n.awaitProof()
	case joined:
		n.stayJoined()
	case leading:
		n.renew()
		n.router.Tick(n.now)
		n.members.age(n)
		n.callRescuer()
		n.holdCourt()
		n.runSecretary()
		n.runProbes()
	}
	n.diagnose()
}

func (n *Node) start() {
	n.started = n.now
	n.sendKeys()
	n.SetThresholds(n.cfg.Thresholds)
	n.checkSecrets()
	if n.isHead() {
		n.startHead()
		return
	}
	// Our children of the last run may still be beaconing.
	n.holdDown = holdDown{n.ledger.state.Hops, n.now.Add(n.cfg.Thresholds.SyncTimeout)}
	n.notify(Scanning, 0, "")
	n.scan()
}

func (n *Node) onBeacon(e *tsch.Event) {
	switch n.phase {
	case scanning:
		n.consider(e)
	case joined:
		n.followKey(e.Peer, &n.keys.beacon, e.Key)
		n.hearBeacon(e)
	case leading:
		if e.Beacon.JoinMetric != noPath {
			n.members.active(n, e.Peer)
		}
	default:
	}
}

func (n *Node) onData(e *tsch.Event) {
	switch n.phase {
	case joined:
		n.followKey(e.Peer, &n.keys.data, e.Key)
	case leading:
		n.members.direct(n, e)
	default:
		return
	}
	if n.hearVoter(e) {
		return
	}
	n.exchanges.arrival = tsch.Event{Peer: e.Peer, At: e.At, ASN: e.ASN, Offset: e.Offset}
	n.router.Receive(n.now, mesh.Arrival{From: e.Peer, Broadcast: e.Broadcast, RSSI: e.RSSI}, e.Payload.Bytes())
}

func (n *Node) onSent(e *tsch.Event) {
	n.queued = max(0, n.queued-1)
	if n.phase != joined {
		return
	}
	if e.Acked {
		n.uplink.live = true
		n.followKey(e.Peer, &n.keys.data, e.Key)
		n.router.Member.Heard(n.now, e.Peer, e.RSSI)
		n.reporter.acknowledged(n, e.Peer)
	} else if n.unanswered() {
		n.tryNextKey()
	}
	if !e.Acked && !n.engine.Crowded {
		n.suspectDelay(e.Peer, lostAcks)
	}
	n.defence.sent(e.Peer, e.Acked)
	n.router.Member.Sent(n.now, e.Peer, int(e.Attempts), e.Acked)
}

// SetThresholds applies new thresholds.
func (n *Node) SetThresholds(t config.Thresholds) {
	n.cfg.Thresholds = t
	limits := tsch.Limits{SyncTimeout: t.SyncTimeout, QueueAge: t.QueueAge, MaxRetries: uint8(t.MaxRetries)}
	n.order(tsch.Command{Op: tsch.OpLimits, Limits: limits})
}

// SetProtection applies new settings of the defences.
func (n *Node) SetProtection(p config.Protection, f config.Firewall) {
	n.cfg.Protection, n.cfg.Firewall = p, f
}

func (n *Node) isHead() bool { return n.cfg.Role == config.Head }

// unanswered reports whether a member has had nothing but beacons since it joined.
func (n *Node) unanswered() bool { return !n.engine.Answered && !n.uplink.advertising }

func (n *Node) order(c tsch.Command) {
	n.command = c
	n.host.Command(&n.command)
}

// enter starts a phase with the command that starts a new epoch of the engine.
func (n *Node) enter(p phase, c tsch.Command) {
	n.phase, n.since = p, n.now
	n.epoch++
	n.order(c)
}

func (n *Node) elapsed() time.Duration { return n.now.Sub(n.since) }

// jitter returns from three quarters of d to all of it.
func (n *Node) jitter(d time.Duration) time.Duration {
	return d - time.Duration(n.cfg.Rand.Int64N(int64(d/4)+1))
}
