package judge_test

import (
	"slices"
	"testing"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security/judge"
)

// The cluster is the head, its children left and right, their neighbour suspect, whose parent
// is left, and that one's child.
const (
	head, left, right, suspect, child radio.EUI64 = 1, 2, 3, 4, 5

	hop, µs, second = 128, time.Microsecond, time.Second
	lie             = 300 * µs
)

type bench struct {
	*judge.Judge
	now      radio.Instant
	reports  map[radio.EUI64]*judge.Report // that come in each round
	listed   radio.EUI64
	alarms   []judge.Alarm
	requests []judge.Request // of the last pass
}

func newBench() *bench {
	const began = radio.Instant(time.Hour)
	rules := judge.Rules{Faults: 3, FaultAge: 5 * time.Minute, Witnesses: 2, MinHop: hop, Tolerance: 20 * µs}
	b := &bench{Judge: judge.New(head, rules, began), now: began.Add(2 * time.Minute), reports: map[radio.EUI64]*judge.Report{
		left:    {Rank: 2 * hop, Parent: head, Sightings: []judge.Sighting{{Node: suspect, Rank: 3 * hop}}},
		right:   {Rank: 2 * hop, Parent: head, Sightings: []judge.Sighting{{Node: suspect, Rank: 3 * hop}}},
		suspect: {Rank: 3 * hop, Parent: left, Sightings: []judge.Sighting{{Node: left, Rank: 2 * hop}, {Node: child, Rank: 4 * hop}}},
		child:   {Rank: 4 * hop, Parent: suspect},
	}}
	b.rounds(1, 10*second)
	return b
}

// sees returns what a witness says of a node.
func (b *bench) sees(witness, node radio.EUI64) *judge.Sighting {
	r := b.reports[witness]
	i := slices.IndexFunc(r.Sightings, func(s judge.Sighting) bool { return s.Node == node })
	if i < 0 {
		i, r.Sightings = len(r.Sightings), append(r.Sightings, judge.Sighting{Node: node, Rank: 9 * hop})
	}
	return &r.Sightings[i]
}

func (b *bench) rounds(count int, gap time.Duration) {
	for range count {
		b.now = b.now.Add(gap)
		for addr := left; addr <= child; addr++ {
			if r := b.reports[addr]; r != nil {
				for i := range r.Sightings {
					r.Sightings[i].RankAt, r.Sightings[i].OffsetAt = b.now, b.now
				}
				b.Report(b.now, addr, *r)
			}
		}
		b.Heard(b.now, judge.Sighting{Node: left, OffsetAt: b.now})
		b.Heard(b.now, judge.Sighting{Node: right, OffsetAt: b.now})
		b.pass()
	}
}

func (b *bench) pass() {
	var alarms []judge.Alarm
	alarms, b.requests = b.Pass(b.now, func(addr radio.EUI64) bool { return addr == b.listed && addr != 0 })
	b.alarms = append(b.alarms, alarms...)
}

// outcome sums the alarms up, in the words of the tables below.
func (b *bench) outcome(kind judge.Kind) (worst string) {
	for _, a := range b.alarms {
		switch {
		case a.Node != suspect || a.Kind != kind:
			return "an alarm about " + a.Node.String() + ": " + a.Reason
		case a.Strong:
			worst = "strong"
		case worst == "":
			worst = "weak"
		}
	}
	return worst
}

// guides returns the neighbours that the last pass told a node to turn to.
func (b *bench) guides(to radio.EUI64) []radio.EUI64 {
	for _, r := range b.requests {
		if r.To == to && r.Sound != nil {
			return r.Sound
		}
	}
	return nil
}

func (b *bench) asked(to, about radio.EUI64) bool {
	return slices.ContainsFunc(b.requests, func(r judge.Request) bool { return r.To == to && slices.Contains(r.Probe, about) })
}

func (b *bench) forge(rank int, witnesses ...radio.EUI64) {
	for _, w := range witnesses {
		b.sees(w, suspect).Rank = rank
	}
}

func (b *bench) shift(offset time.Duration, witnesses ...radio.EUI64) {
	for _, w := range witnesses {
		b.sees(w, suspect).Offset = offset
	}
}

type trial struct {
	name   string
	set    func(*bench)
	rounds int
	want   string
}

func try(t *testing.T, kind judge.Kind, trials []trial) {
	t.Helper()
	for _, tc := range trials {
		b := newBench()
		tc.set(b)
		if b.rounds(tc.rounds, 10*second); b.outcome(kind) != tc.want {
			t.Errorf("%s: got %q, want %q", tc.name, b.outcome(kind), tc.want)
		}
	}
}

