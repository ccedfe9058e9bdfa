package node

import (
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	"github.com/tschd/tschd/internal/wire"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security/judge"
	"github.com/tschd/tschd/stack/ipv6"
	"github.com/tschd/tschd/sync/pairwise"
)

const (
	// ProbeTime is how long a probe waits for its answer.
	ProbeTime   = 30 * time.Second
	maxProbes   = 8
	auditPeriod = 30 * time.Second
	// queueing is the delay that SOM allows a hop, since its relays' waiting counts.
	queueing = 2 * time.Second
)

// Method is a way to measure a member across several hops.
type Method string

// The methods.
const (
	SDM Method = "sdm" // hop by hop: queueing cancels, but the relays are trusted
	SOM Method = "som" // end to end: they are not, but their queueing counts as delay
)

// The verdicts of a probe.
const (
	VerdictOK       = "ok"
	VerdictDelayed  = "delayed"
	VerdictOff      = "off"
	VerdictNoAnswer = "no answer"
)

// ProbeResult is what a probe has found.
type ProbeResult struct {
	Node   radio.EUI64 `json:"node"`
	Method Method      `json:"method"`
	Hops   int         `json:"hops"`
	// OffsetUS is the member's slot time minus the head's. It is sure to within DelayUS.
	OffsetUS float64 `json:"offset_us"`
	DelayUS  float64 `json:"delay_us"`
	BoundUS  float64 `json:"bound_us"`
	Verdict  string  `json:"verdict"`
}

type probe struct {
	ProbeResult
	nonce  radio.ASN
	via    radio.EUI64 // under whose key the answer comes
	sentAt radio.Instant
	done   func(ProbeResult)
}

// prober is a head's probes, and its audit of one member after another.
type prober struct {
	probes  []probe
	auditAt radio.Instant
	audited radio.EUI64
	strikes int
}

// pathBound is what the head has learned of the path to a member.
type pathBound struct {
	pathHops int
	bound    pairwise.Bound
}

// Probe measures a member's time and the delay to it, and calls done when it knows. done
// must not call back.
func (n *Node) Probe(target radio.EUI64, method Method, done func(ProbeResult)) error {
	switch {
	case method != SDM && method != SOM:
		return Refusal(fmt.Sprintf("the method is %s or %s, not %q", SDM, SOM, method))
	case !n.isHead():
		return Refusal("this is a member; only the head can probe")
	case target == n.cfg.Addr:
		return Refusal("that is the head itself")
	case n.phase != leading:
		return errNotLeading
	}
	path, p := n.pathTo(target), &n.prober
	key, keyed := n.keys.shared(target)
	switch {
	case path == nil:
		return fmt.Errorf("there is no route to %v", target)
	case !keyed || !n.canExchange(target):
		return fmt.Errorf("%v has not shown a key of its own: it is a stock mote, or was not given a file from tschd provision", target)
	case method == SDM && (len(path) >= wire.MaxPath || slices.ContainsFunc(path, func(a radio.EUI64) bool { return !n.canExchange(a) })):
		return fmt.Errorf("SDM needs at most %d hops, all with keys of their own; SOM does not", wire.MaxPath-1)
	case len(p.probes) >= maxProbes:
		return fmt.Errorf("%d probes are under way already", maxProbes)
	}
	sent := probe{ProbeResult: ProbeResult{Node: target, Method: method, Hops: len(path)}, nonce: n.newNonce(), via: target, sentAt: n.now, done: done}
	if method == SDM {
		sent.via = path[0]
		n.passExchange(&wire.Exchange{Path: append([]radio.EUI64{n.cfg.Addr}, path...)}, sent.nonce, sent.via)
	} else {
		n.sendOwn(ipv6.InPrefix(n.cfg.Network.Prefix, target), wire.Seal(wire.KindPing, sent.nonce, nil, key))
	}
	p.probes = append(p.probes, sent)
	return nil
}

// find returns the index of the probe that an answer is for, or -1. The nonce alone would not do,
// since every holder of the link keys can read it.
func (p *prober) find(from radio.EUI64, method Method, nonce radio.ASN) int {
	return slices.IndexFunc(p.probes, func(p probe) bool { return p.nonce == nonce && p.via == from && p.Method == method })
}

func (n *Node) canExchange(addr radio.EUI64) bool {
	m := n.members.entries[addr]
	return m != nil && m.asked
}

func (n *Node) pathTo(addr radio.EUI64) (path []radio.EUI64) {
	for _, hop := range n.router.Root.Path(ipv6.InPrefix(n.cfg.Network.Prefix, addr)) {
		path = append(path, ipv6.EUI64Of(hop))
	}
	return path
}

