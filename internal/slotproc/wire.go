// Package slotproc is the slot process, and the control process's handle on it.
//
// The slot process is a second run of the same executable. It owns the radio, or
// an emulated cluster, and never waits for the control process.
package slotproc

import (
	"errors"
	"strconv"
	"time"
	"unsafe"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/tsch"
)

// Subcommand is the hidden command that must call Main.
const Subcommand = "slot-process"

// GCPercent paces the collector of a process that has one. The heaps are small, so to
// collect them often costs little, and Go's default would let each reach 4 MB at least.
const GCPercent = 25

// linkFD is the slot process's end of a SOCK_SEQPACKET pair. Each datagram is one
// tsch.Command or tsch.Event as it lies in memory: both ends are one executable.
const linkFD = 3

func bytesOf[T tsch.Command | tsch.Event](message *T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(message)), unsafe.Sizeof(*message))
}

var errBadEvent = errors.New("the slot process sent a message that is not an event")

// decodeEvent copies a datagram into e.
func decodeEvent(datagram []byte, e *tsch.Event) error {
	if len(datagram) != len(bytesOf(e)) {
		return errBadEvent
	}
	if copy(bytesOf(e), datagram); e.Kind < tsch.EventStatus || e.Kind > tsch.EventFrame {
		return errBadEvent
	}
	return nil
}

// brief is what the slot process first reads on its standard input. It holds no key.
type brief struct {
	Config []byte // the path, in any encoding
	Addr   radio.EUI64
	// Settings are those that the control process found in that file.
	Settings []string
	// Trial, if set, stands in place of the config.
	Trial *Trial
}

// coldSettings returns what the two processes must agree on. Values are quoted,
// since JSON would alter a path that is not UTF-8.
func coldSettings(cfg *config.Daemon) (cold []string) {
	for _, s := range cfg.Settings() {
		if !s.Hot {
			cold = append(cold, strconv.Quote(s.Value))
		}
	}
	return cold
}

// Greeting is what it writes on its standard output, once its radio works.
type Greeting struct {
	Error    string
	Warnings []string
	Radio    string // in words
	// Boot names the run of the clock that its instants are on.
	Boot string
	// Wall is the time of day, which in an emulation runs at the emulation's speed.
	Wall time.Time
}
