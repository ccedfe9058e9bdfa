package rpl_test

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/ipv6"
	"github.com/tschd/tschd/stack/rpl"
	"github.com/tschd/tschd/stack/rpl/message"
)

// These tests script the neighbours of one node. Whole networks are in package mesh.

const (
	head, low, self, high radio.EUI64 = 0x02<<56 + 1, head + 1, head + 2, head + 3

	second, minute           = time.Second, time.Minute
	strong         radio.DBm = -60
	infinite                 = message.InfiniteRank
)

var prefix = netip.MustParsePrefix("fd00::/64")

func global(addr radio.EUI64) netip.Addr { return ipv6.InPrefix(prefix, addr) }

type letter struct {
	to netip.Addr
	message.Message
}

// host keeps what a node has done since it was last asked.
type host struct {
	t       *testing.T
	now     radio.Instant
	tick    func(radio.Instant)
	outbox  []letter
	changes []rpl.Change
}

func (h *host) SendRPL(to netip.Addr, m message.Message) {
	copied, err := message.Parse(m.Encode())
	if err != nil {
		h.t.Fatalf("%+v: %v", m, err)
	}
	h.outbox = append(h.outbox, letter{to, copied})
}

func (h *host) RPLChanged(c rpl.Change) { h.changes = append(h.changes, c) }

func (h *host) wait(d time.Duration) {
	for end := h.now.Add(d); h.now < end; {
		h.now = h.now.Add(250 * time.Millisecond)
		h.tick(h.now)
	}
}

// taken removes and returns the messages of one type that were sent to an address.
func taken[M message.Message](h *host, to netip.Addr) (found []M) {
	h.outbox = slices.DeleteFunc(h.outbox, func(l letter) bool {
		m, ok := l.Message.(M)
		if ok = ok && l.to == to; ok {
			found = append(found, m)
		}
		return ok
	})
	return found
}

func equal[T comparable](h *host, what string, got, want T) {
	h.t.Helper()
	if got != want {
		h.t.Fatalf("%s: got %+v, want %+v", what, got, want)
	}
}

func wantSent[M message.Message](h *host, what string, to netip.Addr, count int) []M {
	h.t.Helper()
	found := taken[M](h, to)
	equal(h, what, len(found), count)
	return found
}

type root struct {
	*rpl.Root
	*host
}

func newRoot(t *testing.T, objective rpl.Objective) root {
	t.Helper()
	h := &host{t: t, now: radio.Instant(time.Hour)}
	r := rpl.NewRoot(rpl.RootConfig{Addr: head, Prefix: prefix, Objective: objective, Version: rpl.FirstVersion}, h, rand.New(rand.NewPCG(1, 1)), h.now)
	h.tick = r.Tick
	return root{r, h}
}

// dio returns a new root's first.
func (r root) dio() message.DIO {
	r.wait(time.Millisecond)
	return *wantSent[*message.DIO](r.host, "first DIOs", rpl.AllNodes(), 1)[0]
}

// member is the node self, which has joined low's beacon.
type member struct {
	*rpl.Member
	*host
	dodag message.DIO // what its neighbours advertise
}

func newMember(t *testing.T, objective rpl.Objective) *member {
	t.Helper()
	h := &host{t: t, now: radio.Instant(time.Hour)}
	m := rpl.NewMember(self, low, h, rand.New(rand.NewPCG(1, 2)), h.now)
	h.tick = m.Tick
	return &member{m, h, newRoot(t, objective).dio()}
}

// attached returns a member with an acknowledged route through low.
func attached(t *testing.T, parentRank message.Rank) *member {
	t.Helper()
	m := newMember(t, rpl.MRHOF)
	m.hear(low, parentRank)
	m.acknowledge(0)
	m.deliver(low, 200, 1)
	return m
}

func (m *member) hear(from radio.EUI64, rank message.Rank) {
	dio := m.dodag
	dio.Rank = rank
	m.Receive(m.now, ipv6.LinkLocal(from), rpl.AllNodes(), strong, &dio)
}

// acknowledge waits for a DAO and answers it.
func (m *member) acknowledge(status uint8) *message.DAO {
	m.t.Helper()
	m.wait(3 * second)
	dao := wantSent[*message.DAO](m.host, "DAOs", global(head), 1)[0]
	m.Receive(m.now, global(head), global(self), strong, &message.DAOAck{Sequence: dao.Sequence, Status: status})
	return dao
}

// deliver reports frames that were each acknowledged at some attempt.
func (m *member) deliver(to radio.EUI64, frames, attempts int) {
	for range frames {
		m.Heard(m.now, to, strong)
		m.Sent(m.now, to, attempts, true)
	}
}

// lose reports frames to low that were given up, five seconds apart.
func (m *member) lose(frames, attempts int) {
	for range frames {
		m.wait(5 * second)
		m.Sent(m.now, low, attempts, false)
	}
}

func (m *member) wantParent(when string, want radio.EUI64) {
	m.t.Helper()
	equal(m.host, "the parent "+when, m.Place().Parent, want)
}
