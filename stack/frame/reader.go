package frame

// reader takes little-endian fields from the front of a slice. Past the end it
// gives zeros and sets short, so a parser checks once, after its last field.
type reader struct {
	rest  []byte
	short bool
}

func (r *reader) bytes(n int) []byte {
	if n > len(r.rest) {
		r.rest, r.short = nil, true
		return nil
	}
	field := r.rest[:n]
	r.rest = r.rest[n:]
	return field
}

func (r *reader) uint(size int) (v uint64) {
	for i, b := range r.bytes(size) {
		v |= uint64(b) << (8 * i)
	}
	return v
}

func (r *reader) uint8() uint8   { return uint8(r.uint(1)) }
func (r *reader) uint16() uint16 { return uint16(r.uint(2)) }

// exact reports whether the fields read were all there was.
func (r *reader) exact() bool { return !r.short && len(r.rest) == 0 }