// slotTime is the node's time by its slots, modulo 2⁶⁴ ns.
func (n *Node) slotTime(at radio.Instant) time.Duration {
	grid := n.engine.Grid
	asn := grid.SlotAt(at)
	return time.Duration(asn)*grid.Slot + at.Sub(grid.At(asn, 0))
}

// takePing is SOM at either end. A member answers at once, so its t2 is its t3.
func (n *Node) takePing(from radio.EUI64, message []byte) (dropped string) {
	member := n.cfg.Addr
	if n.isHead() {
		member = from
	}
	key, ok := n.keys.shared(member)
	nonce, body, err := wire.Open(message, key)
	now := n.slotTime(n.exchanges.arrival.At)
	switch i := n.prober.find(from, SOM, nonce); {
	case !ok || err != nil:
		return dropForged
	case !n.isHead():
		if head, routed := n.Head(); routed {
			n.sendOwn(head, wire.Seal(wire.KindPong, nonce, binary.BigEndian.AppendUint64(nil, uint64(now)), key))
		}
	case i >= 0 && len(body) >= 8:
		theirs := time.Duration(binary.BigEndian.Uint64(body))
		n.concludeProbe(from, SOM, nonce, pairwise.Exchange{Out: theirs - n.slotTime(n.prober.probes[i].sentAt), Back: now - theirs})
	}
	return ""
}

func (n *Node) concludeProbe(from radio.EUI64, method Method, nonce radio.ASN, e pairwise.Exchange) {
	i := n.prober.find(from, method, nonce)
	if i < 0 {
		return
	}
	p := n.prober.probes[i]
	n.prober.probes = slices.Delete(n.prober.probes, i, i+1)

	limit, tolerance := time.Duration(p.Hops)*queueing, e.Delay()+judge.Off*n.cfg.Thresholds.TimeTolerance
	passed := e.Delay() <= limit
	if m := n.members.entries[p.Node]; m != nil && p.Method == SDM {
		if m.pathHops != p.Hops {
			m.pathBound = pathBound{pathHops: p.Hops}
		}
		ceiling := time.Duration(p.Hops) * n.cfg.Thresholds.MaxDelay
		limit = m.bound.Limit(ceiling)
		passed = m.bound.Check(e.Delay(), ceiling)
	}
	switch p.Verdict = VerdictOK; {
	case !passed:
		p.Verdict = VerdictDelayed
	case e.Offset().Abs() > tolerance:
		p.Verdict = VerdictOff
	}
	p.OffsetUS, p.DelayUS, p.BoundUS = float64(e.Offset())/1e3, float64(e.Delay())/1e3, float64(limit)/1e3
	p.done(p.ProbeResult)
}

// runProbes gives up on the unanswered, and audits the next member.
func (n *Node) runProbes() {
	p := &n.prober
	for len(p.probes) > 0 && n.now.Sub(p.probes[0].sentAt) > ProbeTime {
		lost := p.probes[0]
		p.probes, lost.Verdict = p.probes[1:], VerdictNoAnswer
		lost.done(lost.ProbeResult)
	}
	if n.now < p.auditAt || len(p.probes) > 0 || !n.cfg.Protection.SMTSF {
		return
	}
	if p.auditAt = n.now.Add(auditPeriod); n.engine.Crowded {
		return
	}
	if addrs := n.members.addresses(); p.strikes == 0 && len(addrs) > 0 {
		i, _ := slices.BinarySearch(addrs, p.audited+1)
		p.audited = addrs[i%len(addrs)]
	}
	if n.Probe(p.audited, SDM, n.concludeAudit) != nil {
		p.strikes, p.auditAt = 0, n.now.Add(time.Second)
	}
}

// concludeAudit raises no more than an alarm: any relay could have made the result up.
func (n *Node) concludeAudit(r ProbeResult) {
	p := &n.prober
	if n.counts["audits"]++; r.Verdict == VerdictOK || r.Verdict == VerdictNoAnswer {
		p.strikes = 0
		return
	}
	if p.strikes++; p.strikes < strikes {
		p.auditAt = n.now
		return
	}
	p.strikes = 0
	n.notify(AuditFailed, r.Node, fmt.Sprintf("%s: over %d hops its offset is %.1f µs and the delay %.1f µs, with a bound of %.1f",
		r.Verdict, r.Hops, r.OffsetUS, r.DelayUS, r.BoundUS))
}
