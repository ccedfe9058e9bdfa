package radio

import (
	"errors"
	"time"
)

// Radio is a transceiver as the slot engine sees it.
//
// One goroutine calls it. Every call blocks, has a deadline and, Reset apart,
// allocates nothing. An error that is not an Outcome means that the chip can no
// longer be trusted and needs a Reset.
type Radio interface {
	// Reset brings the chip from any state to off, identified and configured.
	Reset() error
	// Listen turns the receiver on, from any state. A preamble that begins
	// Warmup after it returns is heard; earlier frames are forgotten.
	Listen(ch Channel) error
	// Receive waits, after Listen, for a frame whose SFD ends by the deadline,
	// and returns when that frame has ended. It may also return one that is a
	// little late. To hear another frame, call Listen again.
	Receive(f *Frame, deadline Instant) error
	// Transmit sends a frame, from any state, and returns when it has ended.
	// The result is the measured end of its SFD. Call Listen or Off next.
	Transmit(t *Transmission) (Instant, error)
	// Off stops the receiver and the synthesiser. The crystal keeps running.
	Off() error
}

// Warmup is the longest that a supported chip takes from off to listening.
const Warmup = 250 * time.Microsecond

// Frame is a received frame with a good FCS.
type Frame struct {
	// SFD is the end of the SFD: the kernel's timestamp less the chip's fixed
	// delay. It is still late by the host's interrupt latency.
	SFD  Instant
	RSSI DBm
	Len  int // of the body
	Data [MaxPSDU]byte
}

// Body returns the frame without its FCS.
func (f *Frame) Body() []byte { return f.Data[:f.Len] }

// End returns the instant at which the frame's last byte ended.
func (f *Frame) End() Instant { return f.SFD.Add(AirTime(f.Len)) }

// Transmission is a frame to send, and when.
type Transmission struct {
	Channel Channel
	Body    []byte        // 1 to MaxBody bytes; the chip adds the FCS
	SFD     Instant       // when the SFD is to end
	Slack   time.Duration // how much later than that is still of use
	CCA     bool          // assess the channel first, as late as the chip allows
}

// Outcome is an error that is part of normal service: the chip is sound.
type Outcome uint8

// The outcomes of Receive, Transmit and Edges.Wait.
const (
	ErrTimeout  Outcome = iota + 1 // nothing came by the deadline
	ErrCorrupt                     // a bad FCS or length, or a false SFD
	ErrOverflow                    // the receive buffer overflowed, and was cleared
	ErrLostEdge                    // a frame came without its interrupt, so without a time
	ErrLate                        // not sent: the host missed the instant
	ErrBusy                        // not sent: the channel was not clear
)

func (o Outcome) Error() string {
	switch o {
	case ErrTimeout:
		return "nothing received"
	case ErrCorrupt:
		return "corrupt frame"
	case ErrOverflow:
		return "receive buffer overflow"
	case ErrLostEdge:
		return "lost interrupt"
	case ErrLate:
		return "too late to transmit"
	case ErrBusy:
		return "channel busy"
	}
	return "unknown outcome"
}

// Errors for a call that no chip could carry out.
var (
	ErrChannel = errors.New("channel outside 11 to 26")
	ErrLength  = errors.New("frame body outside 1 to 125 bytes")
)

// Check returns ErrChannel or ErrLength for a frame that cannot be sent.
func (t *Transmission) Check() error {
	switch {
	case !t.Channel.Valid():
		return ErrChannel
	case len(t.Body) < 1 || len(t.Body) > MaxBody:
		return ErrLength
	}
	return nil
}
