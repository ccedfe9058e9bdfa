// Package judge is the head's side of SMTSF. It weighs what members report and what the
// head hears, and names the nodes that forge their rank or give false time.
//
// Evidence is strong if no single captured node could have made it up, and only that
// leads to the blacklist. Weak evidence raises an alarm and no more.
package judge

import (
	"maps"
	"slices"
	"time"

	"github.com/tschd/tschd/radio"
)

const (
	// maxNodes is the number of nodes on record, and maxWitnesses that of the witnesses
	// kept for each.
	maxNodes     = 2048
	maxWitnesses = 32

	// fresh is the age up to which evidence can count against a node. Ranks are heard at
	// different times, and older ones would make any change of parent look like a fault.
	fresh = 45 * time.Second
	// remembered is the age up to which it can count for one, and a record is kept.
	remembered = 30 * time.Minute
	// distinct is how far apart two sightings must be not to be the same frame.
	distinct = 5 * time.Second
	// retrial is the pause in asking about a node once an alarm has named it.
	retrial = 5 * time.Minute
)

// Rules are the thresholds.
type Rules struct {
	Faults    int           // that a node may have before it is named
	FaultAge  time.Duration // after which a fault no longer counts
	Witnesses int           // needed for strong evidence; the head counts as that many
	MinHop    int           // RPL's MinHopRankIncrease, which is the head's rank too
	// Tolerance is how far apart the slots of two honest neighbours can be.
	Tolerance time.Duration
}

// Sighting is what one node has heard of a neighbour. An instant of 0 means nothing.
type Sighting struct {
	Node     radio.EUI64
	Rank     int
	RankAt   radio.Instant
	Offset   time.Duration // the neighbour's slot boundary minus the witness's
	OffsetAt radio.Instant
}

// Report is a member's authenticated account.
type Report struct {
	Rank   int
	Parent radio.EUI64
	// Doubtful says that it does not trust its own time, and Warned that it has had the
	// head's warning about it.
	Doubtful, Warned bool
	Complete         bool // Sightings has every neighbour
	Sightings        []Sighting
	// Rejected, if set, is a parent whose time it saw move as no crystal can.
	Rejected radio.EUI64
	// MovedAt, if set, is when its own time stepped, which voids the offsets that it gave before.
	MovedAt radio.Instant
}

// Kind is a kind of misconduct.
type Kind uint8

// The kinds.
const (
	Rank Kind = iota
	Time
	kinds
)

func (k Kind) String() string { return [kinds]string{"rank", "time"}[k] }

// Alarm names a node.
type Alarm struct {
	Node   radio.EUI64
	Kind   Kind
	Strong bool
	Reason string
}

type record struct {
	addr       radio.EUI64
	report     Report
	reportAt   radio.Instant // zero for a stock mote
	daoParent  radio.EUI64
	routedAt   radio.Instant
	directAt   radio.Instant // when the head last heard it
	checkedAt  radio.Instant // when old evidence last made us ask about its rank
	vouchedAt  radio.Instant // when a sound node last found it in step
	voucher    radio.EUI64   // that node
	anchoredAt radio.Instant // the oldest such word on the way from the head
	touched    radio.Instant // by any news
	sightings  []testimony   // what others have heard of it
	dockets    [kinds]docket

	movedAt    radio.Instant // when its time last stepped, by its own word
	misledAt   radio.Instant // when it last owned up to having been misled
	complaints docket        // by its children
	inquiredAt radio.Instant // when a witness was last asked to measure it
	inquiries  int           // since it was last sound
}

type testimony struct {
	by radio.EUI64
	Sighting
}

// Judge holds the evidence.
type Judge struct {
	Rules
	head    radio.EUI64
	began   radio.Instant
	now     radio.Instant
	records map[radio.EUI64]*record

	alarms   []Alarm
	requests []Request
}

// New returns a judge with no evidence.
func New(head radio.EUI64, rules Rules, now radio.Instant) *Judge {
	return &Judge{Rules: rules, head: head, began: now, now: now, records: map[radio.EUI64]*record{}}
}

