package linux

import (
	"encoding/binary"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
	"testing/fstest"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/board"
)

const (
	spiNode  = "/dev/spidev0.0"
	chipNode = "/dev/gpiochip0"
)

var native = binary.NativeEndian

// fakePi is a kernel with a Pi's devices. It decodes requests from their bytes,
// with numbers of its own. Its nodes are real files and its lines real pipes.
type fakePi struct {
	*fakeTime
	tb       testing.TB
	dir      string
	tree     fstest.MapFS
	labels   map[string]string // of GPIO chips, by path
	opened   map[int]string    // paths by file
	lines    map[board.Line]*fakeLine
	lineFile map[int]*fakeLine

	openFails  map[string]error
	ioctlFails map[uintptr]unix.Errno
	signals    int // how many of the next calls are interrupted

	spiMode, spiHz int
	messages       int
	transfers      []fakeTransfer // of the last message
	cutShort       uintptr
}

type fakeLine struct {
	consumer string
	flags    uint64
	high     bool
	events   int // the pipe's writing end, or noFD if another party holds the line
}

type fakeTransfer struct {
	tx, rx         uint64
	length, hz     uint32
	bits, csChange byte
}

func newPi(tb testing.TB) *fakePi {
	tb.Helper()
	p := &fakePi{
		fakeTime: newFakeTime(0), tb: tb, dir: tb.TempDir(), tree: fstest.MapFS{spiNode[1:]: {}},
		labels: map[string]string{}, opened: map[int]string{},
		lines: map[board.Line]*fakeLine{}, lineFile: map[int]*fakeLine{},
		openFails: map[string]error{}, ioctlFails: map[uintptr]unix.Errno{}, spiMode: 3,
	}
	p.addChip(chipNode, "pinctrl-bcm2711")
	return p
}

func (p *fakePi) addChip(path, label string) {
	p.tree[path[1:]], p.labels[path] = &fstest.MapFile{}, label
}

func (p *fakePi) mustOpen(w board.Wiring) (*Device, radio.Bus) {
	p.tb.Helper()
	return openOn(p.tb, p, w)
}

func openOn(tb testing.TB, k kernel, w board.Wiring) (*Device, radio.Bus) {
	tb.Helper()
	d, err := open(k, w)
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() { _ = d.Close() })
	return d, d.Bus()
}

func (p *fakePi) files() fs.FS { return p.tree }

func (p *fakePi) open(path string) (int, error) {
	if err := p.openFails[path]; err != nil {
		return noFD, err
	}
	if p.tree[path[1:]] == nil {
		return noFD, unix.ENOENT
	}
	file := filepath.Join(p.dir, filepath.Base(path))
	if err := os.WriteFile(file, nil, 0o600); err != nil {
		return noFD, err
	}
	fd, err := host{}.open(file)
	p.opened[fd] = path
	return fd, err
}

func (p *fakePi) interrupted() bool {
	p.signals = max(p.signals-1, -1)
	return p.signals >= 0
}

func (p *fakePi) read(fd int, into unsafe.Pointer, size uintptr) (uintptr, unix.Errno) {
	if p.interrupted() {
		return 0, unix.EINTR
	}
	return host{}.read(fd, into, size)
}

func (p *fakePi) ioctl(fd int, request uintptr, pointer unsafe.Pointer) (uintptr, unix.Errno) {
	switch {
	case fd < 0:
		return 0, unix.EBADF
	case p.interrupted():
		return 0, unix.EINTR
	case p.ioctlFails[request] != 0:
		return 0, p.ioctlFails[request]
	}
	arg := unsafe.Slice((*byte)(pointer), request>>16&0x3fff)
	label, isChip := p.labels[p.opened[fd]]
	switch family, number := byte(request>>8), byte(request); {
	case family == 'k' && p.opened[fd] == spiNode:
		return p.spiIoctl(number, arg), 0
	case family == 0xb4 && number >= 0x0d:
		return 0, p.lineFile[fd].ioctl(number, arg)
	case family == 0xb4 && isChip:
		return 0, p.chipIoctl(label, number, arg)
	}
	return 0, unix.ENOTTY
}

