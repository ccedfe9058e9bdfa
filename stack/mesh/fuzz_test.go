package mesh_test

import (
	"slices"
	"testing"

	"github.com/tschd/tschd/stack/ipv6"
	"github.com/tschd/tschd/stack/rpl"
)

// FuzzReceive gives a router of a working line a payload, and the packet in it again
// with its checksum mended. Whatever the routers then send or deliver must be sound.
func FuzzReceive(f *testing.F) {
	warm := func(tb testing.TB) *network {
		tb.Helper()
		w := newNetwork(tb, 1, rpl.MRHOF, 1, line(3))
		w.run(20 * second)
		w.wantRouted()
		return w
	}
	w := warm(f)
	w.send(head, ping(outside, global(3), 150))
	w.send(3, udp(global(3), global(2), 4))
	for _, h := range w.air {
		for _, payload := range h.frames {
			f.Add(uint8(h.from), uint8(h.to), payload)
		}
	}
	f.Fuzz(func(t *testing.T, from, to uint8, payload []byte) {
		w, h := warm(t), hop{from: 1 + int(from-1)%3, to: int(to) % 4, frames: [][]byte{payload[:min(len(payload), 127)]}}
		w.air, w.queue = nil, append(w.queue, h)
		if p := h.packet(); p != nil {
			const uncompressed = 0x41
			p.FillChecksum()
			w.queue = append(w.queue, hop{from: h.from, to: h.to, frames: [][]byte{slices.Concat([]byte{uncompressed}, p)}})
		}
		w.run(30 * second)
		if len(w.air) > 1000 {
			t.Errorf("it caused %d datagrams", len(w.air))
		}
		for _, sent := range w.air {
			if sent.packet() == nil {
				t.Errorf("node %d sent %x", sent.from, sent.frames)
			}
		}
		for _, n := range w.nodes[head:] {
			for _, p := range n.offered {
				if _, err := ipv6.Parse(p); err != nil {
					t.Errorf("node %d was offered %x: %v", n.id, p, err)
				}
			}
		}
	})
}
