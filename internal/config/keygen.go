package config

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"

	"github.com/tschd/tschd/security"
)

// GenerateKeys draws a beacon key, a data key and a master secret from random.
func GenerateKeys(random io.Reader) (*Keys, error) {
	var drawn [3]security.Key
	for i := range drawn {
		if _, err := io.ReadFull(random, drawn[i][:]); err != nil {
			return nil, fmt.Errorf("drawing a key: %w", err)
		}
	}
	link := map[security.KeyIndex]security.Key{defaultBeaconKey: drawn[0], defaultDataKey: drawn[1]}
	return &Keys{Beacon: defaultBeaconKey, Data: defaultDataKey, Link: link, Master: &drawn[2]}, nil
}

// FileText returns k as a key file, secrets and all. The link keys come last, so that
// a file cut before the end of its sending keys is refused.
func (k *Keys) FileText() []byte {
	var text []byte
	switch {
	case k.Master != nil:
		text = fmt.Appendf(text, "# The keys of a tschd head. Give each member a file of its own, from tschd provision.\nmaster = %q\n", k.Master.Hex())
	case k.Node != nil:
		text = fmt.Appendf(text, "# The keys of one tschd member, and of no other.\neui64 = \"%v\"\nnode_key = %q\n", k.EUI64, k.Node.Hex())
	}
	text = fmt.Appendf(text, `beacon_key = %d # the index that beacons are sent with
data_key = %d   # the index that data and ACKs are sent with

[link_keys]
`, k.Beacon, k.Data)
	for _, index := range k.Indices() {
		text = fmt.Appendf(text, "%d = %q\n", index, k.Link[index].Hex())
	}
	return text
}

// CreateKeyFile writes fresh keys as Keys.CreateFile does, and returns them.
func CreateKeyFile(path string) (*Keys, error) {
	k, err := GenerateKeys(rand.Reader)
	if err == nil {
		err = k.CreateFile(path)
	}
	if err != nil {
		return nil, err
	}
	return k, nil
}

// CreateFile writes k to a new file of mode 0600, creating missing folders. The file
// appears whole and synced, or not at all. If anything has that name already, the
// error is fs.ErrExist.
func (k *Keys) CreateFile(path string) error {
	err := createWhole(path, k.FileText())
	if err == nil {
		return nil
	}
	if cause, ok := errors.AsType[unix.Errno](err); ok {
		err = cause // without the name of the temporary file
	}
	return fmt.Errorf("cannot create %s: %w", path, err)
}

func createWhole(path string, text []byte) error {
	// Asking first gives the right cause where the folder is read-only too.
	if _, err := os.Lstat(path); err == nil {
		return unix.EEXIST
	}
	dir := filepath.Dir(path)
	if err := makeSyncedDir(dir); err != nil {
		return err
	}
	tmp, err := os.CreateTemp(dir, ".tschd-keys-*")
	if err != nil {
		return err
	}
	_, err = tmp.Write(text)
	// The Chmod undoes a umask that takes away the owner's rights.
	if err = errors.Join(err, tmp.Chmod(0o600), tmp.Sync(), tmp.Close()); err == nil {
		err = nameIfFree(tmp.Name(), path)
	}
	_ = os.Remove(tmp.Name()) // already gone after a rename
	if err != nil {
		return err
	}
	return syncDir(dir)
}

// nameIfFree gives a file a name that nothing else has, in one step. NFS has
// only the link for that, and FAT only the rename.
func nameIfFree(from, to string) error {
	err := os.Link(from, to)
	if errors.Is(err, unix.EPERM) || errors.Is(err, errors.ErrUnsupported) {
		return unix.Renameat2(unix.AT_FDCWD, from, unix.AT_FDCWD, to, unix.RENAME_NOREPLACE)
	}
	return err
}

// makeSyncedDir is os.MkdirAll, with each new folder safe from a power cut.
func makeSyncedDir(dir string) error {
	parent := filepath.Dir(dir)
	if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) || parent == dir {
		return err
	}
	if err := makeSyncedDir(parent); err != nil {
		return err
	}
	if err := os.Mkdir(dir, 0o755); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	return syncDir(parent)
}

func syncDir(dir string) error {
	f, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}
