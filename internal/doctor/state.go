package doctor

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"

	"github.com/tschd/tschd/internal/config/tomlfile"
	"github.com/tschd/tschd/internal/state"
)

const (
	mebibyte = 1 << 20
	// lowSpace is far more than the state needs, but a journal can eat it in a day.
	lowSpace = 16 * mebibyte
)

// volume is the file system that holds a folder.
type volume struct {
	free     uint64 // bytes, for an ordinary user
	volatile bool   // it is in RAM
}

func volumeOf(folder string) (volume, error) {
	var s unix.Statfs_t
	err := unix.Statfs(folder, &s)
	return volume{s.Bavail * uint64(s.Bsize), s.Type == unix.TMPFS_MAGIC}, err
}

// checkState does not lock the folder, which would keep the daemon from starting.
func (e *exam) checkState() Finding {
	folder := e.cfg.Node.StateDir
	if err := tryWriting(folder); errors.Is(err, fs.ErrPermission) {
		return Failed.seen("%v", err).fix("%s, or change node.state_dir", useSudo)
	} else if err != nil {
		return Failed.seen("%v", err).fix("make node.state_dir a folder on a writable disk with free space")
	}
	file := e.checkStateFile(filepath.Join(folder, state.FileName))
	switch v, err := e.volume(nearestExisting(folder)); {
	case file.Verdict != OK:
		return file
	case err != nil:
		return Warning.seen("the free space in %s is unknown: %v", folder, err).fix("see that df shows some")
	case v.free < lowSpace:
		return Warning.seen("%s has only %d KiB free, and on a full disk the node stops sending", folder, v.free>>10).
			fix("free some space, as with journalctl --vacuum-size=50M")
	case v.volatile && !e.report.Emulated:
		return Warning.seen("%s is in RAM, so the node forgets its address and its slots at every boot", folder).
			fix("move node.state_dir to a disk")
	default:
		return OK.seen("%s is writable, with %d MiB free; %s", folder, v.free/mebibyte, file.Seen)
	}
}

func (e *exam) checkStateFile(path string) Finding {
	text, _, err := tomlfile.Read(path)
	switch missing := errors.Is(err, fs.ErrNotExist); {
	case missing && e.needsInit():
		return e.unknownPast("there is no " + path)
	case missing:
		return OK.seen("there is no state yet")
	case errors.Is(err, fs.ErrPermission):
		return Failed.seen("%v", err).fix(useSudo)
	case err != nil:
		return Failed.seen("%v", err).fix("move it away")
	}
	switch s, err := state.Decode(text); {
	case errors.Is(err, state.ErrNewer):
		return Failed.seen("%s was %v", path, err).fix("install that version again")
	case err != nil:
		return Failed.seen("%s is corrupt: %v", path, err).fix("move it away; the node carries on as far as that is safe")
	case e.needsInit() && !s.Vouches(e.cfg.Node.EUI64):
		return e.unknownPast(fmt.Sprintf("%s was written as %v", path, s.EUI64))
	default:
		return OK.seen("slots are reserved up to ASN %d", s.Overall().Reserved)
	}
}

func (e *exam) unknownPast(cause string) Finding {
	return Failed.seen("%s, so nothing shows which nonces %v has used", cause, e.cfg.Node.EUI64).
		fix("if it has never sent with these keys, run tschd init; otherwise change the keys first, or remove node.eui64")
}

// tryWriting shows that the daemon can write in a folder, or create it. Its
// file loses its name before anything is written.
func tryWriting(folder string) error {
	folder = nearestExisting(folder)
	f, err := os.CreateTemp(folder, ".tschd-doctor-")
	if err == nil {
		err = os.Remove(f.Name())
		_, unwritten := f.Write(make([]byte, os.Getpagesize()))
		err = errors.Join(err, unwritten, f.Sync(), f.Close())
	}
	if cause, isPath := errors.AsType[*fs.PathError](err); isPath {
		return fmt.Errorf("cannot write in %s: %w", folder, cause.Err)
	}
	return err
}

// nearestExisting returns an absolute path, or else its closest ancestor that is there.
func nearestExisting(path string) string {
	if _, err := os.Lstat(path); errors.Is(err, fs.ErrNotExist) && path != filepath.Dir(path) {
		return nearestExisting(filepath.Dir(path))
	}
	return path
}
