package config

import (
	"os"

	"github.com/tschd/tschd/internal/config/tomlfile"
)

const defaultSocket = "/run/tschd/control"

// FindSocket returns the control socket that a config names. A daemon runs on
// when its config is spoilt, and that is when its status is wanted, so for a bad
// config this returns its best guess, provided that something is there.
func FindSocket(path string) (string, error) {
	d, err := LoadDaemon(path)
	if err == nil {
		return d.Node.Socket, nil
	}
	text, _, unreadable := tomlfile.Read(path)
	if unreadable != nil && path != DefaultPath {
		return "", err
	}
	socket := tomlfile.Salvage(path, text, "node", "socket").Path(defaultSocket)
	if _, missing := os.Lstat(socket); missing != nil {
		return "", err
	}
	return socket, nil
}
