package doctor

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/security"
)

const (
	useSudo   = "run this with sudo, or as the service's user"
	provision = "replace it with a file that tschd provision has written on the head"
)

func (e *exam) checkConfig(path string) Finding {
	switch {
	case errors.Is(e.unwired, fs.ErrNotExist):
		return Failed.seen("there is no %s", path).fix(`create it, with at least [radio] and board = "openlabs" or "lab11"`)
	case e.unwired != nil:
		return Failed.quoting(e.unwired.Error(), "complete the [radio] table")
	case len(e.cfg.Warnings) > 0:
		return Warning.seen("%s", strings.Join(e.cfg.Warnings, "\n")).fix("change or remove each setting named")
	}
	return OK.seen("%s: a %s with %v slots", path, e.cfg.Node.Role, e.cfg.Network.Timeslot.Length)
}

func (e *exam) checkKeys() Finding {
	if e.cfg.Network.Security == security.None {
		return Warning.seen(`network.security is "none", so anyone in range can read the traffic and move the clocks`).
			fix("remove that setting, and give every node its key file")
	}
	path := e.cfg.Node.Keys
	switch keys, err := e.cfg.Node.LoadKeys(); {
	case err == nil && e.closedToService(path):
		return Warning.seen("%s is valid, but the service runs as the user tschd, who cannot read it", path).fix("run: chown tschd: %s", path)
	case err == nil && e.cfg.Node.Role == config.Member && keys.Master != nil && !e.report.Emulated:
		return Warning.seen("%s has the master secret, so capturing this member exposes every node", path).fix(provision)
	case err == nil && e.cfg.Protection.SMTSF && keys.Master == nil && keys.Node == nil:
		remedy := provision
		if e.cfg.Node.Role == config.Head {
			remedy = `add master = "32 hex digits" at its top, and give each member a file from tschd provision`
		}
		return Warning.seen("%s has only link keys, so no reports or blacklists pass between head and members", path).fix("%s", remedy)
	case err == nil:
		return OK.seen("%s: %d keys; beacons use key %d, and data key %d", path, len(keys.Link), keys.Beacon, keys.Data)
	case errors.Is(err, fs.ErrNotExist) && e.cfg.Node.CreateKeys:
		if err := tryWriting(filepath.Dir(path)); err != nil {
			return Failed.seen("there is no %s, and it cannot be created: %v", path, err).fix("%s, or change node.keys", useSudo)
		}
		return OK.seen("there is no %s yet; the daemon will create it", path)
	case errors.Is(err, fs.ErrPermission):
		return Failed.seen("%v", err).fix(useSudo)
	default:
		return Failed.quoting(err.Error(), "correct the file, or copy it again")
	}
}

var serviceAccount = regexp.MustCompile(`(?m)^tschd:[^:]*:(\d+):`)

// closedToService finds the key file that was copied in with sudo. Only its
// owner can read a key file, and root would not notice.
func (e *exam) closedToService(path string) bool {
	account := serviceAccount.FindStringSubmatch(e.read("etc/passwd"))
	var file syscall.Stat_t
	return account != nil && !e.report.Emulated && syscall.Stat(path, &file) == nil && fmt.Sprint(file.Uid) != account[1]
}

// needsInit is the daemon's rule for a head whose address may have a past.
func (e *exam) needsInit() bool {
	node := e.cfg.Node
	return !e.report.Emulated && node.EUI64 != 0 && node.Role == config.Head && e.cfg.Network.Security != security.None
}
