package watch

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"
)

const (
	maxLinks = 40 // as the kernel has it
	// maxStamped is beyond the size of any file that the daemon accepts.
	maxStamped = 2 << 20
)

// route returns each entry of a folder that the kernel looks up to reach a path,
// through every symlink, up to the first that is missing.
func route(path string) (entries []string) {
	path, _ = filepath.Abs(path) // fails only without a working folder
	folder, rest := "/", strings.Split(path, "/")
	for links := 0; len(rest) > 0 && links <= maxLinks; {
		name := rest[0]
		entry := filepath.Join(folder, name)
		if rest = rest[1:]; name == "" || name == "." || name == ".." {
			folder = entry
			continue
		}
		entries = append(entries, entry)
		target, err := os.Readlink(entry)
		switch {
		case errors.Is(err, unix.EINVAL): // it is not a link
			folder = entry
		case err != nil:
			return entries
		default:
			if links++; filepath.IsAbs(target) {
				folder = "/"
			}
			rest = append(strings.Split(target, "/"), rest...)
		}
	}
	return entries
}

// Stamp differs whenever reading a file would give another result.
type Stamp [sha256.Size]byte

// StampOf sums a file's content and mode, or the error that keeps it from being read.
func StampOf(path string) Stamp {
	sum := sha256.New()
	info, err := os.Stat(path)
	if err == nil {
		fmt.Fprintln(sum, info.Mode())
	}
	if err == nil && info.Mode().IsRegular() {
		var f *os.File
		// It may have become a pipe since, which must not hang us.
		if f, err = os.OpenFile(path, os.O_RDONLY|unix.O_NONBLOCK, 0); err == nil {
			defer f.Close()
			_, err = io.Copy(sum, io.LimitReader(f, maxStamped))
		}
	}
	fmt.Fprintln(sum, err)
	return Stamp(sum.Sum(nil))
}