func TestRanks(t *testing.T) {
	both := func(rank int) func(*bench) { return func(b *bench) { b.forge(rank, left, right) } }
	try(t, judge.Rank, []trial{
		{"a whole hop below its parent", both(3 * hop), 20, ""},
		{"less, at the threshold", both(3*hop - 1), 3, ""},
		{"less, above the threshold", both(3*hop - 1), 4, "strong"},
		{"a higher threshold", func(b *bench) { b.Faults = 4; b.forge(2*hop, left, right) }, 4, ""},
		{"one witness, five times", func(b *bench) { b.forge(2*hop, right) }, 5, ""},
		{"one witness, for long", func(b *bench) { b.forge(2*hop, right) }, 40, "weak"},
		{"one witness, which is all that is asked", func(b *bench) { b.Witnesses = 1; b.forge(2*hop, right) }, 4, "strong"},
		{"one of two witnesses blacklisted", func(b *bench) { b.listed = right; b.forge(2*hop, left, right) }, 20, "weak"},
		{"the head named as a false parent", func(b *bench) { b.reports[suspect].Parent = head; b.forge(2*hop, left, right) }, 4, "strong"},
		{"a parent that overstates its own rank", func(b *bench) { b.reports[left].Rank = 9 * hop; b.sees(right, left).Rank = 2 * hop }, 20, ""},
		{"a neighbour of the head, which is where the rule gives out", func(b *bench) {
			b.Heard(b.now, judge.Sighting{Node: suspect})
			b.forge(2*hop, left, right)
		}, 20, ""},
		{"a stock mote", func(b *bench) {
			*b = *withStockSuspect()
			b.forge(2*hop, left, right)
		}, 4, "strong"},
	})
}

func withStockSuspect() *bench {
	b := newBench()
	b.Judge = judge.New(head, b.Rules, b.now.Add(-2*time.Minute))
	delete(b.reports, suspect)
	b.Routed(b.now, suspect, left)
	return b
}

func TestFaultsAge(t *testing.T) {
	for gap, want := range map[time.Duration]string{100 * second: "strong", 101 * second: ""} {
		b := newBench()
		b.forge(2*hop, left, right)
		if b.rounds(20, gap); b.outcome(judge.Rank) != want {
			t.Errorf("a fault every %v: %q", gap, b.outcome(judge.Rank))
		}
	}
}

func TestOneSightingIsOneFaultAndAPardonWipesThem(t *testing.T) {
	b := newBench()
	b.forge(2*hop, left, right)
	b.rounds(3, 10*second)
	for range 10 {
		b.now = b.now.Add(3 * second)
		b.pass()
	}
	b.Pardon(suspect)
	if b.rounds(3, 10*second); b.alarms != nil || !b.asked(right, suspect) {
		t.Errorf("alarms %v, requests %v", b.alarms, b.requests)
	}
}

func TestTimes(t *testing.T) {
	warned := func(offset time.Duration, witnesses ...radio.EUI64) func(*bench) {
		return func(b *bench) { b.reports[suspect].Warned = true; b.shift(offset, witnesses...) }
	}
	complaint := func(b *bench) { b.reports[child].Rejected = suspect }
	try(t, judge.Time, []trial{
		{"three tolerances off", warned(60*µs, left, right), 20, ""},
		{"more, at the threshold", warned(-61*µs, left, right), 3, ""},
		{"more, above the threshold", warned(-61*µs, left, right), 4, "strong"},
		{"one that has not had its warning", func(b *bench) { b.shift(lie, left, right) }, 20, "weak"},
		{"one that owns up, which is where the rule gives out", func(b *bench) { warned(lie, left, right)(b); b.reports[suspect].Doubtful = true }, 20, ""},
		{"one witness against another", warned(lie, right), 20, ""},
		{"its parent alone", func(b *bench) { delete(b.reports, right); b.Pardon(suspect); warned(lie, left)(b) }, 20, "weak"},
		{"a child that has gone off", func(b *bench) { b.sees(suspect, child).Offset = 45 * µs; b.Pardon(child); warned(lie, child)(b) }, 20, ""},
		{"a child's complaint, five times", complaint, 5, ""},
		{"a child's complaint, for long", complaint, 40, "weak"},
		{"a complaint about one that was misled itself", func(b *bench) { complaint(b); b.reports[suspect].MovedAt = b.now }, 20, ""},
	})
}

func TestANodeIsLedToItsAccusersUnlessASoundParentStandsByIt(t *testing.T) {
	b := newBench()
	b.shift(lie, left, right)
	if b.rounds(1, 10*second); !slices.Equal(b.guides(suspect), []radio.EUI64{left, right}) {
		t.Errorf("led to %v", b.guides(suspect))
	}
	b = newBench()
	b.shift(lie, right)
	b.Heard(b.now, judge.Sighting{Node: suspect, Offset: lie, OffsetAt: b.now})
	if b.rounds(1, 10*second); !slices.Equal(b.guides(suspect), []radio.EUI64{left}) {
		t.Errorf("led to %v", b.guides(suspect))
	}
}

