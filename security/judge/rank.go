package judge

import (
	"fmt"
	"slices"
	"time"

	"github.com/tschd/tschd/radio"
)

// settling lets the head's children find it after a restart, before any is said not to
// be its neighbour.
const settling = time.Minute

// daoTime is how long the news of a stock mote's new parent may take in a busy network.
const daoTime = 150 * time.Second

// noRank is above any of RPL's 16-bit ranks, and leaves a 32-bit int room for a hop more.
const noRank = 1 << 20

// rankFault is SMTSF's rank rule: a node must be at least one hop below its parent.
func rankFault(rank, parentRank, minHop int) bool { return rank < parentRank+minHop }

// support is the best that can be said for a node's rank.
type support struct {
	parent radio.EUI64 // zero if none that it has named can be its parent
	rank   int         // the lowest that anybody else has given that parent
	stale  bool        // so it may have been lower since
	denied bool        // a parent that it has named does not hear it
}

func (j *Judge) support(r *record) support {
	if j.within(r.directAt, remembered) || j.now.Sub(j.began) < settling {
		return support{parent: j.head, rank: j.MinHop}
	}
	best := support{rank: noRank}
	for _, addr := range []radio.EUI64{r.report.Parent, r.daoParent} {
		if addr == 0 || addr == j.head {
			continue
		}
		p := j.records[addr]
		if p == nil {
			return support{parent: addr, stale: true}
		}
		hears := slices.ContainsFunc(p.report.Sightings, func(s Sighting) bool { return s.Node == r.addr })
		if j.within(p.reportAt, fresh) && p.report.Complete && !hears {
			best.denied = true
			continue
		}
		rank, stale := j.lowestRank(p, r.addr)
		if best.stale = best.stale || stale; rank < best.rank || best.parent == 0 {
			best.parent, best.rank = addr, rank
		}
	}
	return best
}

// lowestRank returns the lowest rank that a node has lately had, by anybody's word but
// its child's. Without any, it returns the last known and says that it is stale.
func (j *Judge) lowestRank(p *record, child radio.EUI64) (rank int, stale bool) {
	rank, stale = noRank, true
	last, lastAt := 0, radio.Instant(0)
	consider := func(r int, at radio.Instant) {
		if j.within(at, 3*fresh) {
			rank, stale = min(rank, r), stale && !j.within(at, fresh)
		}
		if at > lastAt {
			last, lastAt = r, at
		}
	}
	consider(p.report.Rank, p.reportAt)
	for _, t := range p.sightings {
		if t.by != child {
			consider(t.Rank, t.RankAt)
		}
	}
	return min(rank, last), stale
}

// judgeRank applies the rule to the rank that a node's neighbours have heard, since a
// forger lies in its own report.
func (j *Judge) judgeRank(r *record) {
	sightings := j.withConfession(r)
	if !slices.ContainsFunc(sightings, func(t testimony) bool { return j.within(t.RankAt, retrial) }) {
		return
	}
	s := j.support(r)
	// Whoever the parent is, it is not the head, so its rank is at least two hops'.
	floor := 2 * j.MinHop
	if s.parent != j.head {
		s.rank = max(s.rank, floor)
	}
	var accusers []radio.EUI64
	weight, heard, evidence := 0, noRank, radio.Instant(0)
	impossible := 0 // the weight of those that heard a rank which no parent explains
	for _, t := range sightings {
		if j.within(t.RankAt, fresh) && rankFault(t.Rank, s.rank, j.MinHop) {
			accusers, weight = append(accusers, t.by), weight+j.weight(t.by)
			heard, evidence = min(heard, t.Rank), max(evidence, t.RankAt)
			if s.parent == j.head || rankFault(t.Rank, floor, j.MinHop) {
				impossible += j.weight(t.by)
			}
		}
	}
	if accusers == nil {
		j.checkOldRanks(r, s.rank)
		return
	}
	if !j.resting(&r.dockets[Rank]) {
		j.askWitnesses(r, accusers, func(radio.EUI64) bool { return true })
		if impossible < j.Witnesses {
			j.ask(r.addr, r.report.Parent)
			j.ask(s.parent, r.addr)
		}
	}
	if impossible == 0 && (s.stale || s.parent == 0 && !s.denied && r.daoParent == 0 && r.report.Parent == 0) {
		return
	}
	excused := j.excused(r, heard)
	if impossible == 0 && excused && s.parent != 0 && heard > s.rank-j.MinHop {
		return // too little to lure anybody, and what late news of a parent's rank looks like
	}
	strong := impossible >= j.Witnesses || weight >= j.Witnesses && !s.stale && !s.denied && !excused
	j.charge(r, Rank, &r.dockets[Rank], evidence, strong, func() string {
		if s.parent == 0 || s.parent != j.head && impossible > 0 {
			return fmt.Sprintf("%v heard it claim rank %d, which no parent of its explains", accusers, heard)
		}
		return fmt.Sprintf("%v heard it claim rank %d, and its parent %v has %d", accusers, heard, s.parent, s.rank)
	})
}

// withConfession returns the sightings of a node, and its own report as one more if that claims the
// rank of a child of the head, which does not hear it. Its only neighbours may be forgers too.
func (j *Judge) withConfession(r *record) []testimony {
	if r.reportAt == 0 || r.directAt != 0 || r.report.Parent != j.head || !rankFault(r.report.Rank, 2*j.MinHop, j.MinHop) {
		return r.sightings
	}
	return append(slices.Clip(r.sightings), testimony{r.addr, Sighting{Rank: r.report.Rank, RankAt: r.reportAt}})
}

// checkOldRanks has a rank that looks wrong, but is too old to count, heard again.
func (j *Judge) checkOldRanks(r *record, parentRank int) {
	for _, t := range r.sightings {
		if j.within(t.RankAt, retrial) && rankFault(t.Rank, parentRank, j.MinHop) && !j.within(r.checkedAt, remembered) {
			r.checkedAt = j.now
			j.ask(t.by, r.addr)
		}
	}
}

// excused reports whether a low rank may be innocent. The node may have a new parent that
// we have yet to hear of. Or a captured neighbour may have lured it for a while with a low
// rank that only it heard, and may be dropping its reports.
func (j *Judge) excused(r *record, heard int) bool {
	began := j.now
	if faults := r.dockets[Rank].faults; len(faults) > 0 && j.within(faults[0].at, j.FaultAge) {
		began = faults[0].at
	}
	if r.reportAt == 0 {
		return j.now.Sub(max(began, r.routedAt)) < daoTime
	}
	if !j.within(r.reportAt, fresh) || r.reportAt <= began {
		return true
	}
	return slices.ContainsFunc(r.report.Sightings, func(s Sighting) bool {
		return (s.Node == r.report.Parent || j.within(s.RankAt, 3*fresh)) && !rankFault(heard, s.Rank, j.MinHop)
	})
}
