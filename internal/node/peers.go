package node

import (
	"cmp"
	"slices"
	"time"

	"github.com/tschd/tschd/internal/wire"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security/judge"
	"github.com/tschd/tschd/security/trust"
	"github.com/tschd/tschd/stack/rpl/message"
	"github.com/tschd/tschd/sync/guard"
)

const (
	// pathAge is how long a spare time source may go unmeasured.
	pathAge     = 90 * time.Second
	pathsPeriod = 4 * time.Second
	detourTime  = 2 * time.Minute
	// urgentSightings fit in one frame with the rest of a report.
	urgentSightings = 4
	peerMemory      = 30 * time.Minute
	// rankHold is how long the lowest rank heard stands against higher ones, so that a
	// forger cannot hide it by answering our probe truthfully.
	rankHold = 30 * time.Second
)

// peer is what a member can say of a neighbour.
type peer struct {
	addr     radio.EUI64
	heard    radio.Instant
	trust    trust.Record
	doubtful bool // by its own beacons
	probed   radio.Instant

	rank   message.Rank
	rankAt radio.Instant
	// What the head was last told.
	toldRank message.Rank
	toldOff  bool
	suspect  bool // its rank, which the head has yet to hear of
}

func (d *defence) find(addr radio.EUI64) *peer {
	if i := slices.IndexFunc(d.peers, func(p *peer) bool { return p.addr == addr }); i >= 0 {
		return d.peers[i]
	}
	return nil
}

// peer finds or adds one. In a full table the one longest silent makes room.
func (d *defence) peer(addr radio.EUI64, now radio.Instant) *peer {
	p := d.find(addr)
	if p == nil {
		if len(d.peers) == guard.MaxSources {
			oldest := slices.MinFunc(d.peers, func(a, b *peer) int { return cmp.Compare(a.heard, b.heard) })
			d.peers = slices.DeleteFunc(d.peers, func(p *peer) bool { return p == oldest })
		}
		p = &peer{addr: addr, toldRank: message.InfiniteRank}
		d.peers = append(d.peers, p)
	}
	p.heard = now
	return p
}

func (d *defence) sent(to radio.EUI64, acked bool) {
	if p := d.find(to); p != nil {
		others := make([]*trust.Record, 0, guard.MaxSources)
		for _, other := range d.peers {
			if other != p {
				others = append(others, &other.trust)
			}
		}
		d.usage.Sent(&p.trust, others, acked)
	}
}

// noteRank tells the head at once of a rank that is new to it and may be forged.
func (n *Node) noteRank(from radio.EUI64, rank message.Rank) {
	p := n.defence.peer(from, n.now)
	if rank <= p.rank || n.now.Sub(p.rankAt) > rankHold {
		p.rank, p.rankAt = rank, n.now
	}
	place := n.router.Member.Place()
	hop, told := place.MinHop, int(p.toldRank)
	nextToRoot := int(rank) < 3*hop && told >= 3*hop
	if !n.isRoot(from) && (nextToRoot || int(rank)+2*hop <= min(told, int(place.Rank)+hop)) {
		p.suspect = true
		n.reporter.within(n, 0, 3*time.Second)
	}
}

// noteOffset tells the head at once of a neighbour whose time has gone off.
func (n *Node) noteOffset(p *peer) {
	if n.isOff(p.addr) && !p.toldOff && !n.defence.doubtful {
		n.reportOffTime()
	}
}

// reportOffTime lets repairs come first: a liar is shunned whether or not the head knows.
func (n *Node) reportOffTime() { n.reporter.within(n, 20*time.Second, 40*time.Second) }

func (n *Node) isOff(addr radio.EUI64) bool {
	offset, at := n.offsetOf(addr)
	return at != 0 && offset.Abs() > judge.Off*n.defence.guard.Tolerance
}

// offsetOf returns a neighbour's offset from the best time that we have, and when it was
// measured, or 0 if we could not swear to it.
func (n *Node) offsetOf(addr radio.EUI64) (time.Duration, radio.Instant) {
	d := &n.defence
	s, parent := d.guard.Source(addr), d.guard.Source(n.uplink.parent)
	switch {
	case s == nil || s.At <= d.movedAt || !n.engine.Locked || d.heldSince != 0 && n.now.Sub(d.heldSince) > time.Minute:
		return 0, 0
	case parent != nil && parent.Verdict == guard.Accepted: // which is nearer the truth than the prediction
		return s.Offset - parent.Offset, s.At
	}
	return s.Offset, s.At
}

