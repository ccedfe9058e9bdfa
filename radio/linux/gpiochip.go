package linux

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/tschd/tschd/radio/board"
)

// headerLabels are those of the header's chip on a Pi 3 or older, a Pi 4 and a Pi 5.
var headerLabels = []string{"pinctrl-bcm2835", "pinctrl-bcm2711", "pinctrl-rp1"}

// gpiochip is an open GPIO controller. Lines requested from it outlive its file.
type gpiochip struct {
	kernel kernel
	fd     int
	path   string
	label  string
	lines  uint32
}

func (c *gpiochip) String() string { return fmt.Sprintf("%s (%s)", c.label, c.path) }

// findChip opens the chip that board.Wiring.GPIOChip describes.
func findChip(k kernel, want string) (*gpiochip, error) {
	if strings.Contains(want, "/") {
		return openChip(k, want)
	}
	labels := headerLabels
	if want != "" {
		labels = []string{want}
	}
	paths, _ := fs.Glob(k.files(), "dev/gpiochip*") // the pattern is well formed
	var found []string
	var refused error
	for _, path := range paths {
		chip, err := openChip(k, "/"+path)
		if err != nil {
			refused = cmp.Or(refused, err)
			continue
		}
		if slices.Contains(labels, chip.label) {
			return chip, nil
		}
		found = append(found, chip.String())
		_ = release(&chip.fd) // it was only read
	}
	return nil, noSuchChip(labels, found, refused)
}

func noSuchChip(labels, found []string, refused error) error {
	missing := "no GPIO chip is labelled " + strings.Join(labels, " or ")
	if len(found) > 0 {
		missing += "; found " + strings.Join(found, ", ")
	}
	switch {
	case refused != nil:
		return fmt.Errorf("%s; one could not be examined: %w", missing, refused)
	case len(found) == 0:
		return errors.New(missing + ": there is no /dev/gpiochip*: run on a Raspberry Pi, and pass the device into any container")
	}
	return errors.New(missing + ": configure the label or path of the chip that the radio is wired to")
}

func openChip(k kernel, path string) (*gpiochip, error) {
	fd, err := k.open(path)
	if errors.Is(err, unix.ENOENT) {
		return nil, fmt.Errorf("%s: %w: chip numbers change between kernels, so configure a label, or none for a Pi's header", path, err)
	} else if err != nil {
		return nil, cannotOpen(path, "gpio", err)
	}
	var info unix.GPIOChipInfo
	if errno := control(k, fd, unix.GPIO_GET_CHIPINFO_IOCTL, unsafe.Pointer(&info)); errno != 0 {
		return nil, errors.Join(fmt.Errorf("%s is not a GPIO chip: %w", path, errno), release(&fd))
	}
	return &gpiochip{k, fd, path, unix.ByteSliceToString(info.Label[:]), info.Lines}, nil
}

// request claims one line, which the kernel then refuses to everyone else.
func (c *gpiochip) request(role string, number board.Line, config unix.GPIOV2LineConfig) (*line, error) {
	name := lineName(role, number)
	request := unix.GPIOV2LineRequest{Config: config, Num_lines: 1}
	request.Offsets[0] = uint32(number)
	copy(request.Consumer[:], fmt.Sprintf("tschd pid %d", os.Getpid()))
	switch errno := control(c.kernel, c.fd, unix.GPIO_V2_GET_LINE_IOCTL, unsafe.Pointer(&request)); errno {
	case 0:
		return &line{
			kernel: c.kernel, fd: int(request.Fd), name: name, number: number,
			faults: newFaults(name), flags: config.Flags,
		}, nil
	case unix.EBUSY:
		return nil, fmt.Errorf("%s is held by %s: %w: stop that program, or remove its dtoverlay from %s and reboot",
			name, c.holder(number), errno, bootConfig)
	case unix.EINVAL, unix.ENOTTY:
		return nil, fmt.Errorf("%s: %w: version 2 of the GPIO character device is needed, from Linux 5.10", name, errno)
	case unix.ENXIO:
		return nil, fmt.Errorf("%s: %w: %s cannot raise an interrupt for it, so wire another line", name, errno, c)
	default:
		return nil, fmt.Errorf("requesting the %s of %s: %w", name, c, errno)
	}
}

// holder names the consumer of a busy line.
func (c *gpiochip) holder(number board.Line) string {
	info := unix.GPIOV2LineInfo{Offset: uint32(number)}
	errno := control(c.kernel, c.fd, unix.GPIO_V2_GET_LINEINFO_IOCTL, unsafe.Pointer(&info))
	if errno != 0 || info.Consumer[0] == 0 {
		return "a driver or program that gave no name"
	}
	return fmt.Sprintf("%q", unix.ByteSliceToString(info.Consumer[:]))
}
