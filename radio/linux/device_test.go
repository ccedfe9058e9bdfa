package linux

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/fstest"

	"golang.org/x/sys/unix"
	"periph.io/x/conn/v3/gpio"

	"github.com/tschd/tschd/radio/board"
)

func expectError(t *testing.T, err error, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		if err == nil || !strings.Contains(err.Error(), phrase) {
			t.Errorf("got error %v, want one with %q", err, phrase)
		}
	}
}

func (p *fakePi) expectLine(number board.Line, flags uint64, high bool) {
	p.tb.Helper()
	if l := p.lines[number]; l.flags != flags || l.high != high {
		p.tb.Errorf("line %d has flags %#x and level %v, want %#x and %v", number, l.flags, l.high, flags, high)
	}
}

// expectReleased looks for open files among the fake's nodes and lines.
func (p *fakePi) expectReleased() {
	p.tb.Helper()
	for fd, node := range p.opened {
		if path, _ := os.Readlink(fmt.Sprintf("/proc/self/fd/%d", fd)); strings.HasPrefix(path, p.dir) {
			p.tb.Errorf("%s is still open", node)
		}
	}
	for number, l := range p.lines {
		if l.events != noFD && l.held() {
			p.tb.Errorf("line %d is still held", number)
		}
	}
}

func TestOpenSetsUpAnAT86RF233(t *testing.T) {
	p, w := newPi(t), board.Openlabs()
	_, bus := p.mustOpen(w)
	p.expectLine(w.Interrupt, flagInput|flagRising|flagPullDown, false)
	p.expectLine(w.Reset, flagOutput, true)
	p.expectLine(w.Trigger, flagOutput, false)
	if p.spiMode != 0 || p.spiHz != 3_000_000 || p.messages != 0 {
		t.Errorf("SPI has mode %d at %d Hz, and sent %d messages", p.spiMode, p.spiHz, p.messages)
	}
	if bus.Regulator != nil || len(p.lines) != 3 {
		t.Errorf("regulator %v among %d lines, want none among 3", bus.Regulator, len(p.lines))
	}
}

func TestOpenSetsUpACC2520(t *testing.T) {
	p, w := newPi(t), board.Lab11()
	w.Regulator = 4
	_, bus := p.mustOpen(w)
	p.expectLine(w.Trigger, flagInput|flagPullDown, false)
	p.expectLine(w.Regulator, flagOutput, true)
	if bus.Regulator.Number() != 4 || bus.Trigger.Number() != 25 || bus.Reset.Number() != 17 {
		t.Errorf("the bus has %v, %v and %v", bus.Regulator, bus.Trigger, bus.Reset)
	}

	w.Trigger = board.NotWired
	if _, bus := newPi(t).mustOpen(w); bus.Trigger != nil {
		t.Errorf("an unwired trigger is %#v, want nil", bus.Trigger)
	}
}

func TestTheChipIsFoundWhateverItsNumber(t *testing.T) {
	for _, c := range []struct{ configured, label string }{
		{"", "pinctrl-bcm2835"}, {"", "pinctrl-bcm2711"}, {"", "pinctrl-rp1"},
		{"expander", "expander"}, {"/dev/gpiochip4", "expander"},
	} {
		p := newPi(t)
		p.addChip(chipNode, "raspberrypi-exp-gpio")
		p.addChip("/dev/gpiochip10", "unreadable")
		p.openFails["/dev/gpiochip10"] = unix.EACCES
		p.addChip("/dev/gpiochip4", c.label)
		chip, err := findChip(p, c.configured)
		if err != nil || chip.path != "/dev/gpiochip4" {
			t.Fatalf("%+v: found %v; error %v", c, chip, err)
		}
		_ = release(&chip.fd)
		p.expectReleased()
	}
}

