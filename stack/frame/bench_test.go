package frame_test

import (
	"crypto/aes"
	"math"
	"testing"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/frame"
)

// The AES blocks of an exchange at enc-mic-32. The frame has 23 clear and 98 encrypted
// bytes, and the ACK 19 clear ones. A MAC takes one block more than its data, and so
// does a key stream.
const (
	macBlocks    = (1 + 2 + 7) + (1 + 2)
	streamBlocks = (1 + 7) + 1
)

// BenchmarkAck sets the work between a 127-byte frame and its ACK beside its bare AES
// blocks. They take turns, and the quickest turn of each counts, which other load spares.
func BenchmarkAck(b *testing.B) {
	s, to := newSender(security.EncMIC32), frame.Extended(bob)
	longest := must(s.AppendData(nil, to, 7, make([]byte, frame.MaxPayload(s.Level, to))))
	s.Addr = bob
	var in, out [radio.MaxBody]byte
	var f frame.Frame
	whole := func() {
		parseErr := f.Parse(append(in[:0], longest...))
		openErr := f.Open(s.Cipher, f.Src.Long, slot)
		if _, err := s.AppendAck(out[:0], f.Src.Long, f.Seq, 0); err != nil || parseErr != nil || openErr != nil {
			b.Fatal(parseErr, openErr, err)
		}
	}
	var mac, counter, stream [aes.BlockSize]byte
	block := must(aes.NewCipher(counter[:]))
	bare := func() {
		for range macBlocks {
			block.Encrypt(mac[:], mac[:])
		}
		for range streamBlocks {
			block.Encrypt(stream[:], counter[:])
		}
	}
	ours, floor := math.Inf(1), math.Inf(1)
	b.ReportAllocs()
	for b.Loop() {
		ours, floor = min(ours, nanosEach(whole)), min(floor, nanosEach(bare))
	}
	b.ReportMetric(ours, "ns/op")
	b.ReportMetric(floor, "AES-ns/op")
	b.ReportMetric(ours/floor, "ratio")
}

func nanosEach(work func()) float64 {
	const turn = 200
	began := time.Now()
	for range turn {
		work()
	}
	return float64(time.Since(began)) / turn
}
