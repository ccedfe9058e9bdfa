package emu

import (
	"errors"
	"time"

	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/physic"
)

var errPinMode = errors.New("emulated pins have no PWM and no edge detection")

// pin is the host's end of a wire. A write takes effect as the call ends.
type pin struct {
	board *Board
	wire  *Wire
	name  string
}

func (p *pin) Out(l gpio.Level) error {
	p.board.touchPin()
	p.board.drive(p.wire, driven(bool(l)))
	return nil
}

func (p *pin) In(_ gpio.Pull, edge gpio.Edge) error {
	if edge != gpio.NoEdge {
		return errPinMode
	}
	p.board.touchPin()
	p.board.drive(p.wire, floating)
	return nil
}

func (p *pin) Read() gpio.Level { return gpio.Level(p.board.read(p.wire)) }

func (p *pin) Function() string {
	if p.wire.host == floating {
		return string(gpio.IN)
	}
	return string(gpio.OUT)
}

func (p *pin) String() string                        { return p.name }
func (p *pin) Name() string                          { return p.name }
func (p *pin) Number() int                           { return -1 }
func (p *pin) Halt() error                           { return nil }
func (p *pin) Pull() gpio.Pull                       { return gpio.PullDown }
func (p *pin) DefaultPull() gpio.Pull                { return gpio.PullDown }
func (p *pin) WaitForEdge(time.Duration) bool        { return false }
func (p *pin) PWM(gpio.Duty, physic.Frequency) error { return errPinMode }

func (b *Board) touchPin() {
	b.host.spend(b.host.profile.pinWrite.draw(b.host.rand))
	b.settle()
}

func (b *Board) read(w *Wire) bool {
	b.touchPin()
	return w.High()
}
