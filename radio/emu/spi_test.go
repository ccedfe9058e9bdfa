package emu_test

import (
	"math/bits"
	"slices"
	"testing"
	"time"

	"periph.io/x/conn/v3/spi"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/emu"
)

func TestSPITakesNineClocksAByteAndReselectsBetweenPackets(t *testing.T) {
	b := newBench(t, "ideal", 1)
	b.chip.calls = 0xa5
	in := make([]byte, 2)
	b.do(t, func(bus radio.Bus) {
		equal(t, "error", bus.SPI.TxPackets([]spi.Packet{{W: []byte{1}, KeepCS: true}, {W: []byte{2}}, {R: in}}), nil)
	})
	b.logged(t, "0s select; 1.125µs byte 1; 2.25µs byte 2; 2.25µs deselect; "+
		"12.25µs select; 13.375µs byte 0; 14.5µs byte 0; 14.5µs deselect; ")
	equal(t, "bytes read", [2]byte(in), [2]byte{0xa5, 0xa5})
	equal(t, "count", b.SPICount(), emu.SPICount{Calls: 1, Bytes: 4})
}

func TestSPICallIsMostlyBeforeItsFirstBit(t *testing.T) {
	b := newBench(t, "pi4-rt", 1)
	b.do(t, func(bus radio.Bus) {
		call := b.took(func() { _ = bus.SPI.Tx([]byte{1}, nil) }) - byteTime
		equal(t, "time to chip select", b.chip.log[0].at.Sub(b.Now())+call+byteTime, call*3/4)
	})
}

func TestSPITransferOver30MicrosecondsAddsAWakeUp(t *testing.T) {
	b := newBench(t, "pi4-rt", 1)
	b.do(t, func(bus radio.Bus) {
		for n, least := range map[int]time.Duration{26: 17 * us, 27: 27 * us} {
			overheads := make([]time.Duration, 1000)
			for i := range overheads {
				overheads[i] = b.took(func() { _ = bus.SPI.Tx(make([]byte, n), nil) }) - time.Duration(n)*byteTime
			}
			if got := slices.Min(overheads); got < least || got > least+us {
				t.Errorf("%d bytes cost at least %v besides their clocks, want %v", n, got, least)
			}
		}
	})
}

func TestFailedSPICallDoesNotReachTheChip(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*emu.BoardSpec)
		fail   float64
		read   int
	}{
		"fault":           {func(*emu.BoardSpec) {}, 1, 1},
		"unequal buffers": {func(*emu.BoardSpec) {}, 0, 2},
		"no speed":        {func(s *emu.BoardSpec) { s.Wiring.SPISpeed = 0 }, 0, 1},
	} {
		b := newBench(t, "ideal", 1, c.change)
		b.Faults.FailSPI = c.fail
		b.do(t, func(bus radio.Bus) { equal(t, name+" fails", bus.SPI.Tx([]byte{1}, make([]byte, c.read)) != nil, true) })
		b.logged(t, "")
	}
}

func TestGarbledSPIByteHasOneWrongBit(t *testing.T) {
	b := newBench(t, "ideal", 1)
	b.Faults.GarbleSPI = 1
	in := make([]byte, 100)
	b.do(t, func(bus radio.Bus) { _ = bus.SPI.Tx(nil, in) })
	for _, got := range in {
		equal(t, "bits set", bits.OnesCount8(got), 1)
	}
}