func TestBadWiringIsNamed(t *testing.T) {
	for want, spoil := range map[string]func(*board.Wiring){
		`unknown chip "cc2420"`:                          func(w *board.Wiring) { w.Chip = "cc2420" },
		"no SPI device":                                  func(w *board.Wiring) { w.SPI = "" },
		"SPI speed 3Hz is outside":                       func(w *board.Wiring) { w.SPISpeed = 3_000_000 },
		"SPI speed 6GHz is outside":                      func(w *board.Wiring) { w.SPISpeed *= 2000 },
		"needs its interrupt line":                       func(w *board.Wiring) { w.Interrupt = board.NotWired },
		"needs its reset line":                           func(w *board.Wiring) { w.Reset = board.NotWired },
		"at86rf233 needs its trigger line":               func(w *board.Wiring) { w.Trigger = board.NotWired },
		"GPIO 23 is both the interrupt and the reset":    func(w *board.Wiring) { w.Reset = 23 },
		"reset line (GPIO -2) is out of range":           func(w *board.Wiring) { w.Reset = -2 },
		"bcm2711 (/dev/gpiochip0) has lines 0 to 57":     func(w *board.Wiring) { w.Reset = 58 },
		"reset line (GPIO 11) carries /dev/spidev0.0":    func(w *board.Wiring) { w.Reset = 11 },
		"/dev/gpiochip0 is not a spidev node":            func(w *board.Wiring) { w.SPI = chipNode },
		"/dev/spidev0.0 is not a GPIO chip":              func(w *board.Wiring) { w.GPIOChip = spiNode },
		"chip numbers change between kernels":            func(w *board.Wiring) { w.GPIOChip = "/dev/gpiochip4" },
		"labelled rp1; found pinctrl-bcm2711 (/dev/gpio": func(w *board.Wiring) { w.GPIOChip = "rp1" },
	} {
		p, w := newPi(t), board.Openlabs()
		spoil(&w)
		_, err := open(p, w)
		expectError(t, err, want)
		if p.expectReleased(); len(p.lines) != 0 {
			t.Errorf("%s: %d lines were touched", want, len(p.lines))
		}
	}
}

func TestAnUnreadyHostIsNamedWithItsRemedy(t *testing.T) {
	noSPI := func(alias string) func(*fakePi) {
		return func(p *fakePi) {
			if delete(p.tree, spiNode[1:]); alias != "" {
				p.tree["sys/bus/spi/devices/spi0.0/modalias"] = &fstest.MapFile{Data: []byte(alias + "\n")}
			}
		}
	}
	refuse := func(node string, err error) func(*fakePi) { return func(p *fakePi) { p.openFails[node] = err } }
	fail := func(request uintptr, errno unix.Errno) func(*fakePi) {
		return func(p *fakePi) { p.ioctlFails[request] = errno }
	}
	hold := func(consumer string) func(*fakePi) {
		return func(p *fakePi) { p.lines[24] = &fakeLine{consumer: consumer, events: noFD} }
	}
	for _, c := range []struct {
		spoil        func(*fakePi)
		cause        error
		what, remedy string
	}{
		{noSPI(""), unix.ENOENT, spiNode, "put dtparam=spi=on in /boot/firmware/config.txt"},
		{noSPI("spi:at86rf233"), unix.ENOENT, "the at86rf233 overlay has claimed it", "dtparam=spi=on"},
		{noSPI("spi:cc2520"), unix.ENOENT, "the cc2520 overlay has claimed it", "dtparam=spi=on"},
		{noSPI("spi:spidev"), unix.ENOENT, "SPI is on", "modprobe spidev"},
		{refuse(spiNode, unix.EACCES), unix.EACCES, spiNode, "usermod -aG spi"},
		{refuse(chipNode, unix.EACCES), unix.EACCES, chipNode, "usermod -aG gpio"},
		{refuse(spiNode, unix.EPERM), unix.EPERM, spiNode, "DeviceAllow="},
		{refuse(spiNode, unix.ENXIO), unix.ENXIO, spiNode, "no such device"},
		{fail(spiSetMode, unix.EINVAL), unix.EINVAL, spiNode, "refuses SPI mode 0"},
		{fail(spiSetSpeed, unix.EINVAL), unix.EINVAL, spiNode, "refuses a speed of 3000000 Hz"},
		{hold("gpioset"), unix.EBUSY, `reset line (GPIO 24) is held by "gpioset"`, "stop that program"},
		{hold(""), unix.EBUSY, "gave no name", "dtoverlay"},
		{fail(unix.GPIO_V2_GET_LINE_IOCTL, unix.EINVAL), unix.EINVAL, "version 2", "Linux 5.10"},
		{fail(unix.GPIO_V2_GET_LINE_IOCTL, unix.ENXIO), unix.ENXIO, "cannot raise an interrupt", "another line"},
		{fail(unix.GPIO_V2_GET_LINE_IOCTL, unix.EIO), unix.EIO, "interrupt line (GPIO 23)", "pinctrl-bcm2711"},
		{func(p *fakePi) { delete(p.tree, chipNode[1:]) }, nil, "no /dev/gpiochip*", "Raspberry Pi"},
		{func(p *fakePi) { p.addChip(chipNode, "INT34C6") }, nil, "found INT34C6 (/dev/gpiochip0)", "configure the label"},
	} {
		p := newPi(t)
		c.spoil(p)
		_, err := open(p, board.Openlabs())
		expectError(t, err, c.what, c.remedy)
		if c.cause != nil && !errors.Is(err, c.cause) {
			t.Errorf("%v does not wrap %v", err, c.cause)
		}
		p.expectReleased()
	}
}

