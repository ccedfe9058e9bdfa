package linux

import (
	"errors"
	"slices"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"
	"periph.io/x/conn/v3/spi"

	"github.com/tschd/tschd/radio/board"
)

func TestTxDescribesItsBuffersToTheKernel(t *testing.T) {
	p := newPi(t)
	_, bus := p.mustOpen(board.Lab11())
	w, r := make([]byte, 130), make([]byte, 130)
	at := func(b []byte) uint64 { return uint64(uintptr(unsafe.Pointer(unsafe.SliceData(b)))) }
	for _, c := range []struct {
		w, r   []byte
		tx, rx uint64
	}{{w, r, at(w), at(r)}, {w, w, at(w), at(w)}, {w, nil, at(w), 0}, {w[:0], r, 0, at(r)}} {
		want := []fakeTransfer{{tx: c.tx, rx: c.rx, length: 130, hz: 8_000_000, bits: 8}}
		if err := bus.SPI.Tx(c.w, c.r); err != nil || !slices.Equal(p.transfers, want) {
			t.Errorf("got %+v, want %+v; error %v", p.transfers, want, err)
		}
	}
}

func TestKeepCSBecomesTheKernelsCSChange(t *testing.T) {
	p := newPi(t)
	_, bus := p.mustOpen(board.Lab11())
	for _, c := range []struct {
		keep   []bool
		change []byte
	}{
		{[]bool{true, false, false}, []byte{0, 1, 0}},
		{[]bool{false, true}, []byte{1, 1}},
		{[]bool{false}, []byte{0}},
	} {
		var packets []spi.Packet
		for _, keep := range c.keep {
			packets = append(packets, spi.Packet{W: []byte{1, 2}, KeepCS: keep})
		}
		err := bus.SPI.TxPackets(packets)
		var got []byte
		for _, transfer := range p.transfers {
			got = append(got, transfer.csChange)
		}
		if err != nil || !slices.Equal(got, c.change) {
			t.Errorf("KeepCS %v gave cs_change %v, want %v; error %v", c.keep, got, c.change, err)
		}
	}
}

func TestBadTransfersAreErrors(t *testing.T) {
	p := newPi(t)
	_, bus := p.mustOpen(board.Lab11())
	b := make([]byte, 4)
	expectError(t, bus.SPI.Tx(b, b[:3]), "differ in length")
	expectError(t, bus.SPI.TxPackets(make([]spi.Packet, maxPackets+1)), "more than 16 packets")

	p.signals = 1
	if err := bus.SPI.Tx(b, b); !errors.Is(err, unix.EINTR) || p.messages != 0 {
		t.Errorf("an interrupted transfer gave %v, and %d were sent", err, p.messages)
	}
	p.cutShort = 1
	expectError(t, bus.SPI.Tx(b, b), "cut a transfer short")
	p.ioctlFails[spiMessage(1)] = unix.ESHUTDOWN
	expectError(t, bus.SPI.Tx(b, b), spiNode+": "+unix.ESHUTDOWN.Error())
}
