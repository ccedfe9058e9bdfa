package rpl_test

import (
	"testing"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/ipv6"
	"github.com/tschd/tschd/stack/rpl"
	"github.com/tschd/tschd/stack/rpl/message"
)

func TestRankFollowsTheObjectiveFunction(t *testing.T) {
	for _, tc := range []struct {
		objective   rpl.Objective
		etx         int
		least, most message.Rank // a rank may lag by half a step
	}{
		{rpl.MRHOF, 1, 128, 128 + 63}, {rpl.MRHOF, 3, 384 - 64, 384}, {rpl.MRHOF, 6, 768 - 64, 768},
		{rpl.OF0, 1, 128, 128}, {rpl.OF0, 2, 4 * 128, 4 * 128}, {rpl.OF0, 3, 7 * 128, 7 * 128}, {rpl.OF0, 6, 9 * 128, 9 * 128},
	} {
		m := newMember(t, tc.objective)
		m.hear(low, 300)
		m.deliver(low, 200, tc.etx)
		if got := m.Place().Rank - 300; got < tc.least || got > tc.most {
			t.Errorf("%+v: the rank rose by %d", tc, got)
		}
	}
}

func TestABetterParentIsProbedAndMustBeWorthTheChange(t *testing.T) {
	for _, tc := range []struct {
		gain        message.Rank
		soon, later radio.EUI64
	}{{90, low, low}, {140, low, head}, {230, head, head}} {
		m := attached(t, 512)
		m.hear(head, 512-tc.gain)
		m.wait(11 * second)
		m.wantParent("before any probe is answered", low)
		equal(m.host, "probed", len(taken[*message.DIS](m.host, ipv6.LinkLocal(head))) > 0, tc.later == head)
		m.deliver(head, 10, 1)
		m.wait(2 * minute)
		m.wantParent("after two minutes", tc.soon)
		m.wait(minute)
		m.wantParent("after three", tc.later)
	}
}

func TestSpareParentsAreProbedInTurnAndChildrenNever(t *testing.T) {
	m := attached(t, 256)
	m.hear(head, 256)
	m.hear(high, 640)
	for _, want := range []int{1, 0} {
		m.wait(3 * minute)
		equal(m.host, "probed", min(1, len(taken[*message.DIS](m.host, ipv6.LinkLocal(head)))), want)
		m.deliver(head, want, 1)
	}
	m.wait(10 * minute)
	equal(m.host, "probed again", len(taken[*message.DIS](m.host, ipv6.LinkLocal(head))) > 0, true)
	wantSent[*message.DIS](m.host, "probes of a deeper node", ipv6.LinkLocal(high), 0)
}

// With few retries, or cells far apart, no one frame gets many attempts.
func TestASilentParentIsLeftHoweverFewAttemptsAFrameGets(t *testing.T) {
	for _, attempts := range []int{8, 3, 1} {
		m := attached(t, 256)
		m.hear(head, 256)
		m.lose(1, attempts)
		m.wantParent("after one loss", low)
		m.lose(7, attempts)
		m.wantParent("after eight", head)
	}
}

func TestScatteredLossesDoNotAddUpToAFailure(t *testing.T) {
	m := attached(t, 256)
	for range 20 {
		m.lose(1, 3)
		m.deliver(low, 1, 1)
	}
	equal(m.host, "ETX is under 1.1", m.Place().ETX < 1.1, true)
}

func TestInACrowdLossesAreNotHeldAgainstAParentThatIsHeard(t *testing.T) {
	m := attached(t, 256)
	m.hear(head, 256)
	m.SetCrowded(true)
	for range 20 {
		m.Heard(m.now, low, strong)
		m.lose(1, 8)
	}
	m.wantParent("while it is heard", low)
	m.lose(10, 8)
	m.wantParent("once it is silent", head)
}

func TestOnlyANodeThatCannotBeADescendantReplacesAParentAtOnce(t *testing.T) {
	for _, tc := range []struct {
		spare radio.EUI64
		rank  message.Rank
		want  radio.EUI64
	}{{high, 383, high}, {head, 400, head}, {high, 400, 0}, {head, 512, 0}} {
		m := attached(t, 256)
		m.hear(tc.spare, tc.rank)
		m.hear(low, infinite)
		m.wantParent("after its poison", tc.want)
	}
}