func TestOpenOnTheRealKernelNamesAWrongNode(t *testing.T) {
	w := board.Openlabs()
	w.SPI = filepath.Join(t.TempDir(), "spidev99.0")
	_, err := Open(w)
	expectError(t, err, w.SPI, "dtparam=spi=on")

	if err := os.WriteFile(w.SPI, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	want := "is not a spidev node"
	if emulatorBlocksIoctls() {
		want = "refuses SPI mode 0"
	}
	_, err = Open(w)
	expectError(t, err, want)
}

func TestTwoDaemonsCannotShareARadio(t *testing.T) {
	p := newPi(t)
	first, _ := p.mustOpen(board.Openlabs())
	_, err := open(p, board.Lab11())
	expectError(t, err, "another tschd has this radio")
	if !errors.Is(err, unix.EBUSY) || p.spiHz != 3_000_000 {
		t.Errorf("the second daemon got %v and left SPI at %d Hz", err, p.spiHz)
	}

	// In a container the node is another file, so the lock does not reach it.
	p.dir = t.TempDir()
	_, err = open(p, board.Openlabs())
	expectError(t, err, fmt.Sprintf(`held by "tschd pid %d"`, os.Getpid()))

	if err := first.Close(); err != nil {
		t.Fatal(err)
	}
	p.mustOpen(board.Lab11())
}

func TestCloseReleasesEverythingOnce(t *testing.T) {
	p, w := newPi(t), board.Lab11()
	d, bus := p.mustOpen(w)
	if err := errors.Join(bus.Trigger.Out(gpio.Low), d.Close(), d.Close()); err != nil {
		t.Fatal(err)
	}
	p.expectReleased()
	p.expectLine(w.Trigger, flagInput|flagPullDown, false)

	_, waitErr := bus.Edges.Wait(never)
	_, highErr := bus.Edges.High()
	for _, err := range []error{waitErr, highErr, bus.Reset.Out(gpio.Low), bus.SPI.Tx([]byte{0}, nil)} {
		if !errors.Is(err, unix.EBADF) {
			t.Errorf("after Close got %v, want EBADF", err)
		}
	}
}

func TestBootID(t *testing.T) {
	first, err := BootID()
	if second, _ := BootID(); err != nil || first != second || strings.Count(first, "-") != 4 {
		t.Errorf("got %q, then %q; error %v", first, second, err)
	}
	_, err = bootID(fstest.MapFS{})
	expectError(t, err, "mount /proc")
	_, err = bootID(fstest.MapFS{bootIDFile: {}})
	expectError(t, err, "not a boot ID")
}
