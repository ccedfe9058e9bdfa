package daemon

import (
	"cmp"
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

// loadState returns nil if there is no file.
func loadState(disk state.Disk, path string) (*state.State, error) {
	stored, err := state.Load(disk)
	switch {
	case errors.Is(err, state.ErrCorrupt):
		return nil, BadInput{fmt.Errorf("%s is %w. Without it, nonces could repeat: move it away and start again, "+
			"and the node will carry on as far as that is safe", path, err)}
	case errors.Is(err, state.ErrNewer):
		return nil, BadInput{fmt.Errorf("%s was %w; install that version again", path, err)}
	case errors.Is(err, fs.ErrNotExist):
		return nil, nil
	}
	return stored, err
}

// identify reads the state and writes nothing. A nonce holds the address, so a node
// that has no record of its past is safe under a new one.
func (d *daemon) identify(random *rand.Rand) (*identity, error) {
	path := statePath(d.cfg)
	stored, err := loadState(d.disk, path)
	if err != nil {
		return nil, err
	}
	self := &identity{stored: cmp.Or(stored, new(state.State)), fresh: stored == nil}
	var provisioned radio.EUI64
	if d.keys != nil {
		provisioned = d.keys.EUI64
	}
	switch configured := cmp.Or(provisioned, d.cfg.Node.EUI64); {
	case d.cfg.Emulation != nil:
		err = self.emulate(d.cfg.Emulation, provisioned)
	case configured != 0:
		err = self.take(configured, path, d.keys != nil && d.cfg.Node.Role == config.Head)
	default:
		self.draw(random)
	}
	return self, err
}

// emulate needs no past, since nothing that the node sends leaves the process.
func (i *identity) emulate(e *config.Emulation, provisioned radio.EUI64) error {
	i.addr = cmp.Or(provisioned, cluster.Address(e.Node))
	for id := 1; id <= e.Scenario.Topology.Nodes; id++ {
		if id != e.Node && cluster.Address(id) == i.addr {
			return BadInput{fmt.Errorf("the key file is that of %v, which is node %d of the emulated cluster, and emulation.node is %d", i.addr, id, e.Node)}
		}
	}
	if i.stored.EUI64 == 0 {
		i.stored.EUI64, i.stored.Configured = i.addr, true
	}
	return nil
}

// take adopts a configured address. Only a member can do without a record of its past.
func (i *identity) take(addr radio.EUI64, path string, needsPast bool) error {
	s := i.stored
	if s.Lost = i.fresh || !s.Vouches(addr); s.Lost && needsPast {
		cause := "there is no " + path
		if !i.fresh {
			cause = fmt.Sprintf("%s was written as %v", path, s.EUI64)
		}
		return BadInput{fmt.Errorf("%s, so nothing shows which nonces %v has used. If it has never sent with these keys, "+
			"run tschd init. If it may have, give the cluster new keys first, or remove node.eui64 to get a new address", cause, addr)}
	}
	i.addr, s.EUI64, s.Configured = addr, addr, true
	return nil
}

// draw does not keep an address that was configured, which may have gone to another node.
func (i *identity) draw(random *rand.Rand) {
	s := i.stored
	if i.fresh = s.EUI64 == 0 || s.Configured; i.fresh {
		s.EUI64, s.Configured = node.RandomAddress(random.Uint64()), false
	}
	i.addr = s.EUI64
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

// InitState makes the state vouch for the configured address, on the operator's word
// that it has never sent with the present keys. It returns the file's path.
func InitState(cfg *config.Daemon) (string, error) {
	dir, err := openStateDir(cfg)
	if err != nil {
		return "", err
	}
	defer dir.Close()
	path, addr := statePath(cfg), cfg.Node.EUI64
	stored, err := loadState(dir, path)
	switch {
	case err != nil:
		return "", err
	case stored == nil:
		stored = new(state.State)
	case addr == 0 || stored.Vouches(addr):
		return "", BadInput{fmt.Errorf("%s exists already, and is left as it is", path)}
	}
	stored.EUI64, stored.Configured = addr, addr != 0
	return path, state.Save(dir, stored)
}