func (p *fakePi) spiIoctl(number byte, arg []byte) (total uintptr) {
	switch number {
	case 1:
		p.spiMode = int(arg[0])
	case 4:
		p.spiHz = int(native.Uint32(arg))
	case 0:
		p.messages++
		for p.transfers = p.transfers[:0]; len(arg) > 0; arg = arg[32:] {
			t := fakeTransfer{
				native.Uint64(arg), native.Uint64(arg[8:]), native.Uint32(arg[16:]), native.Uint32(arg[20:]), arg[26], arg[27],
			}
			p.transfers = append(p.transfers, t)
			total += uintptr(t.length)
		}
	}
	return total - p.cutShort
}

func (p *fakePi) chipIoctl(label string, number byte, arg []byte) unix.Errno {
	switch number {
	case 0x01:
		copy(arg[32:64], label)
		native.PutUint32(arg[64:], 58)
	case 0x05:
		copy(arg[32:64], p.lines[board.Line(native.Uint32(arg[64:]))].consumer)
	case 0x07:
		return p.grant(arg)
	}
	return 0
}

func (p *fakePi) grant(request []byte) unix.Errno {
	number := board.Line(native.Uint32(request))
	if p.lines[number].held() {
		return unix.EBUSY
	}
	l := &fakeLine{consumer: unix.ByteSliceToString(request[256:288])}
	if native.Uint32(request[560:]) != 1 || l.ioctl(0x0d, request[288:560]) != 0 {
		return unix.EINVAL
	}
	var pipe [2]int
	if err := unix.Pipe2(pipe[:], unix.O_CLOEXEC); err != nil {
		p.tb.Fatal(err)
	}
	l.events = pipe[1]
	p.tb.Cleanup(func() { _ = release(&l.events) })
	p.lines[number], p.lineFile[pipe[0]] = l, l
	native.PutUint32(request[588:], uint32(pipe[0]))
	return 0
}

// held reports whether the line's file is still open: a pipe without a reader
// polls as an error.
func (l *fakeLine) held() bool {
	if l == nil {
		return false
	}
	watch := []unix.PollFd{{Fd: int32(l.events)}}
	_, _ = unix.Poll(watch, 0)
	return watch[0].Revents&unix.POLLERR == 0
}

func (l *fakeLine) ioctl(number byte, arg []byte) unix.Errno {
	if number == 0x0d {
		l.flags = native.Uint64(arg)
		if l.flags&flagOutput != 0 {
			hasValue := native.Uint32(arg[8:]) == 1 && native.Uint32(arg[32:]) == 2 && native.Uint64(arg[48:]) == 1
			l.high = hasValue && native.Uint64(arg[40:]) == 1
		}
		return 0
	}
	switch {
	case native.Uint64(arg[8:]) != 1:
		return unix.EINVAL
	case number == 0x0e && l.high:
		native.PutUint64(arg, 1)
	case number == 0x0f && l.flags&flagOutput == 0:
		return unix.EPERM
	case number == 0x0f:
		l.high = native.Uint64(arg) == 1
	}
	return 0
}

// event is the kernel's record of a rising edge.
func event(stamp int64, seqno uint32) (record [48]byte) {
	native.PutUint64(record[0:], uint64(stamp))
	native.PutUint32(record[8:], 1)
	native.PutUint32(record[16:], seqno)
	native.PutUint32(record[20:], seqno)
	return record
}

func (p *fakePi) queue(record []byte) {
	if _, err := unix.Write(p.lines[board.Openlabs().Interrupt].events, record); err != nil {
		p.tb.Fatal(err)
	}
}

// edge raises the interrupt line now, and returns the true instant.
func (p *fakePi) edge(seqno uint32) radio.Instant {
	record := event(p.mono(), seqno)
	p.queue(record[:])
	return p.raw
}

// realTimePi has fake devices, and the machine's own clocks and sleep.
type realTimePi struct{ *fakePi }

func (realTimePi) now(clock uintptr) int64 { return host{}.now(clock) }

func (realTimePi) poll(fd int, timeout time.Duration) unix.Errno { return host{}.poll(fd, timeout) }