func TestANodeBelowALiarIsMeasuredAndLedAway(t *testing.T) {
	b := newBench()
	b.listed = suspect
	b.sees(child, right)
	if b.rounds(1, 10*second); !b.asked(right, child) {
		t.Fatalf("requests: %v", b.requests)
	}
	b.sees(right, child).Offset = lie
	if b.rounds(1, 10*second); !slices.Equal(b.guides(child), []radio.EUI64{right}) {
		t.Errorf("led to %v", b.guides(child))
	}
}

// The suspect has become the child's witness on the strength of a sighting by left.
func TestAWitnessNeedsAFreshChainOfAgreement(t *testing.T) {
	for name, tc := range map[string]struct {
		age      time.Duration
		moved    bool
		believed bool
	}{"fresh": {80 * second, false, true}, "old": {100 * second, false, false}, "from before its witness was mended": {80 * second, true, false}} {
		b := newBench()
		b.reports[left].Sightings, b.reports[right].Sightings = nil, nil
		if tc.moved {
			b.reports[left].MovedAt, b.reports[right].MovedAt = b.now.Add(second), b.now.Add(second)
		}
		b.reports[child].Parent, b.reports[child].Doubtful = child+1, true
		b.sees(suspect, child).Offset = lie
		if b.rounds(1, tc.age); (b.guides(child) != nil) != tc.believed || !tc.believed && !tc.moved && !b.asked(left, suspect) {
			t.Errorf("%s: requests %v", name, b.requests)
		}
	}
}

func TestMadeUpNodesCannotCrowdAForgerOut(t *testing.T) {
	b := newBench()
	b.Judge = judge.New(head, b.Rules, b.now.Add(-2*time.Minute))
	for i := range radio.EUI64(2 * judge.MaxNodes) {
		b.Report(b.now, child, judge.Report{Sightings: []judge.Sighting{{Node: 100 + i, Rank: 1, RankAt: b.now}}})
	}
	b.forge(2*hop, left, right)
	if b.rounds(6, 10*second); b.outcome(judge.Rank) != "strong" {
		t.Errorf("got %q", b.outcome(judge.Rank))
	}
}

func TestAChildIsReassuredOnlyOfAParentThatOwnedUp(t *testing.T) {
	for _, ownedUp := range []bool{false, true} {
		b := newBench()
		if b.reports[child].Doubtful = true; ownedUp {
			b.reports[suspect].MovedAt = b.now
		}
		if b.rounds(1, 10*second); slices.Equal(b.guides(child), []radio.EUI64{suspect}) != ownedUp {
			t.Errorf("owned up %v: requests %v", ownedUp, b.requests)
		}
	}
}

func TestANodeThatWasLuredIsNotBlacklistedForTheRankThatItHadThen(t *testing.T) {
	for lure, want := range map[int]string{2 * hop: "weak", 2*hop + 1: "strong"} {
		b := newBench()
		b.Judge = judge.New(head, b.Rules, b.now.Add(-2*time.Minute))
		b.reports[left].Rank, b.sees(suspect, left).Rank = 6*hop, 6*hop
		b.reports[child].Parent, b.sees(suspect, child).Rank = right, lure
		b.sees(right, child).Rank = 3 * hop
		b.Heard(b.now, judge.Sighting{Node: child})
		if b.rounds(10, 10*second); b.outcome(judge.Rank) != want {
			t.Errorf("beside a rank of %d: %q", lure, b.outcome(judge.Rank))
		}
	}
}

func TestAForgerWithoutWitnessesIsNamedByItsOwnReport(t *testing.T) {
	claim := func(rank int) func(*bench) {
		return func(b *bench) {
			b.reports[left].Sightings, b.reports[right].Sightings = nil, nil
			b.Pardon(suspect)
			b.reports[suspect].Rank, b.reports[suspect].Parent = rank, head
		}
	}
	try(t, judge.Rank, []trial{{"a child of the head's", claim(2 * hop), 20, "weak"}, {"its due", claim(3 * hop), 20, ""}})
}

func TestAWarningClearsMendedWitnessesAndIsUrgentUntilItIsDefied(t *testing.T) {
	for _, defied := range []bool{false, true} {
		b := newBench()
		b.shift(lie, left, right)
		b.reports[right].MovedAt, b.reports[suspect].Warned = b.now, defied
		b.rounds(1, 10*second)
		i := slices.IndexFunc(b.requests, func(r judge.Request) bool { return r.To == suspect && r.Mended })
		if i < 0 || !slices.Equal(b.requests[i].Sound, []radio.EUI64{right}) || b.requests[i].Urgent == defied {
			t.Errorf("defied: %v; requests %+v", defied, b.requests)
		}
	}
}
