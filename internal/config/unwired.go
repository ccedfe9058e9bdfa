package config

import (
	"errors"
	"io/fs"

	"github.com/tschd/tschd/internal/config/tomlfile"
)

// LoadUnwired is LoadDaemon for a host that is still being set up. The wiring may
// be incomplete, so no radio may be opened with it, and a missing file at
// DefaultPath counts as empty.
func LoadUnwired(path string) (*Daemon, error) {
	text, _, err := tomlfile.Read(path)
	if err != nil && (path != DefaultPath || !errors.Is(err, fs.ErrNotExist)) {
		return nil, err
	}
	return parseDaemonWith(path, text, true)
}
