package daemon

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"
)

// missingFolders returns the folders of a path that do not exist yet, deepest first.
func missingFolders(path string) (missing []string) {
	for ; path != filepath.Dir(path); path = filepath.Dir(path) {
		if _, err := os.Lstat(path); !errors.Is(err, fs.ErrNotExist) {
			break
		}
		missing = append(missing, path)
	}
	return missing
}

// removeUnused takes back the folders of a start that has failed.
func (d *daemon) removeUnused(folders []string) {
	if d.node != nil {
		return
	}
	// Two paths may share a parent, which is empty only once both have gone.
	slices.SortFunc(folders, func(a, b string) int { return len(b) - len(a) })
	for _, folder := range folders {
		_ = syscall.Rmdir(folder) // one with anything in it stays
	}
}
