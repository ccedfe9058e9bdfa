package linux

import (
	"errors"
	"testing"

	"golang.org/x/sys/unix"
	"periph.io/x/conn/v3/gpio"

	"github.com/tschd/tschd/radio/board"
)

func TestOutTurnsAnInputRoundAtTheGivenLevel(t *testing.T) {
	for _, first := range []gpio.Level{gpio.Low, gpio.High} {
		p, w := newPi(t), board.Lab11()
		_, bus := p.mustOpen(w)
		for _, level := range []gpio.Level{first, !first, first} {
			p.signals = 2
			if err := bus.Trigger.Out(level); err != nil {
				t.Fatal(err)
			}
			p.expectLine(w.Trigger, flagOutput, bool(level))
			if got := bus.Trigger.Read(); got != level {
				t.Errorf("read %v after driving %v", got, level)
			}
			// Only the first may take the slow way.
			p.ioctlFails[gpioSetConfig] = unix.EIO
		}
	}
}

func TestInStopsDriving(t *testing.T) {
	p, w := newPi(t), board.Lab11()
	_, bus := p.mustOpen(w)
	for pull, bias := range map[gpio.Pull]uint64{
		gpio.PullNoChange: 0, gpio.Float: flagNoBias, gpio.PullDown: flagPullDown, gpio.PullUp: flagPullUp,
	} {
		if err := errors.Join(bus.Trigger.Out(gpio.Low), bus.Trigger.In(pull, gpio.NoEdge)); err != nil {
			t.Fatal(err)
		}
		p.expectLine(w.Trigger, flagInput|bias, false)
		if got := bus.Trigger.Pull(); got != pull {
			t.Errorf("pull is %v, want %v", got, pull)
		}
	}
	expectError(t, bus.Trigger.In(gpio.Float, gpio.RisingEdge), "only the interrupt line")
	expectError(t, bus.Trigger.In(99, gpio.NoEdge), "unknown pull")
	expectError(t, bus.Trigger.PWM(gpio.DutyHalf, 0), "no PWM")
}

func TestAFailedTurnIsNamedAndTriedAgain(t *testing.T) {
	p, w := newPi(t), board.Lab11()
	_, bus := p.mustOpen(w)
	const enotsupp = 524 // not meant for user space, but GPIO drivers let it out
	for errno, want := range map[unix.Errno]string{unix.ENODEV: "no such device", enotsupp: "error internal to the kernel"} {
		p.ioctlFails[gpioSetConfig] = errno
		expectError(t, bus.Trigger.Out(gpio.High), "trigger line (GPIO 25): "+want)
	}
	clear(p.ioctlFails)
	if err := bus.Trigger.Out(gpio.High); err != nil {
		t.Fatal(err)
	}
	p.expectLine(w.Trigger, flagOutput, true)
}

func TestHighFollowsTheInterruptLine(t *testing.T) {
	p, bus := openEdges(t, 0)
	for _, want := range []bool{true, false} {
		p.lines[board.Openlabs().Interrupt].high = want
		if got, err := bus.Edges.High(); err != nil || got != want {
			t.Errorf("got %v, want %v; error %v", got, want, err)
		}
	}
}
