package sixlowpan

import (
	"bytes"
	"slices"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/frame"
	"github.com/tschd/tschd/stack/ipv6"
)

// The bounds of a table.
const (
	maxAge       = 60 * time.Second
	maxDatagrams = 128
	maxPerSender = 4
)

// identity is what the fragments of one datagram have in common.
type identity struct {
	link Link
	size int // bytes, uncompressed
	tag  uint16
}

// fragment is a part of an uncompressed datagram.
type fragment struct {
	offset int
	data   []byte
	elided elisions // of the first
}

func (f fragment) end() int { return f.offset + len(f.data) }

// datagram holds only the bytes that have arrived, whatever size they announce.
// Its fragments never overlap, so it is whole when received reaches size.
type datagram struct {
	identity
	fragments     []fragment
	received      int // bytes
	started, grew radio.Instant
}

func (g *datagram) has(f fragment) bool {
	return slices.ContainsFunc(g.fragments, func(old fragment) bool {
		return old.offset == f.offset && bytes.Equal(old.data, f.data)
	})
}

func (g *datagram) overlaps(f fragment) bool {
	return slices.ContainsFunc(g.fragments, func(old fragment) bool {
		return old.offset < f.end() && f.offset < old.end()
	})
}

func (g *datagram) add(f fragment, now radio.Instant) {
	g.fragments = append(g.fragments, f)
	g.received += len(f.data)
	g.grew = now
}

func (g *datagram) assemble() (ipv6.Packet, error) {
	b := make([]byte, g.size)
	var elided elisions
	for _, f := range g.fragments {
		copy(b[f.offset:], f.data)
		if f.offset == 0 {
			elided = f.elided
		}
	}
	return elided.restore(b)
}

// table is a bounded set of datagrams.
type table []*datagram

func (t table) find(id identity) *datagram {
	for _, g := range t {
		if g.identity == id {
			return g
		}
	}
	return nil
}

func (t *table) remove(id identity) {
	*t = slices.DeleteFunc(*t, func(g *datagram) bool { return g.identity == id })
}

func (t *table) expire(now radio.Instant) (removed int) {
	before := len(*t)
	*t = slices.DeleteFunc(*t, func(g *datagram) bool { return now.Sub(g.started) >= maxAge })
	return before - len(*t)
}

// add always makes room, so that nobody is shut out. The cost falls on a sender
// that holds its full share, or else on those that hold the most: of their
// datagrams, the one that has gone longest without growing is removed.
func (t *table) add(g *datagram) (removed int) {
	held := make(map[frame.Address]int)
	for _, old := range *t {
		held[old.link.Src]++
	}
	atShare := held[g.link.Src] >= maxPerSender
	if atShare || len(*t) >= maxDatagrams {
		var victim *datagram
		most := 0
		for _, old := range *t {
			if atShare && old.link.Src != g.link.Src {
				continue
			}
			if n := held[old.link.Src]; n > most || n == most && old.grew < victim.grew {
				victim, most = old, n
			}
		}
		t.remove(victim.identity)
		removed = 1
	}
	*t = append(*t, g)
	return removed
}
