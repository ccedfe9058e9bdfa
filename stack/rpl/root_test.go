package rpl_test

import (
	"net/netip"
	"slices"
	"testing"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/ipv6"
	"github.com/tschd/tschd/stack/rpl"
	"github.com/tschd/tschd/stack/rpl/message"
)

func dao(parent radio.EUI64, sequence, lifetime uint8) *message.DAO {
	return &message.DAO{WantAck: true, Sequence: sequence, Transit: &message.Transit{Lifetime: lifetime, Parent: global(parent)}}
}

func (r root) tell(from radio.EUI64, m message.Message) {
	r.Receive(r.now, global(from), global(head), m)
}

func (r root) wantPath(to radio.EUI64, hops ...radio.EUI64) {
	r.t.Helper()
	var got []radio.EUI64
	for _, hop := range r.Path(global(to)) {
		got = append(got, ipv6.EUI64Of(hop))
	}
	if !slices.Equal(got, hops) {
		r.t.Fatalf("the path to %v is %v, want %v", to, got, hops)
	}
}

func TestARootAdvertisesAtOnceWhatStockMotesExpect(t *testing.T) {
	r := newRoot(t, rpl.MRHOF)
	dio := r.dio()
	equal(r.host, "configuration", *dio.Config, message.Config{
		Doublings: 8, IntervalMin: 12, MaxRankIncrease: 1024, MinHopRankIncrease: 128, OCP: 1, Lifetime: 30, LifetimeUnit: 60,
	})
	equal(r.host, "prefix", *dio.Prefix, message.Prefix{Prefix: prefix, Flags: 0x40, ValidLifetime: 1<<32 - 1, PreferredLifetime: 1<<32 - 1})
	dio.Config, dio.Prefix = nil, nil
	equal(r.host, "DIO", dio, message.DIO{Version: 240, Rank: 128, MOP: 1, DTSN: 240, DODAG: netip.MustParseAddr("fd00::1")})
}

func TestADAOThatOvertakesItsParentsIsAnsweredWithIt(t *testing.T) {
	r := newRoot(t, rpl.MRHOF)
	r.tell(self, dao(low, 7, 30))
	r.wantPath(self)
	equal(r.host, "answers", len(r.outbox), 0)
	r.tell(low, dao(head, 9, 30))
	r.wantPath(self, low, self)
	equal(r.host, "the child's answer", *wantSent[*message.DAOAck](r.host, "answers", global(self), 1)[0], message.DAOAck{Sequence: 7})
	equal(r.host, "the parent's", *wantSent[*message.DAOAck](r.host, "answers", global(low), 1)[0], message.DAOAck{Sequence: 9})
}

// The older one was held up at the parent that the member has left.
func TestAnOvertakenDAODoesNotUndoTheNewerOne(t *testing.T) {
	r := newRoot(t, rpl.MRHOF)
	r.tell(low, dao(head, 241, 30))
	r.tell(self, dao(head, 245, 30))
	r.wait(5 * second)
	r.tell(self, dao(low, 244, 30))
	r.wantPath(self, self)

	r.wait(30 * second) // by now it can only be of a member that has started again
	r.tell(self, dao(low, 241, 30))
	r.wantPath(self, low, self)
}

func TestRoutesExpireAndAreWithdrawn(t *testing.T) {
	r := newRoot(t, rpl.MRHOF)
	r.tell(low, dao(head, 1, 2))
	r.tell(self, dao(head, 1, 255))
	r.tell(high, dao(head, 1, 30))
	r.tell(high, dao(low, 2, 0)) // not the route that it has
	r.wait(2*minute - second)
	r.wantPath(low, low)
	r.wantPath(high, high)
	r.changes = nil
	r.tell(high, dao(head, 3, 0))
	r.wait(5 * 60 * minute)
	r.wantPath(low)
	r.wantPath(high)
	r.wantPath(self, self)
	if want := []rpl.Change{{rpl.LostRoute, high, "it was withdrawn"}, {rpl.LostRoute, low, "it was not refreshed"}}; !slices.Equal(r.changes, want) {
		t.Errorf("got %v", r.changes)
	}
}

func TestUnsoundDAOsMakeNoPath(t *testing.T) {
	r := newRoot(t, rpl.MRHOF)
	outside := netip.MustParseAddr("2001:db8::3")
	for _, spoil := range []func(*message.DAO){
		func(d *message.DAO) { d.Instance = 1 },
		func(d *message.DAO) { d.DODAG = global(low) },
		func(d *message.DAO) { d.Transit = nil },
		func(d *message.DAO) { d.Transit.Parent = netip.Addr{} },
		func(d *message.DAO) { d.Transit.Parent = outside },
		func(d *message.DAO) { d.Transit.Parent = global(self) },
	} {
		d := dao(head, 1, 30)
		spoil(d)
		r.tell(self, d)
	}
	r.Receive(r.now, outside, global(head), dao(head, 1, 30))
	r.tell(head, dao(low, 1, 30))
	equal(r.host, "changes", len(r.changes), 0)

	r.tell(self, dao(high, 1, 30))
	r.tell(high, dao(self, 1, 30))
	r.wantPath(self)
	equal(r.host, "answers", len(r.outbox), 0)

	claim := dao(head, 1, 30)
	claim.Targets = []netip.Prefix{netip.PrefixFrom(global(self), 128)}
	r.tell(low, claim)
	r.wantPath(self)
}

func TestAFullRouteTableKeepsItsMembers(t *testing.T) {
	const last = low + rpl.MaxRoutes - 1
	r := newRoot(t, rpl.MRHOF)
	for addr := low; addr <= last+1; addr++ {
		r.tell(addr, dao(head, 1, 1))
	}
	equal(r.host, "answers", len(r.outbox), rpl.MaxRoutes)
	r.wantPath(last + 1)
	r.tell(last, dao(low, 2, 1))
	r.wantPath(last, low, last)
	r.wait(minute + 5*second)
	r.tell(last+1, dao(head, 1, 1))
	r.wantPath(last+1, last+1)
}

func TestEndlessRoutesThatNobodyRefreshesMakeRoom(t *testing.T) {
	const endless, newcomer = 0xff, low + rpl.MaxRoutes
	r := newRoot(t, rpl.MRHOF)
	for addr := low; addr < newcomer; addr++ {
		r.tell(addr, dao(head, 1, endless))
	}
	r.wait(29 * minute)
	r.tell(low, dao(head, 2, endless))
	r.tell(newcomer, dao(head, 1, 30))
	r.wantPath(newcomer)
	r.wait(2 * minute)
	r.tell(newcomer, dao(head, 2, 30))
	r.wantPath(newcomer, newcomer)
	r.wantPath(low, low)
	r.wantPath(low + 1)
}

func TestARootOutbidsANewerVersionOnceAMinute(t *testing.T) {
	r := newRoot(t, rpl.MRHOF)
	dio := r.dio()
	for _, step := range []struct{ heard, want uint8 }{{239, 240}, {245, 246}, {250, 246}, {250, 251}} {
		dio.Version = step.heard
		r.Receive(r.now, ipv6.LinkLocal(low), rpl.AllNodes(), &dio)
		r.wait(31 * second)
		sent := taken[*message.DIO](r.host, rpl.AllNodes())
		equal(r.host, "the version advertised", sent[0].Version, step.want)
	}
	equal(r.host, "changes", len(r.changes), 2)
}
