package node

import (
	"net/netip"
	"time"

	"github.com/tschd/tschd/internal/wire"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/ipv6"
)

const (
	// reportPeriod keeps status fresh while other traffic shows that a member lives.
	reportPeriod = 10 * time.Minute
	// firstReport lets the servo learn the drift first.
	firstReport = 15 * time.Second
	// routeTime is how long a report gives way to the DAO for a new parent.
	routeTime = 30 * time.Second
	// reportGap is the least time between two reports, whoever wants them.
	reportGap = 8 * time.Second
)

// reporter plans a member's reports.
type reporter struct {
	started  bool
	unwanted bool // the head is not tschd
	at, last radio.Instant
	sent     radio.Instant // anything, which the head takes as a sign of life
	flooders []netip.Addr
}

// restart follows a new route: the head may have started afresh.
func (r *reporter) restart(n *Node) {
	*r = reporter{started: true, at: n.now.Add(n.jitter(reportPeriod)), sent: n.now}
	r.soon(n)
}

// soon spreads the reports of deep levels, which hold the most nodes, over more time.
func (r *reporter) soon(n *Node) {
	r.within(n, firstReport, time.Duration(n.router.Hops()+1)*5*time.Second)
}

func (r *reporter) within(n *Node, wait, spread time.Duration) {
	at := n.now.Add(wait + time.Duration(n.cfg.Rand.Int64N(int64(spread))))
	r.at = min(r.at, max(at, r.last.Add(reportGap)))
}

func (r *reporter) acknowledged(n *Node, by radio.EUI64) {
	if head, ok := n.Head(); ok && by == ipv6.EUI64Of(head) {
		r.sent = n.now
	}
}

func (n *Node) ownReport() wire.Report {
	place := n.router.Member.Place()
	return wire.Report{
		Offset: n.engine.Offset, Drift: n.engine.Grid.Rate, Rank: uint16(place.Rank), RSSI: place.RSSI, ETX: place.ETX,
		DataKey: n.keys.data, Parent: place.Parent, Moved: wire.AgeOf(n.defence.movedAt, n.now),
	}
}

func (n *Node) report() {
	r := &n.reporter
	if r.unwanted || n.now < r.at && n.now.Sub(r.sent) < n.cfg.Thresholds.MemberTimeout/4 {
		return
	}
	head, ok := n.Head()
	if !ok || !n.router.Member.Place().Confirmed && n.now.Sub(n.defence.changedAt) < routeTime {
		return
	}
	r.last, r.at = n.now, n.now.Add(n.jitter(reportPeriod))
	own := n.ownReport()
	key, sealed := n.keys.shared(n.cfg.Addr)
	if !sealed {
		n.sendOwn(head, append([]byte{byte(wire.KindStatus)}, own.Encode(n.cfg.Addr)...))
		return
	}
	if n.cfg.Protection.SMTSF {
		n.testify(&own)
		own.Flooders, r.flooders = r.flooders, nil
	}
	n.sendOwn(head, wire.Seal(wire.KindReport, n.nextSerial(), own.Encode(n.cfg.Addr), key))
}

func (n *Node) nextSerial() radio.ASN {
	n.serial = max(n.serial+1, n.asn)
	return n.serial
}

// onOrder takes an authentic order from the head.
func (n *Node) onOrder(o *wire.Order) {
	d := &n.defence
	d.blacklist = o.Blacklist
	if o.Sound != nil {
		n.takeWarning(o.Sound, o.Mended)
	}
	for _, addr := range o.Probe {
		n.router.Probe(n.now, addr)
	}
	d.asked = o.Probe
	if wait := time.Duration(0); o.Report {
		if o.Probe != nil {
			wait = 2 * time.Second // for the answers
		}
		n.reporter.within(n, wait, time.Second)
	}
}
