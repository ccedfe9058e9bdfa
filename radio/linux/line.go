package linux

import (
	"errors"
	"fmt"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/physic"

	"github.com/tschd/tschd/radio/board"
)

// What x/sys lacks of linux/gpio.h.
const (
	gpioSetConfig = 0xc110b40d // GPIO_V2_LINE_SET_CONFIG_IOCTL

	flagInput    = 0x004
	flagOutput   = 0x008
	flagRising   = 0x010
	flagPullUp   = 0x100
	flagPullDown = 0x200
	flagNoBias   = 0x400
)

// onlyLine selects the one line of a request in the kernel's bitmaps.
const onlyLine = 1

var (
	errPinEdge = errors.New("gpio: only the interrupt line reports edges")
	errPinPull = errors.New("gpio: unknown pull")
	errPinPWM  = errors.New("gpio: a radio's lines have no PWM")
)

// line is one requested GPIO line, as a periph pin.
type line struct {
	kernel kernel
	fd     int
	name   string
	number board.Line
	faults *faults
	flags  uint64 // in effect

	config unix.GPIOV2LineConfig
	values unix.GPIOV2LineValues
}

// input configures an input. It is pulled down, because a radio's pins float
// while it is off or absent.
func input(flags uint64) unix.GPIOV2LineConfig {
	return unix.GPIOV2LineConfig{Flags: flagInput | flagPullDown | flags}
}

// output sets the level together with the direction, so that there is no glitch.
func output(level gpio.Level) unix.GPIOV2LineConfig {
	config := unix.GPIOV2LineConfig{Flags: flagOutput, Num_attrs: 1}
	config.Attrs[0].Mask = onlyLine
	config.Attrs[0].Attr = unix.GPIOV2LineAttribute{Id: unix.GPIO_V2_LINE_ATTR_ID_OUTPUT_VALUES, Flags: bitmap(level)}
	return config
}

func bitmap(level gpio.Level) uint64 {
	if level {
		return onlyLine
	}
	return 0
}

func (l *line) configure(config unix.GPIOV2LineConfig) error {
	l.config = config
	errno := control(l.kernel, l.fd, gpioSetConfig, unsafe.Pointer(&l.config))
	if errno == 0 {
		l.flags = config.Flags
	}
	return l.faults.of(errno)
}

// Out drives the line, first turning it round if it is an input.
func (l *line) Out(level gpio.Level) error {
	if l.flags&flagOutput == 0 {
		return l.configure(output(level))
	}
	l.values = unix.GPIOV2LineValues{Bits: bitmap(level), Mask: onlyLine}
	return l.faults.of(control(l.kernel, l.fd, unix.GPIO_V2_LINE_SET_VALUES_IOCTL, unsafe.Pointer(&l.values)))
}

// In stops driving the line.
func (l *line) In(pull gpio.Pull, edge gpio.Edge) error {
	if edge != gpio.NoEdge {
		return errPinEdge
	}
	config := unix.GPIOV2LineConfig{Flags: flagInput}
	switch pull {
	case gpio.PullNoChange:
	case gpio.Float:
		config.Flags |= flagNoBias
	case gpio.PullDown:
		config.Flags |= flagPullDown
	case gpio.PullUp:
		config.Flags |= flagPullUp
	default:
		return errPinPull
	}
	return l.configure(config)
}

func (l *line) high() (bool, error) {
	l.values = unix.GPIOV2LineValues{Mask: onlyLine}
	errno := control(l.kernel, l.fd, unix.GPIO_V2_LINE_GET_VALUES_IOCTL, unsafe.Pointer(&l.values))
	return l.values.Bits&onlyLine != 0, l.faults.of(errno)
}

// Read returns Low if it fails, as periph gives it no way to say so.
func (l *line) Read() gpio.Level {
	high, _ := l.high()
	return gpio.Level(high)
}

func (l *line) Pull() gpio.Pull {
	switch {
	case l.flags&flagNoBias != 0:
		return gpio.Float
	case l.flags&flagPullDown != 0:
		return gpio.PullDown
	case l.flags&flagPullUp != 0:
		return gpio.PullUp
	}
	return gpio.PullNoChange
}

func (l *line) Function() string {
	if l.flags&flagOutput != 0 {
		return string(gpio.OUT)
	}
	return string(gpio.IN)
}

func (l *line) String() string { return l.name }
func (l *line) Name() string   { return l.name }
func (l *line) Number() int    { return int(l.number) }

func (*line) Halt() error                           { return nil }
func (*line) DefaultPull() gpio.Pull                { return gpio.PullNoChange }
func (*line) WaitForEdge(time.Duration) bool        { return false }
func (*line) PWM(gpio.Duty, physic.Frequency) error { return errPinPWM }

func lineName(role string, number board.Line) string {
	return fmt.Sprintf("%s line (GPIO %d)", role, number)
}
