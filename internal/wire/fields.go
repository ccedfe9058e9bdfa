package wire

import (
	"encoding/binary"
	"math/bits"

	"github.com/tschd/tschd/radio"
)

// appendAddr writes a count, then the low bytes in which an address differs from one
// that both ends know. Neighbours tend to come from one maker.
func appendAddr(b []byte, addr, base radio.EUI64) []byte {
	n := (bits.Len64(uint64(addr^base)) + 7) / 8
	return append(append(b, byte(n)), binary.BigEndian.AppendUint64(nil, uint64(addr^base))[8-n:]...)
}

func appendAddrs(b []byte, addrs []radio.EUI64, base radio.EUI64) []byte {
	b = append(b, byte(len(addrs)))
	for _, addr := range addrs {
		b = appendAddr(b, addr, base)
	}
	return b
}

// reader gives zeros once it has run out.
type reader struct {
	rest []byte
	err  error
}

func (r *reader) bytes(n int) []byte {
	if len(r.rest) < n {
		r.rest, r.err = nil, ErrShort
		return make([]byte, n)
	}
	b := r.rest[:n]
	r.rest = r.rest[n:]
	return b
}

func (r *reader) uint(n int) (v uint64) {
	for _, b := range r.bytes(n) {
		v = v<<8 | uint64(b)
	}
	return v
}

func (r *reader) addr(base radio.EUI64) radio.EUI64 {
	return base ^ radio.EUI64(r.uint(int(r.uint(1))))
}

// list reads a count and that many items, and keeps the first most of them.
func list[T any](r *reader, most int, item func() T) (items []T) {
	for n := r.uint(1); n > 0 && r.err == nil; n-- {
		if v := item(); len(items) < most {
			items = append(items, v)
		}
	}
	return items
}

func flags(set ...bool) (b byte) {
	for i, on := range set {
		if on {
			b |= 1 << i
		}
	}
	return b
}

func (r *reader) flags(set ...*bool) {
	b := r.uint(1)
	for i, on := range set {
		*on = b&(1<<i) != 0
	}
}
