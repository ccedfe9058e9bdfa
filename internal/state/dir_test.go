package state_test

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"syscall"
	"testing"

	"github.com/tschd/tschd/internal/state"
	"github.com/tschd/tschd/internal/testenv"
)

func open(t *testing.T, path string) *state.Dir {
	t.Helper()
	dir, err := state.OpenDir(path)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { dir.Close() })
	return dir
}

// save returns what the folder then says of the file.
func save(t *testing.T, dir *state.Dir, path string) fs.FileInfo {
	t.Helper()
	errSave := state.Save(dir, sample())
	info, err := os.Stat(filepath.Join(path, state.FileName))
	if err := errors.Join(errSave, err); err != nil {
		t.Fatal(err)
	}
	return info
}

func TestDirKeepsTheStateForOneProcessAtATime(t *testing.T) {
	path := filepath.Join(t.TempDir(), "not", "there")
	dir := open(t, path)
	if _, err := state.Load(dir); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("in a new folder: %v", err)
	}
	if err := dir.Write(state.FileName+".new", []byte("left by a crash")); err != nil {
		t.Fatal(err)
	}
	mode := save(t, dir, path).Mode()
	if entries, _ := os.ReadDir(path); len(entries) != 1 || mode != 0o600 {
		t.Errorf("the folder holds %v, with mode %v", entries, mode)
	}
	if _, err := state.OpenDir(path); !errors.Is(err, state.ErrLocked) {
		t.Errorf("a second open: %v", err)
	}
	dir.Close()
	if got, err := state.Load(open(t, path)); err != nil || !reflect.DeepEqual(got, sample()) {
		t.Errorf("got %+v, %v", got, err)
	}
}

// Taking any of these for a missing file would start a node with no past.
func TestAnUnreadableStateIsNotAMissingOne(t *testing.T) {
	for name, create := range map[string]func(string) error{
		"folder":        func(file string) error { return os.Mkdir(file, 0o700) },
		"pipe":          func(file string) error { return syscall.Mkfifo(file, 0o600) },
		"dangling link": func(file string) error { return os.Symlink("on-a-disk-that-is-not-mounted", file) },
	} {
		path := t.TempDir()
		if err := create(filepath.Join(path, state.FileName)); err != nil {
			t.Fatal(err)
		}
		if _, err := state.Load(open(t, path)); err == nil || errors.Is(err, fs.ErrNotExist) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestAFileThatRootSavesGoesToTheFoldersOwner(t *testing.T) {
	testenv.Root(t)
	const owner = 65534
	path := t.TempDir()
	if err := os.Chown(path, owner, owner); err != nil {
		t.Fatal(err)
	}
	if got := save(t, open(t, path), path).Sys().(*syscall.Stat_t); got.Uid != owner || got.Gid != owner {
		t.Errorf("it belongs to %d:%d", got.Uid, got.Gid)
	}
}
