package daemon

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"path/filepath"

	"github.com/tschd/tschd/internal/cluster"
	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/logbook"
	"github.com/tschd/tschd/internal/node"
	"github.com/tschd/tschd/internal/state"
	"github.com/tschd/tschd/radio"
)

func statePath(cfg *config.Daemon) string { return filepath.Join(cfg.Node.StateDir, state.FileName) }

func openStateDir(cfg *config.Daemon) (*state.Dir, error) {
	dir, err := state.OpenDir(cfg.Node.StateDir)
	if err != nil {
		return nil, fmt.Errorf("node.state_dir: %w", err)
	}
	return dir, nil
}

// identity is who the node is, and what it knows of its past.
type identity struct {
	addr   radio.EUI64
	stored *state.State
	fresh  bool
}

// identify reads the state and writes nothing. A nonce holds the address, so a node
// that has no record of its past is safe under a new one.
func (d *daemon) identify(random *rand.Rand) (*identity, error) {
	path, configured := statePath(d.cfg), d.cfg.Node.EUI64
	stored, err := state.Load(d.disk)
	fresh := errors.Is(err, fs.ErrNotExist)
	switch {
	case errors.Is(err, state.ErrCorrupt):
		return nil, BadInput{fmt.Errorf("%s is %w. Without it, nonces could repeat: move it away and start again, "+
			"and the node will carry on as far as that is safe", path, err)}
	case errors.Is(err, state.ErrNewer):
		return nil, BadInput{fmt.Errorf("%s was %w; install that version again", path, err)}
	case fresh:
		stored = new(state.State)
	case err != nil:
		return nil, err
	}

	addr := configured
	switch {
	case d.cfg.Emulation != nil: // nothing that it sends leaves the process
		addr = cluster.Address(d.cfg.Emulation.Node)
	case configured != 0 && fresh && d.keys != nil && d.cfg.Node.Role == config.Head:
		return nil, BadInput{fmt.Errorf("there is no %s, so nothing shows which nonces %v has used. If it has never sent with these keys, "+
			"run tschd init. If it may have, give the cluster new keys first, or remove node.eui64 to get a new address", path, configured)}
	case configured != 0 && fresh:
		stored.Lost = true
	case configured == 0:
		if fresh = stored.EUI64 == 0; fresh {
			stored.EUI64 = node.RandomAddress(random.Uint64())
		}
		addr = stored.EUI64
	}
	return &identity{addr, stored, fresh}, nil
}

// establish writes the state, to find out now and not at the first reservation that
// the disk is full. It comes after the radio, so that a failed start leaves no file.
func (d *daemon) establish(self *identity) error {
	if self.stored.Lost {
		return nil // until a live network has shown which slots are past
	}
	if err := state.Save(d.disk, self.stored); err != nil {
		return fmt.Errorf("cannot write the state, without which nothing may be sent: %w", err)
	}
	if self.fresh {
		text := fmt.Sprintf("starting afresh as %v, with the state in %s", self.addr, statePath(d.cfg))
		d.Log.Write(logbook.Entry{Event: logbook.NewState, Node: self.addr, Text: text})
	}
	return nil
}

// InitState writes a first state file, on the operator's word that the configured
// address has never sent with the present keys. It returns the file's path.
func InitState(cfg *config.Daemon) (string, error) {
	dir, err := openStateDir(cfg)
	if err != nil {
		return "", err
	}
	defer dir.Close()
	path := statePath(cfg)
	if _, err := dir.Read(state.FileName); err == nil {
		return "", BadInput{fmt.Errorf("%s exists already, and is left as it is", path)}
	} else if !errors.Is(err, fs.ErrNotExist) {
		return "", err
	}
	return path, state.Save(dir, new(state.State))
}
