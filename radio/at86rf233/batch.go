package at86rf233

import "periph.io/x/conn/v3/spi"

const (
	bufferSize = 128 // the chip's frame buffer: a PHR and a PSDU
	// maxSegment keeps a Pi from using DMA, which leaves out the gap that the
	// chip needs between bytes.
	maxSegment = 95
	// The most that one batch holds, beside an access to the whole buffer.
	maxRegisterAccesses = 8
)

// batch gathers accesses for one SPI call. Each returns the place where its
// answer will be, which is good until the next batch begins.
type batch struct {
	packets [2 + maxRegisterAccesses]spi.Packet
	out, in [4 + bufferSize + 2*maxRegisterAccesses]byte
	queued  int // packets
	size    int // bytes
}

// access queues n bytes under one chip select: the two given, then zeros.
func (b *batch) access(first, second byte, n int) (out, in []byte) {
	end := b.size + n
	out, in = b.out[b.size:end], b.in[b.size:end]
	out[0], out[1] = first, second
	clear(out[2:])
	for b.size < end {
		next := min(b.size+maxSegment, end)
		b.packets[b.queued] = spi.Packet{W: b.out[b.size:next], R: b.in[b.size:next], KeepCS: next < end}
		b.queued++
		b.size = next
	}
	return out, in
}

func (b *batch) read(r register) *byte {
	_, in := b.access(opReadRegister|byte(r), 0, 2)
	return &in[1]
}

func (b *batch) write(r register, value byte) { b.access(opWriteRegister|byte(r), value, 2) }

// readFrame reads the PHR and the n bytes after it.
func (b *batch) readFrame(n int) (status, phr *byte, rest []byte) {
	_, in := b.access(opReadFrame, 0, 2+n)
	return &in[0], &in[1], in[2:]
}

func (b *batch) readSRAM(address, n int) []byte {
	_, in := b.access(opReadSRAM, byte(address), 2+n)
	return in[2:]
}

// load writes data after a first and a second byte: a PHR or an address.
func (b *batch) load(op, second byte, data []byte) {
	out, _ := b.access(op, second, 2+len(data))
	copy(out[2:], data)
}

// send makes the call, and begins the next batch.
func (b *batch) send(conn spi.Conn) error {
	packets := b.packets[:b.queued]
	b.queued, b.size = 0, 0
	return conn.TxPackets(packets)
}

// status returns TRX_STATUS as the last call found it, before any of its commands.
func (b *batch) status() byte { return b.in[0] }
