package rpl_test

import (
	"net/netip"
	"testing"

	"github.com/tschd/tschd/stack/ipv6"
	"github.com/tschd/tschd/stack/rpl"
	"github.com/tschd/tschd/stack/rpl/message"
)

func TestAMemberAsksItsTimeSourceAndThenEverybodyEverMoreRarely(t *testing.T) {
	m := newMember(t, rpl.MRHOF)
	m.wait(9 * second)
	wantSent[*message.DIS](m.host, "DISs to the time source", ipv6.LinkLocal(low), 2)
	equal(m.host, "other messages", len(m.outbox), 0)
	m.wait(10 * minute)
	if n := len(taken[*message.DIS](m.host, rpl.AllNodes())); n < 8 || n > 13 || len(m.outbox) > 0 {
		t.Errorf("%d DISs to all, and %v", n, m.outbox)
	}
}

func TestAMemberAdvertisesOnlyOnceItsDAOIsAcknowledged(t *testing.T) {
	m := newMember(t, rpl.MRHOF)
	m.hear(low, 256)
	m.wait(5 * minute)
	daos := taken[*message.DAO](m.host, global(head))
	if len(daos) < 6 || len(daos) > 12 {
		t.Fatalf("%d DAOs in 5 minutes", len(daos))
	}
	dao := daos[len(daos)-1]
	if !dao.WantAck || dao.Sequence != 241 || dao.Targets[0] != netip.PrefixFrom(global(self), 128) || *dao.Transit != (message.Transit{Lifetime: 30, Parent: global(low)}) {
		t.Errorf("%+v through %+v", dao, dao.Transit)
	}

	m.Receive(m.now, global(head), global(self), strong, &message.DAOAck{Sequence: 240})
	m.Receive(m.now, global(head), global(self), strong, &message.DAOAck{Sequence: 241, Instance: 1})
	m.Receive(m.now, global(low), global(self), strong, &message.DAOAck{Sequence: 241})
	m.wait(5 * second)
	wantSent[*message.DIO](m.host, "DIOs after stray answers", rpl.AllNodes(), 0)
	equal(m.host, "reachable", m.Place().Reachable, false)

	m.Receive(m.now, global(head), global(self), strong, &message.DAOAck{Sequence: 241})
	m.wait(5 * second)
	equal(m.host, "the rank advertised", wantSent[*message.DIO](m.host, "DIOs", rpl.AllNodes(), 1)[0].Rank, 256+160)
	equal(m.host, "the last change", m.changes[len(m.changes)-1], rpl.Change{Kind: rpl.Reachable, Peer: low})
}

func TestARouteIsRefreshedBeforeItExpires(t *testing.T) {
	m := attached(t, 256)
	m.wait(15*minute - second)
	wantSent[*message.DAO](m.host, "early DAOs", global(head), 0)
	m.wait(10*minute + 2*second)
	daos := taken[*message.DAO](m.host, global(head))
	if len(daos) == 0 || daos[0].Sequence != 242 || !m.Place().Reachable {
		t.Fatalf("%d DAOs, and %+v", len(daos), m.Place())
	}
	m.wait(5 * minute)
	equal(m.host, "reachable without an answer", m.Place().Reachable, false)
}

func TestARefusedMemberLeavesForAMinute(t *testing.T) {
	m := newMember(t, rpl.MRHOF)
	m.hear(low, 256)
	m.acknowledge(128)
	m.wait(55 * second)
	m.hear(low, 256)
	m.wantParent("after 55 s", 0)
	m.wait(6 * second)
	m.hear(low, 256)
	m.wantParent("after 61 s", low)
}

func TestAMemberJoinsNoDODAGThatItCannotServe(t *testing.T) {
	for name, spoil := range map[string]func(*message.DIO){
		"storing":           func(d *message.DIO) { d.MOP = 2 },
		"no configuration":  func(d *message.DIO) { d.Config = nil },
		"unknown objective": func(d *message.DIO) { d.Config.OCP = 2 },
		"no rank step":      func(d *message.DIO) { d.Config.MinHopRankIncrease = 0 },
		"below a root":      func(d *message.DIO) { d.Config.MinHopRankIncrease = 512 },
		"no lifetime":       func(d *message.DIO) { d.Config.LifetimeUnit = 0 },
		"no prefix":         func(d *message.DIO) { d.Prefix = nil },
		"not autonomous":    func(d *message.DIO) { d.Prefix.Flags = 0 },
		"a /48":             func(d *message.DIO) { d.Prefix.Prefix = netip.MustParsePrefix("fd00::/48") },
		"multicast root":    func(d *message.DIO) { d.DODAG = rpl.AllNodes() },
	} {
		m := newMember(t, rpl.MRHOF)
		spoil(&m.dodag)
		m.hear(low, 256)
		m.wait(minute)
		m.wantParent("of a DODAG with "+name, 0)
	}
}