// testify adds what the defences know to a report, the most telling first.
func (n *Node) testify(r *wire.Report) {
	d := &n.defence
	r.Warned = n.now < d.warning.until
	if d.guard.Verdict(d.leapt) == guard.Impossible {
		r.Rejected = d.leapt
	}
	r.Doubtful = d.doubtful || r.Warned // whatever it made of the warning, which the head cannot see
	// Only a routine report has room for all. The others must get through a network in turmoil.
	room := max(urgentSightings, len(d.asked)+1)
	if n.now.Sub(d.testifiedAt) > reportPeriod/2 || d.testifiedAt == 0 {
		room, d.testifiedAt = wire.MaxSightings, n.now
	}
	r.Blacklist, r.Complete = wire.Digest(d.blacklist), len(d.peers) <= room

	urgency := func(p *peer) int {
		switch {
		case p.addr == r.Parent || slices.Contains(d.asked, p.addr):
			return -2
		case n.isOff(p.addr) != p.toldOff || p.suspect:
			return -1
		}
		return int(cmp.Or(p.rank, message.InfiniteRank))
	}
	peers := slices.SortedStableFunc(slices.Values(d.peers), func(a, b *peer) int { return urgency(a) - urgency(b) })
	for i, p := range peers {
		offset, at := n.offsetOf(p.addr)
		s := wire.Sighting{Node: p.addr, Rank: uint16(p.rank), RankAge: wire.AgeOf(p.rankAt, n.now), Offset: offset, OffsetAge: wire.AgeOf(at, n.now)}
		if i < room {
			r.Sightings, p.toldOff = append(r.Sightings, s), n.isOff(p.addr)
		}
		p.suspect, p.toldRank = false, cmp.Or(p.rank, message.InfiniteRank)
	}
}

// keepPaths measures as many spare time sources as the path formula asks for, the most
// trusted first, so that there is a known good one to turn to.
func (n *Node) keepPaths() {
	d, limits := &n.defence, &n.cfg.Thresholds
	if n.now < d.reviewAt || !n.cfg.Protection.SMTSF {
		return
	}
	d.reviewAt = n.now.Add(pathsPeriod)
	d.guard.Expire(n.now)
	d.peers = slices.DeleteFunc(d.peers, func(p *peer) bool { return n.now.Sub(p.heard) > peerMemory })

	// A rank that has just become so high is that of a path through a last resort further up.
	detour := n.router.Member.Place().Depth > lastResort && n.now.Sub(d.changedAt) < detourTime && !n.engine.Crowded
	if d.rejected != 0 || d.doubtful || detour {
		n.seekPath()
		return
	}
	parent := d.peer(n.uplink.parent, n.now)
	wanted := trust.Paths(limits.PathSuccess, parent.trust.Reliability(), n.router.Hops(), limits.MaxPaths)
	d.paths = n.router.Member.Spares()
	d.paths = d.paths[:min(len(d.paths), wanted-1)]
	for _, addr := range d.paths {
		p, source := d.find(addr), d.guard.Source(addr)
		if p != nil && !n.engine.Crowded && n.now.Sub(p.probed) > pathAge && (source == nil || n.now.Sub(source.At) > pathAge) {
			p.probed = n.now
			n.router.Probe(n.now, addr)
			return
		}
	}
}

// seekPath asks the trusted neighbours for their ranks in turn. A broadcast would wake the
// liars too, and may be lost among their answers.
func (n *Node) seekPath() {
	const pause = 20 * time.Second
	var next *peer
	for _, p := range n.defence.peers {
		if n.distrust(p.addr) == "" && n.now.Sub(p.probed) > pause && (next == nil || p.probed < next.probed) {
			next = p
		}
	}
	if next != nil {
		next.probed = n.now
		n.router.Probe(n.now, next.addr)
	}
}

// Source is a neighbour as a member's status shows it.
type Source struct {
	EUI64 radio.EUI64 `json:"eui64"`
	// Use is "parent", "spare", "rejected" or "unused".
	Use      string   `json:"use"`
	Reason   string   `json:"reason,omitzero"` // for which it is rejected
	Trust    float64  `json:"trust"`
	Rank     uint16   `json:"rank,omitzero"`
	OffsetUS *float64 `json:"offset_us,omitzero"`
}

func (n *Node) sources() []Source {
	d, sources := &n.defence, []Source{}
	for _, p := range d.peers {
		s := Source{EUI64: p.addr, Use: "unused", Reason: n.distrust(p.addr), Rank: uint16(p.rank)}
		s.Trust = float64(int(1000*p.trust.Trust(d.usage, n.cfg.Thresholds.UsageWeight))) / 1000
		if _, listed := d.listed(p.addr); listed {
			s.Reason = cmp.Or(s.Reason, "it is blacklisted")
		}
		switch {
		case p.addr == n.uplink.parent && d.heldSince == 0:
			s.Use = "parent"
		case s.Reason != "":
			s.Use = "rejected"
		case slices.Contains(d.paths, p.addr):
			s.Use = "spare"
		}
		if source := d.guard.Source(p.addr); source != nil {
			s.OffsetUS = new(float64(source.Offset) / float64(time.Microsecond))
		}
		sources = append(sources, s)
	}
	slices.SortFunc(sources, func(a, b Source) int { return cmp.Compare(a.EUI64, b.EUI64) })
	return sources
}
