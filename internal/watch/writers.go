package watch

import (
	"encoding/binary"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

// writers knows which files have been written to and not closed since. It has an
// inotify queue of its own, because fsnotify does not pass a close on.
type writers struct {
	fd      int // -1 without inotify, and then every call fails harmlessly
	folders map[uint32]string
	open    map[string]bool
}

func newWriters() *writers {
	fd, _ := unix.InotifyInit1(unix.IN_NONBLOCK | unix.IN_CLOEXEC)
	return &writers{fd: fd, open: map[string]bool{}}
}

func (w *writers) close() { _ = unix.Close(w.fd) }

// watch replaces the folders with those of some files, whose paths have no symlink.
func (w *writers) watch(files []string) {
	const mask = unix.IN_MODIFY | unix.IN_CLOSE_WRITE | unix.IN_DELETE | unix.IN_MOVE | unix.IN_EXCL_UNLINK
	old := w.folders
	w.folders = map[uint32]string{}
	for _, file := range files {
		if id, err := unix.InotifyAddWatch(w.fd, filepath.Dir(file), mask); err == nil {
			w.folders[uint32(id)] = filepath.Dir(file)
		}
	}
	for id := range old {
		if w.folders[id] == "" {
			_, _ = unix.InotifyRmWatch(w.fd, id) // it may be gone
		}
	}
	clear(w.open)
}

// busy catches up with the queue, and reports whether one of the files is open.
func (w *writers) busy(files []string) bool {
	var buf [4096]byte
	for {
		n, err := unix.Read(w.fd, buf[:])
		if err != nil {
			return len(w.open) > 0
		}
		for events := buf[:n]; len(events) > 0; {
			field := func(i int) uint32 { return binary.NativeEndian.Uint32(events[4*i:]) }
			end := unix.SizeofInotifyEvent + field(3)
			name := strings.TrimRight(string(events[unix.SizeofInotifyEvent:end]), "\x00")
			w.note(filepath.Join(w.folders[field(0)], name), field(1), files)
			events = events[end:]
		}
	}
}

func (w *writers) note(path string, mask uint32, files []string) {
	switch {
	case mask&unix.IN_Q_OVERFLOW != 0:
		clear(w.open)
	case mask&unix.IN_MODIFY == 0:
		delete(w.open, path)
	case slices.Contains(files, path):
		w.open[path] = true
	}
}
