package linux

import (
	"errors"
	"fmt"
	"io/fs"
	"path"
	"strings"
	"unsafe"

	"golang.org/x/sys/unix"
	"periph.io/x/conn/v3"
	"periph.io/x/conn/v3/physic"
	"periph.io/x/conn/v3/spi"
)

// From linux/spi/spidev.h.
const (
	spiSetMode  = 0x40016b01 // SPI_IOC_WR_MODE
	spiSetSpeed = 0x40046b04 // SPI_IOC_WR_MAX_SPEED_HZ
)

// spiMessage is SPI_IOC_MESSAGE(n).
func spiMessage(n int) uintptr { return 0x40006b00 | uintptr(n)*unsafe.Sizeof(spiTransfer{})<<16 }

// spiTransfer is struct spi_ioc_transfer. Its addresses have 64 bits everywhere.
type spiTransfer struct {
	tx, rx      uint64
	length      uint32
	speedHz     uint32
	_           uint16
	bitsPerWord uint8
	csChange    uint8
	_           [4]uint8
}

// maxPackets is the most that one TxPackets takes.
const maxPackets = 16

var (
	errSPILengths = errors.New("spi: the read and write buffers differ in length")
	errSPIPackets = fmt.Errorf("spi: more than %d packets at once", maxPackets)
	errSPIShort   = errors.New("spi: the kernel cut a transfer short")
)

// spidev is a periph spi.Conn in mode 0.
type spidev struct {
	kernel  kernel
	fd      int
	path    string
	speedHz uint32
	faults  *faults

	transfers [maxPackets]spiTransfer
	// packets forces the buffers on to the heap, where they stay put and alive
	// while transfers holds their addresses as mere numbers.
	packets [maxPackets]spi.Packet
}

func openSPI(k kernel, node string, speed physic.Frequency) (*spidev, error) {
	fd, err := k.open(node)
	if errors.Is(err, unix.ENOENT) {
		return nil, fmt.Errorf("%s: %w: %s", node, err, spiRemedy(k.files(), node))
	} else if err != nil {
		return nil, cannotOpen(node, "spi", err)
	}
	s := &spidev{kernel: k, fd: fd, path: node, speedHz: uint32(speed / physic.Hertz), faults: newFaults(node)}
	if err := s.claim(); err != nil {
		return nil, errors.Join(err, release(&s.fd))
	}
	return s, nil
}

// claim locks the node before it changes any setting, because spidev lets any
// number of programs open it and they share those settings.
func (s *spidev) claim() error {
	if err := unix.Flock(s.fd, unix.LOCK_EX|unix.LOCK_NB); err == unix.EWOULDBLOCK {
		return fmt.Errorf("%s: %w: another tschd has this radio; stop it first (`fuser -v %[1]s` names it)", s.path, unix.EBUSY)
	} else if err != nil {
		return fmt.Errorf("locking %s: %w", s.path, err)
	}
	mode := uint8(spi.Mode0) // which also clears LSB-first, three-wire and no-CS
	if errno := control(s.kernel, s.fd, spiSetMode, unsafe.Pointer(&mode)); errno == unix.ENOTTY {
		return fmt.Errorf("%s is not a spidev node such as /dev/spidev0.0: %w", s.path, errno)
	} else if errno != 0 {
		return fmt.Errorf("%s refuses SPI mode 0: %w", s.path, errno)
	}
	if errno := control(s.kernel, s.fd, spiSetSpeed, unsafe.Pointer(&s.speedHz)); errno != 0 {
		return fmt.Errorf("%s refuses a speed of %d Hz: %w", s.path, s.speedHz, errno)
	}
	return nil
}

// spiRemedy explains a missing node by what the kernel has at that chip select.
func spiRemedy(files fs.FS, node string) string {
	device := strings.Replace(path.Base(node), "spidev", "spi", 1)
	alias, err := fs.ReadFile(files, "sys/bus/spi/devices/"+device+"/modalias")
	switch owner := strings.TrimPrefix(strings.TrimSpace(string(alias)), "spi:"); {
	case err != nil:
		return "put dtparam=spi=on in " + bootConfig + ", remove any at86rf233 or cc2520 dtoverlay, and reboot"
	case owner == "spidev":
		return "SPI is on, so run `modprobe spidev`, and pass the device into any container"
	default:
		return fmt.Sprintf("the %s overlay has claimed it: replace that dtoverlay with dtparam=spi=on in %s, and reboot",
			owner, bootConfig)
	}
}

func (s *spidev) String() string    { return s.path }
func (*spidev) Duplex() conn.Duplex { return conn.Full }

// Tx takes buffers of one length, which may be the same. Either may be empty.
func (s *spidev) Tx(w, r []byte) error { return s.TxPackets([]spi.Packet{{W: w, R: r}}) }

func (s *spidev) TxPackets(packets []spi.Packet) error {
	if len(packets) > maxPackets {
		return errSPIPackets
	}
	total := 0
	for i, p := range s.packets[:copy(s.packets[:], packets)] {
		length := max(len(p.W), len(p.R))
		if len(p.W) != len(p.R) && len(p.W) != 0 && len(p.R) != 0 {
			return errSPILengths
		}
		total += length
		s.transfers[i] = spiTransfer{
			tx: address(p.W), rx: address(p.R), length: uint32(length), speedHz: s.speedHz, bitsPerWord: 8,
		}
		if p.BitsPerWord != 0 {
			s.transfers[i].bitsPerWord = p.BitsPerWord
		}
		// The kernel keeps chip select between transfers and releases it after
		// the last. Its flag asks for the opposite.
		if last := i == len(packets)-1; p.KeepCS == last {
			s.transfers[i].csChange = 1
		}
	}
	// Never repeated: spidev does not yield to signals, and a transfer that
	// failed part way may have drained the radio's FIFO.
	n, errno := s.kernel.ioctl(s.fd, spiMessage(len(packets)), unsafe.Pointer(&s.transfers))
	if errno == 0 && n != uintptr(total) {
		return errSPIShort
	}
	return s.faults.of(errno)
}

func address(buffer []byte) uint64 {
	if len(buffer) == 0 {
		return 0
	}
	return uint64(uintptr(unsafe.Pointer(&buffer[0])))
}
