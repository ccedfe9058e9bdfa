package daemon

import (
	"context"
	cryptorand "crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"path/filepath"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/logbook"
	"github.com/tschd/tschd/internal/node"
	"github.com/tschd/tschd/internal/slotproc"
	"github.com/tschd/tschd/internal/watch"
	"github.com/tschd/tschd/security"
)

func (d *daemon) start(ctx context.Context, cleanup *cleanups) error {
	if err := d.readFiles(); err != nil {
		return BadInput{err}
	}
	var seed [32]byte
	_, _ = cryptorand.Read(seed[:]) // never fails
	random := rand.New(rand.NewChaCha8(seed))

	var err error
	made := append(missingFolders(d.cfg.Node.StateDir), missingFolders(filepath.Dir(d.cfg.Node.Socket))...)
	if d.disk, err = openStateDir(d.cfg); err != nil {
		return err
	}
	cleanup.close(d.disk)
	cleanup.add(func() { d.removeUnused(made) })
	self, err := d.identify(random)
	if err != nil {
		return err
	}
	if err := d.listen(ctx, cleanup); err != nil {
		return err
	}

	addr := self.addr
	d.addr = addr
	if err := d.openBorder(addr, cleanup); err != nil {
		return fmt.Errorf("network.tun: %w", err)
	}
	d.slots, err = slotproc.Start(ctx, slotproc.Options{ConfigPath: d.ConfigPath, Config: d.cfg, Addr: addr, Keys: d.keys, Stderr: d.Stderr})
	if err != nil {
		return err
	}
	cleanup.add(d.slots.Stop)
	if err := d.establish(self); err != nil {
		return err
	}
	greeting := d.slots.Greeting
	d.Log.Write(logbook.Entry{Event: logbook.Started, Node: addr, Text: fmt.Sprintf("tschd %s is %s %v of PAN %v; the radio is %s",
		d.Version, d.cfg.Node.Role, addr, d.cfg.Network.PAN, greeting.Radio)})
	for _, warning := range greeting.Warnings {
		d.logf(logbook.HostWarning, "%s", warning)
	}

	if d.watcher, err = watch.New(d.ConfigPath, d.cfg.Node.Keys); err != nil {
		d.logf(logbook.HostWarning, "the files are polled, because inotify failed: %v", err)
	}
	cleanup.add(d.watcher.Close)

	d.auditRanges(nil)
	d.health.start(d.cfg)
	d.node, err = node.New(node.Config{
		Role: d.cfg.Node.Role, Addr: addr, Network: d.cfg.Network, Thresholds: d.cfg.Thresholds, Keys: d.ownKeys(d.keys), State: self.stored,
		Protection: d.cfg.Protection, Firewall: d.cfg.Firewall, ClusterTime: d.cfg.ClusterTime,
		Boot: greeting.Boot, Wall: greeting.Wall, Alone: d.cfg.Emulation != nil, Rand: random,
	}, (*nodeHost)(d))
	if err == nil {
		d.node.SetSystemTime(d.slots.Now())
	}
	return err
}

// readFiles stamps each file before it reads it, so that no change can fall between.
func (d *daemon) readFiles() (err error) {
	d.reload.NeedsRestart = []string{}
	d.reload.config.stamp = watch.StampOf(d.ConfigPath)
	if d.cfg, err = config.LoadDaemon(d.ConfigPath); err != nil {
		return err
	}
	d.Log.Level, d.reload.taken = d.cfg.Log.Level, d.cfg
	d.warn(d.cfg.Warnings)
	if d.cfg.Network.Security == security.None {
		d.warn([]string{`network.security is "none": anyone in range can read the traffic and move the clocks`})
		return nil
	}
	if d.cfg.Node.CreateKeys {
		if _, err := config.CreateKeyFile(d.cfg.Node.Keys); err == nil {
			d.logf(logbook.KeysCreated, "wrote fresh keys to %s", d.cfg.Node.Keys)
		} else if !errors.Is(err, fs.ErrExist) {
			return err
		}
	}
	d.reload.keys.stamp = watch.StampOf(d.cfg.Node.Keys)
	d.keys, err = d.cfg.Node.LoadKeys()
	return err
}

// ownKeys returns the node's part of a key file. An emulated member may have the whole
// cluster's, since its head needs the master.
func (d *daemon) ownKeys(file *config.Keys) *config.Keys {
	if file != nil && file.Master != nil && d.cfg.Emulation != nil && d.cfg.Node.Role == config.Member {
		return file.Provision(d.addr)
	}
	return file
}

func (d *daemon) warn(warnings []string) {
	for _, warning := range warnings {
		d.logf(logbook.ConfigWarning, "%s", warning)
	}
}
