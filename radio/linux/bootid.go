package linux

import (
	"fmt"
	"io/fs"
	"strings"
)

const bootIDFile = "proc/sys/kernel/random/boot_id"

// BootID returns the kernel's name for this boot. Instants of the raw clock can
// be compared only if they were read under the same one.
func BootID() (string, error) { return bootID(host{}.files()) }

func bootID(files fs.FS) (string, error) {
	text, err := fs.ReadFile(files, bootIDFile)
	if err != nil {
		return "", fmt.Errorf("reading the boot ID: %w: mount /proc, and do not set ProcSubset=pid in the service", err)
	}
	// A masked file reads as empty, which would make every boot look the same.
	const uuidLen = 36
	id := strings.TrimSpace(string(text))
	if len(id) != uuidLen {
		return "", fmt.Errorf("/%s holds %q, which is not a boot ID", bootIDFile, id)
	}
	return id, nil
}