func TestLocalRepairPoisonsWaitsAndShunsChildren(t *testing.T) {
	const deep = high + 1
	m := attached(t, 256)
	m.Leans(m.now, high, strong)
	m.outbox = nil
	m.lose(9, 8)
	m.wantParent("after 45 s of silence", low)
	m.outbox = nil
	m.wait(second + 4*second/5)
	m.wantParent("after 47 s", 0)
	equal(m.host, "the rank sent to a child", wantSent[*message.DIO](m.host, "DIOs to it", ipv6.LinkLocal(high), 1)[0].Rank, infinite)

	m.wait(3 * second)
	m.hear(deep, 900) // it may not have been poisoned yet
	m.wait(4 * second)
	for _, dio := range taken[*message.DIO](m.host, rpl.AllNodes()) {
		equal(m.host, "the rank sent to all", dio.Rank, infinite)
	}
	wantSent[*message.DIS](m.host, "DISs", rpl.AllNodes(), 1)
	m.hear(high, 512)
	m.wantParent("among descendants", 0)
	m.hear(deep, 900)
	m.wantParent("once poison has had its time", deep)
}

// The parent has moved on to a version that we have missed, and lost its path there.
func TestAParentsPoisonCountsInAnyVersion(t *testing.T) {
	for _, version := range []uint8{239, 241} {
		m := attached(t, 256)
		m.dodag.Version = version
		m.hear(high, infinite)
		m.wantParent("after a bystander's poison", low)
		m.hear(low, infinite)
		m.wantParent("after its own", 0)
	}
}

func TestAMemberSinksNoFurtherThanTheRootAllows(t *testing.T) {
	m := attached(t, 256)
	m.hear(low, 256+1024)
	m.wantParent("at the limit", low)
	m.hear(low, 256+1024+64)
	m.wantParent("beyond it", 0)
}

func TestAParentThatLeansOnUsOrLeavesIsDropped(t *testing.T) {
	for name, event := range map[string]func(*member){
		"leans":   func(m *member) { m.Leans(m.now, low, strong) },
		"returns": func(m *member) { m.Looped(m.now) },
		"leaves":  func(m *member) { m.Gone(m.now, low) },
	} {
		m := attached(t, 256)
		event(m)
		m.wantParent("that "+name, 0)
		equal(m.host, "the last change", m.changes[len(m.changes)-1].Kind, rpl.Detached)
	}
}

func TestARankErrorIsForgivenOnce(t *testing.T) {
	for _, tc := range []struct {
		sender                 uint16
		flagged, flag, forward bool
	}{{600, false, false, true}, {600, true, true, true}, {384, false, false, true}, {0, false, false, true}, {383, false, true, true}, {383, true, true, false}} {
		m := attached(t, 256)
		m.Leans(m.now, high, strong)
		next, forward := m.Relay(high, ipv6.RPLOption{SenderRank: tc.sender, RankError: tc.flagged})
		told := len(taken[*message.DIO](m.host, ipv6.LinkLocal(high))) == 1
		if next != (ipv6.RPLOption{SenderRank: uint16(m.Place().Rank), RankError: tc.flag}) || forward != tc.forward || told != (tc.sender == 383) {
			t.Errorf("%+v: got %+v and %v; our rank was sent: %v", tc, next, forward, told)
		}
	}
}

func TestAFullNeighbourTableKeepsTheParentAndAdmitsABetterOne(t *testing.T) {
	m := attached(t, 1000)
	for i := range radio.EUI64(300) {
		m.hear(high+i, 990)
		m.Leans(m.now, high+1000+i, strong)
	}
	m.hear(low, 1001)
	m.wantParent("in a flood", low)
	equal(m.host, "its ETX is remembered", m.Place().ETX < 1.01, true)
	m.hear(head, 128)
	m.deliver(head, 3, 1)
	m.wantParent("after it", head)
}

// An orphan goes on asking its old parent for the time, until it finds another way.
func TestAChildThatHasHadOurPoisonCanBecomeOurParent(t *testing.T) {
	for _, poisonArrives := range []bool{true, false} {
		m := attached(t, 256)
		m.Leans(m.now, high, strong)
		m.hear(low, infinite)
		m.Sent(m.now, high, 8, poisonArrives)
		m.wait(second)
		m.Leans(m.now, high, strong)
		m.wait(10 * second)
		m.outbox = nil
		if m.hear(high, 900); !poisonArrives {
			m.wantParent("while it may still be a child", 0)
			equal(m.host, "the rank sent again", wantSent[*message.DIO](m.host, "DIOs to it", ipv6.LinkLocal(high), 1)[0].Rank, infinite)
			m.deliver(high, 1, 1)
			m.hear(high, 900)
		}
		m.wantParent("once it has a path of its own", high)
	}
}

