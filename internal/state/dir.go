package state

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"syscall"
)

// maxFileSize is far above what maxMarks allows.
const maxFileSize = 1 << 20

// ErrLocked is for a folder that another process has open.
var ErrLocked = errors.New("another tschd is using it")

// Dir is a real folder, held by one process at a time: two would reserve the same slots.
type Dir struct {
	path string
	lock *os.File
}

// OpenDir creates the folder if it is missing, and locks it.
func OpenDir(path string) (*Dir, error) {
	if err := os.MkdirAll(path, 0o700); err != nil {
		return nil, err
	}
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	if err := syscall.Flock(int(f.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err != nil {
		f.Close()
		if errors.Is(err, syscall.EWOULDBLOCK) {
			err = ErrLocked
		}
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return &Dir{path, f}, nil
}

// Close releases the folder.
func (d *Dir) Close() error { return d.lock.Close() }

// Read implements Disk.
func (d *Dir) Read(name string) ([]byte, error) {
	path := filepath.Join(d.path, name)
	f, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if target, errLink := os.Readlink(path); errors.Is(err, os.ErrNotExist) && errLink == nil {
		return nil, fmt.Errorf("%s is a link to %s, which is missing", path, target)
	} else if err != nil {
		return nil, err
	}
	defer f.Close()
	text, err := io.ReadAll(io.LimitReader(f, maxFileSize+1))
	if len(text) > maxFileSize {
		return nil, fmt.Errorf("%w: it is over %d MiB, which no state file is", ErrCorrupt, maxFileSize>>20)
	}
	return text, err
}

// Write implements Disk. The file gets the folder's owner, so that one which root
// has made still serves the service's user.
func (d *Dir) Write(name string, data []byte) error {
	path := filepath.Join(d.path, name)
	_ = os.Remove(path) // what a crash left, perhaps with another owner
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	_, err = f.Write(data)
	var owner syscall.Stat_t
	if err == nil && os.Geteuid() == 0 && syscall.Fstat(int(d.lock.Fd()), &owner) == nil && owner.Uid != 0 {
		err = f.Chown(int(owner.Uid), int(owner.Gid))
	}
	return errors.Join(err, f.Close())
}

// Sync implements Disk.
func (d *Dir) Sync(name string) error {
	f, err := os.Open(filepath.Join(d.path, name))
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}

// Rename implements Disk.
func (d *Dir) Rename(from, to string) error {
	return os.Rename(filepath.Join(d.path, from), filepath.Join(d.path, to))
}
