package capture

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"slices"
)

// maxRecord bounds what a file can make the reader hold. It is libpcap's
// largest snapshot length.
const maxRecord = 256 << 10

// ErrTruncated means that a file ends inside a header or a record.
var ErrTruncated = errors.New("capture is cut short")

// Reader reads a pcap or pcapng file of link type 283, 195 or 230, or of
// Ethernet or bare IP.
type Reader struct {
	format interface{ next() (packet, error) }
	frames int
	err    error
}

// NewReader reads the file's header.
func NewReader(r io.Reader) (*Reader, error) {
	in := &input{Reader: bufio.NewReader(r)}
	magic, err := in.Peek(4)
	switch {
	case errors.Is(err, io.EOF) && len(magic) == 0:
		return nil, errors.New("file is empty")
	case err != nil:
		return nil, unexpected(err)
	case le.Uint32(magic) == blockSection:
		return &Reader{format: &pcapng{in: in}}, nil
	}
	format, err := newPcap(in, magic)
	if err != nil {
		return nil, err
	}
	return &Reader{format: format}, nil
}

// Read returns the next record, which the caller may keep, or io.EOF after the
// last. Any error is final.
func (r *Reader) Read() (Record, error) {
	if r.err != nil {
		return Record{}, r.err
	}
	var rec Record
	p, err := r.format.next()
	if err == nil {
		rec, err = p.record()
	}
	switch {
	case err == nil:
		r.frames++
	case errors.Is(err, io.EOF) || r.frames == 0:
		r.err = err
	default:
		r.err = fmt.Errorf("after frame %d: %w", r.frames, err)
	}
	return rec, r.err
}

// input is a file read in bounded pieces.
type input struct {
	*bufio.Reader
	buf []byte
}

// more returns io.EOF at the end of the file.
func (in *input) more() error {
	_, err := in.Peek(1)
	return err
}

// take returns the next n bytes, which last until the next call.
func (in *input) take(n uint32) ([]byte, error) {
	if n > maxRecord {
		return nil, fmt.Errorf("a record claims %d bytes, over the limit of %d: the file is damaged", n, maxRecord)
	}
	in.buf = slices.Grow(in.buf[:0], int(n))[:n]
	_, err := io.ReadFull(in, in.buf)
	return in.buf, unexpected(err)
}

func (in *input) skip(n uint32) error {
	_, err := io.CopyN(io.Discard, in, int64(n))
	return unexpected(err)
}

func unexpected(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return ErrTruncated
	}
	return err
}