func TestAChildCannotLureItsOwnParent(t *testing.T) {
	m := deep(t)
	for range 20 {
		m.Leans(m.now, high, strong)
		m.hear(high, 256)
		m.deliver(high, 3, 1)
		m.wait(15 * second)
		m.wantParent("while the child leans on it", low)
	}
	m.hear(low, infinite)
	m.wantParent("even for want of another", 0)
}

func TestALureThatEndedInALoopIsNotTakenAgainForAWhile(t *testing.T) {
	m := deep(t)
	m.hear(high, 400)
	m.wantParent("at first", high)
	m.hear(high, infinite)
	m.wait(7 * second)
	m.hear(low, 2048)
	m.hear(high, 400)
	m.wait(110 * second)
	m.wantParent("in quarantine", low)
	m.wait(10 * second)
	m.wantParent("after it", high)
}

func TestADistrustedParentIsALastResort(t *testing.T) {
	m := attached(t, 256)
	m.Penalty = func(addr radio.EUI64) float64 { return map[radio.EUI64]float64{low: 16}[addr] }
	m.wait(10 * second)
	m.hear(low, 256)
	m.wantParent("without another", low)
	m.hear(high, 768)
	m.wantParent("with a longer way", high)
}

// deep returns a member that is 16 hops down.
func deep(t *testing.T) *member {
	t.Helper()
	m := newMember(t, rpl.MRHOF)
	m.hear(low, 2048)
	m.deliver(low, 200, 1)
	return m
}

// shown returns the rank that a member answers a DIS with.
func (m *member) shown() message.Rank {
	m.t.Helper()
	m.outbox = nil
	m.Receive(m.now, ipv6.LinkLocal(head), ipv6.LinkLocal(self), strong, &message.DIS{})
	return wantSent[*message.DIO](m.host, "answers", ipv6.LinkLocal(head), 1)[0].Rank
}

// reattach has the parent lose its path, and find one again.
func (m *member) reattach() {
	m.t.Helper()
	m.hear(low, infinite)
	m.wait(10 * second)
	m.outbox = nil
	m.hear(low, 256)
	m.wantParent("after the repair", low)
}

func TestARankThatHasTwiceGoneUnprovenIsNotAdvertised(t *testing.T) {
	m := attached(t, 256)
	m.reattach()
	equal(m.host, "the rank after one repair", m.shown(), 384)
	m.reattach()
	m.acknowledge(0)
	equal(m.host, "the rank once it is proven", m.shown(), 384)
	m.reattach()
	m.reattach()
	equal(m.host, "the rank after two repairs", m.shown(), infinite)
}

func TestAPacketOfTheRootsProvesARouteIfTheParentBringsIt(t *testing.T) {
	m := attached(t, 256)
	m.reattach()
	for _, from := range []radio.EUI64{high, low} {
		m.Descended(m.now, from)
		equal(m.host, "reachable after one from "+from.String(), m.Place().Reachable && m.Place().Confirmed, from == low)
	}
}

func TestALastResortBringsALocalRepairOnlyIfThatCouldFindAnything(t *testing.T) {
	for isChild, want := range map[bool]radio.EUI64{true: low, false: 0} {
		m := attached(t, 256)
		if m.hear(high, 512); isChild {
			m.Leans(m.now, high, strong)
		}
		m.Penalty = func(addr radio.EUI64) float64 { return map[radio.EUI64]float64{low: 30}[addr] }
		m.wait(3 * second)
		m.wantParent("once it is distrusted", want)
	}
}

func TestAWayRoundALastResortIsAnnouncedAtOnce(t *testing.T) {
	m := attached(t, 256)
	m.Leans(m.now, high, strong)
	m.hear(low, 4096)
	m.wantParent("on its way through a last resort", low)
	m.wait(10 * minute)
	m.outbox = nil
	m.hear(low, 256)
	m.wait(2 * second)
	equal(m.host, "the rank", wantSent[*message.DIO](m.host, "DIOs", rpl.AllNodes(), 1)[0].Rank, 384)
}
