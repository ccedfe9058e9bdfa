package radio_test

import (
	"bytes"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/tschd/tschd/radio"
)

func TestFCSHasTheCheckValueOfItsCRC(t *testing.T) {
	// CRC-16/KERMIT gives 0x2189, and the low byte goes first.
	if got := radio.AppendFCS([]byte("123456789")); !bytes.Equal(got, []byte("123456789\x89\x21")) {
		t.Errorf("got % x", got)
	}
}

func TestFCSCatchesEveryErrorWithinOneByte(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		psdu := radio.AppendFCS(rapid.SliceOfN(rapid.Byte(), 0, radio.MaxBody).Draw(t, "body"))
		if !radio.CheckFCS(psdu) {
			t.Fatal("a sound frame fails")
		}
		psdu[rapid.IntRange(0, len(psdu)-1).Draw(t, "at")] ^= rapid.ByteMin(1).Draw(t, "error")
		if radio.CheckFCS(psdu) {
			t.Fatal("a damaged frame passes")
		}
	})
}

func TestFrameShorterThanAnFCSFails(t *testing.T) {
	if radio.CheckFCS(nil) || radio.CheckFCS([]byte{0}) {
		t.Error("it passes")
	}
}

func TestLongestFrameEnds4096MicrosecondsAfterItsSFD(t *testing.T) {
	f := radio.Frame{SFD: 1000, Len: radio.MaxBody}
	if got := f.End().Sub(f.SFD); got != 4096*time.Microsecond || len(f.Body()) != 125 {
		t.Errorf("%d bytes take %v", len(f.Body()), got)
	}
}
