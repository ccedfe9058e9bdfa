package daemon

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"syscall"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/control"
	"github.com/tschd/tschd/internal/logbook"
	"github.com/tschd/tschd/internal/watch"
)

type reloadState struct {
	control.Reload
	config, keys fileState
	// named is the key file that the config on disk names, if that is not the one in use.
	named string
	// taken is the last config accepted, with the settings that await a restart.
	taken *config.Daemon
	// retry is set while good keys wait for the disk, whose recovery changes no file.
	retry bool
	// readdressed is set while the key file is that of another address than the node's.
	readdressed bool
}

// fileState is what was last seen of a file, so that each version is judged once.
type fileState struct {
	stamp watch.Stamp
	fault string
}

func (f *fileState) changed(path string) bool {
	old := f.stamp
	f.stamp = watch.StampOf(path)
	return f.stamp != old
}

// reloadFiles applies each file whole or not at all. They are judged apart, so that a
// slip in the config does not hold up the removal of a key, unless the config has
// changed which keys are meant.
func (d *daemon) reloadFiles(forced bool) {
	r := &d.reload
	newConfig := r.config.changed(d.ConfigPath) || forced
	newKeys := d.keys != nil && r.keys.changed(cmp.Or(r.named, d.cfg.Node.Keys)) || forced
	if !newConfig && !newKeys && !r.retry {
		return
	}
	d.notifier.Reloading()
	defer func() { d.notifier.Ready(d.status().Headline()) }()

	next, configErr := config.LoadDaemon(d.ConfigPath)
	if configErr == nil {
		configErr = d.cfg.CheckWhole(next, r.taken)
	}
	if configErr != nil {
		next = d.cfg
	}
	rekeyed := next.Node.Keys != d.cfg.Node.Keys || next.Node.AllowPublishedKeys != d.cfg.Node.AllowPublishedKeys
	d.followKeyFile(next.Node.Keys)
	changes, keysErr := d.reloadKeys(next.Node)

	configTaken := configErr == nil && (keysErr == nil || !rekeyed)
	if configTaken {
		changes = append(changes, d.adopt(next)...)
	}
	if len(changes) > 0 {
		d.slots.Share(d.cfg, d.keys)
	}
	warned := d.notePending(configTaken && newConfig || r.readdressed && newKeys)
	d.judge(&r.config, configErr, newConfig)
	d.judge(&r.keys, keysErr, newKeys || rekeyed)
	r.LastError = cmp.Or(r.config.fault, r.keys.fault)
	if len(changes) > 0 || r.LastError == "" {
		r.Applied++
	}
	if len(changes) > 0 || r.LastError == "" && !warned {
		d.Log.Write(logbook.Entry{Event: logbook.Reloaded, Text: "reloaded", Reason: cmp.Or(strings.Join(changes, ", "), "no value in effect has changed")})
	}
	d.Log.Level = d.cfg.Log.Level
}

// followKeyFile moves the watch to the key file that the config names.
func (d *daemon) followKeyFile(path string) {
	if r := &d.reload; path != cmp.Or(r.named, d.cfg.Node.Keys) {
		r.named = path
		r.keys.changed(path)
		d.watcher.Watch(d.ConfigPath, path)
	}
}

// judge logs a file's fault, once for each version of the file.
func (d *daemon) judge(f *fileState, err error, isNew bool) {
	if err == nil {
		f.fault = ""
		return
	}
	if isNew || f.fault != err.Error() {
		d.reload.Rejected++
		d.Log.Write(logbook.Entry{Event: logbook.ReloadRejected, Text: "keeping the old values", Reason: err.Error()})
	}
	f.fault = err.Error()
}

// reloadKeys installs the key file if it differs, and says how.
func (d *daemon) reloadKeys(n config.Node) ([]string, error) {
	if d.keys == nil {
		return nil, nil
	}
	d.reload.retry = false
	keys, err := n.LoadKeys()
	if err != nil {
		return nil, err
	}
	if d.reload.readdressed = keys.Node != nil && keys.EUI64 != d.addr; d.reload.readdressed {
		keys.Master, keys.Node, keys.EUI64 = d.keys.Master, d.keys.Node, d.keys.EUI64
	}
	if bytes.Equal(keys.FileText(), d.keys.FileText()) {
		return nil, nil
	}
	if err := d.node.SetKeys(d.ownKeys(keys)); err != nil {
		d.reload.retry = errors.As(err, new(syscall.Errno))
		return nil, fmt.Errorf("%s: %w", n.Keys, err)
	}
	changes := differences(d.keys.Settings(), keys.Settings())
	d.keys = keys
	return changes, nil
}

// adopt takes the hot settings of a config, and says which have changed.
func (d *daemon) adopt(next *config.Daemon) []string {
	old := d.cfg
	d.cfg, d.reload.taken = old.WithHot(next), next
	d.node.SetProtection(d.cfg.Protection, d.cfg.Firewall)
	d.node.SetClusterTime(d.cfg.ClusterTime)
	if d.cfg.Thresholds != old.Thresholds {
		d.node.SetThresholds(d.cfg.Thresholds)
	}
	d.Log.Level = min(old.Log.Level, d.cfg.Log.Level) // so that the change itself is logged
	d.auditRanges(old.Firewall.Block)
	d.warn(slices.DeleteFunc(slices.Clone(next.Warnings), func(w string) bool { return slices.Contains(old.Warnings, w) }))
	return differences(old.Settings(), d.cfg.Settings())
}

// notePending finds the settings that await a restart, and reports whether it has logged them.
func (d *daemon) notePending(isNew bool) (warned bool) {
	pending, running := []string{}, d.cfg.Settings()
	if d.reload.readdressed {
		pending = append(pending, "eui64")
	}
	for i, wanted := range d.reload.taken.Settings() {
		if wanted.Value != running[i].Value {
			pending = append(pending, wanted.Key)
		}
	}
	if warned = len(pending) > 0 && (isNew || !slices.Equal(pending, d.reload.NeedsRestart)); warned {
		d.Log.Write(logbook.Entry{Event: logbook.RestartNeeded, Text: "a restart is needed to apply", Reason: strings.Join(pending, ", ")})
	}
	d.reload.NeedsRestart = pending
	return warned
}

func differences(old, now []config.Setting) (changes []string) {
	for _, s := range now {
		if !slices.Contains(old, s) {
			changes = append(changes, s.Key+" = "+s.Value)
		}
	}
	for _, s := range old {
		if !slices.ContainsFunc(now, func(n config.Setting) bool { return n.Key == s.Key }) {
			changes = append(changes, s.Key+" removed")
		}
	}
	return changes
}