// Members and roots answer alike.
func TestDISsAreAnsweredIfTheirPredicatesMatch(t *testing.T) {
	match := message.Solicited{MatchInstance: true, MatchVersion: true, MatchDODAG: true, Version: 240, DODAG: global(head)}
	for _, tc := range []struct {
		solicited *message.Solicited
		want      int
	}{
		{nil, 1},
		{&match, 1},
		{&message.Solicited{Instance: 1, Version: 1, DODAG: global(low)}, 1},
		{&message.Solicited{MatchInstance: true, Instance: 1, DODAG: global(head)}, 0},
		{&message.Solicited{MatchVersion: true, Version: 241, DODAG: global(head)}, 0},
		{&message.Solicited{MatchDODAG: true, DODAG: global(low)}, 0},
	} {
		r, m, from, dis := newRoot(t, rpl.MRHOF), attached(t, 256), ipv6.LinkLocal(high), &message.DIS{Solicited: tc.solicited}
		for h, ask := range map[*host]func(netip.Addr){
			r.host: func(to netip.Addr) { r.Receive(r.now, from, to, dis) },
			m.host: func(to netip.Addr) { m.Receive(m.now, from, to, strong, dis) },
		} {
			h.wait(5 * minute) // early in an interval of over four minutes
			h.outbox = nil
			ask(ipv6.LinkLocal(self))
			h.wait(5 * second)
			wantSent[*message.DIO](h, "answers to a unicast", from, tc.want)
			wantSent[*message.DIO](h, "DIOs to all after a unicast", rpl.AllNodes(), 0)
			ask(rpl.AllNodes())
			h.wait(5 * second)
			wantSent[*message.DIO](h, "answers to a multicast", rpl.AllNodes(), tc.want)
		}
	}
}

func TestAParentsNewDTSNBringsADAO(t *testing.T) {
	m := attached(t, 256)
	m.hear(high, 512)
	m.dodag.DTSN++
	m.hear(high, 512)
	m.wait(5 * second)
	wantSent[*message.DAO](m.host, "DAOs for a bystander", global(head), 0)
	m.outbox = nil
	m.hear(low, 256)
	m.acknowledge(0)
	m.wait(10 * second)
	equal(m.host, "our own DTSN", taken[*message.DIO](m.host, rpl.AllNodes())[0].DTSN, 241)
}

func TestANewVersionIsTakenFromTheParentIfItComesInTime(t *testing.T) {
	for _, parentFollows := range []bool{true, false} {
		m, want := attached(t, 256), high
		m.dodag.Version++
		m.hear(high, 256)
		m.wait(4 * second)
		m.wantParent("while it waits", low)
		equal(m.host, "reachable", m.Place().Reachable, false)
		if parentFollows {
			m.hear(low, 256)
			want = low
		} else {
			m.wait(2 * second)
		}
		equal(m.host, "the DAO's parent", m.acknowledge(0).Transit.Parent, global(want))
		equal(m.host, "the version", m.Place().Version, 241)
	}
}

func TestAnOlderVersionIsCorrectedAndAStrangeOneTakenOnlyFromTheParent(t *testing.T) {
	m := attached(t, 256)
	m.wait(5 * minute)
	m.outbox = nil
	m.dodag.Version = 239
	m.hear(head, 128)
	m.wait(5 * second)
	equal(m.host, "the version advertised", wantSent[*message.DIO](m.host, "DIOs", rpl.AllNodes(), 1)[0].Version, 240)
	m.dodag.Version = 200
	m.hear(head, 128)
	equal(m.host, "after a bystander's", m.Place().Version, 240)
	m.hear(low, 256)
	equal(m.host, "after the parent's", m.Place().Version, 200)
}
