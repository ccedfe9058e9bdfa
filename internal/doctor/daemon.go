package doctor

import (
	"context"
	"errors"
	"io/fs"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/tschd/tschd/internal/control"
)

// holder says whether a daemon has the radio.
type holder uint8

const (
	nobody holder = iota
	perhaps
	runningDaemon
)

func askDaemon(ctx context.Context, socket string) (*control.Status, error) {
	if err := unix.Access(socket, unix.W_OK); errors.Is(err, fs.ErrPermission) {
		return nil, err
	}
	return control.Client{Socket: socket}.Status(ctx)
}

func (e *exam) checkDaemon(ctx context.Context) (Finding, holder) {
	socket := e.cfg.Node.Socket
	switch status, err := e.status(ctx, socket); {
	case err == nil && strings.HasPrefix(status.Radio, "emulated"):
		return OK.seen("running on an emulated radio: %s", status.Headline()), nobody
	case err == nil:
		return OK.seen("running, and holds the radio (%s): %s", status.Radio, status.Headline()), runningDaemon
	case errors.Is(err, fs.ErrPermission):
		return Warning.seen("may be running: %s is closed to this user", socket).fix(useSudo), perhaps
	case !errors.Is(err, control.ErrNotRunning):
		return Warning.seen("%v", err).fix("check node.socket; if the daemon is running, restart it"), perhaps
	}
	if err := tryWriting(filepath.Dir(socket)); err != nil {
		return Failed.seen("not running, and this user could not create %s: %v", socket, err).
			fix("run this with sudo, or change node.socket; systemd makes the folder for the service"), nobody
	}
	return OK.seen("not running"), nobody
}