// record returns nil if the table is full. Witnesses can name nodes that do not exist,
// so those known only by hearsay may take no more than half of it.
func (j *Judge) record(addr radio.EUI64, now radio.Instant, hearsay bool) *record {
	r := j.records[addr]
	if r == nil {
		if addr == j.head || len(j.records) >= maxNodes || hearsay && len(j.records) >= maxNodes/2 {
			return nil
		}
		r = &record{addr: addr}
		j.records[addr] = r
	}
	r.touched = now
	return r
}

// Report takes a member's report.
func (j *Judge) Report(now radio.Instant, from radio.EUI64, report Report) {
	if r := j.record(from, now, false); r != nil {
		r.report, r.reportAt = report, now
		r.movedAt = max(r.movedAt, report.MovedAt)
		if r.misledAt = max(r.misledAt, r.movedAt); report.Doubtful || report.Rejected != 0 {
			r.misledAt = now
		}
		for _, s := range report.Sightings {
			j.testify(now, from, s)
		}
	}
}

// Heard takes what the head has heard itself. With only Node set, that is a frame.
func (j *Judge) Heard(now radio.Instant, s Sighting) {
	if r := j.record(s.Node, now, false); r != nil {
		r.directAt = now
		j.testify(now, j.head, s)
	}
}

// Routed takes the parent that a node's DAO has named.
func (j *Judge) Routed(now radio.Instant, node, parent radio.EUI64) {
	if r := j.record(node, now, false); r != nil {
		r.daoParent, r.routedAt = parent, now
	}
}

// Pardon wipes a node's faults.
func (j *Judge) Pardon(node radio.EUI64) {
	if r := j.records[node]; r != nil {
		r.dockets, r.complaints, r.sightings = [kinds]docket{}, docket{}, nil
	}
}

func (j *Judge) testify(now radio.Instant, by radio.EUI64, s Sighting) {
	r := j.record(s.Node, now, by != j.head)
	if r == nil || s.Node == by {
		return
	}
	t := r.testimony(by)
	if t == nil {
		if len(r.sightings) == maxWitnesses {
			r.sightings = r.sightings[1:]
		}
		r.sightings = append(r.sightings, testimony{by: by})
		t = &r.sightings[len(r.sightings)-1]
	}
	if s.RankAt != 0 {
		t.Rank, t.RankAt = s.Rank, s.RankAt
	}
	if s.OffsetAt != 0 {
		t.Offset, t.OffsetAt = s.Offset, s.OffsetAt
	}
}

func (r *record) testimony(by radio.EUI64) *testimony {
	if i := slices.IndexFunc(r.sightings, func(t testimony) bool { return t.by == by }); i >= 0 {
		return &r.sightings[i]
	}
	return nil
}

func (j *Judge) within(at radio.Instant, age time.Duration) bool {
	return at != 0 && j.now.Sub(at) <= age
}

func (j *Judge) weight(witness radio.EUI64) int {
	if witness == j.head {
		return j.Witnesses
	}
	return 1
}

// Pass weighs the evidence. Call it every few seconds. Nodes that are blacklisted are
// neither judged nor believed.
func (j *Judge) Pass(now radio.Instant, blacklisted func(radio.EUI64) bool) ([]Alarm, []Request) {
	j.now, j.alarms, j.requests = now, nil, nil
	maps.DeleteFunc(j.records, func(_ radio.EUI64, r *record) bool { return !j.within(r.touched, remembered) })
	var nodes []*record
	for _, addr := range slices.Sorted(maps.Keys(j.records)) {
		r := j.records[addr]
		r.sightings = slices.DeleteFunc(r.sightings, func(t testimony) bool { return blacklisted(t.by) })
		j.voidOffsets(r)
		if (r.reportAt != 0 || r.daoParent != 0 || r.directAt != 0) && !blacklisted(addr) {
			nodes = append(nodes, r)
		}
	}
	for _, r := range nodes {
		j.judgeRank(r)
	}
	j.judgeTimes(nodes, blacklisted)
	return j.alarms, j.requests
}
