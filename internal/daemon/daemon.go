// Package daemon is the control process. It joins a node to the slot process, the
// host's IPv6, the disk, the log, the config files and the service manager.
//
// One goroutine owns all of its state. The others hand it work through call.
package daemon

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"time"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/control"
	"github.com/tschd/tschd/internal/logbook"
	"github.com/tschd/tschd/internal/node"
	"github.com/tschd/tschd/internal/slotproc"
	"github.com/tschd/tschd/internal/state"
	"github.com/tschd/tschd/internal/watch"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security/judge"
	"github.com/tschd/tschd/stack/tsch"
	"github.com/tschd/tschd/systemd"
)

// Options is what the command gives the daemon.
type Options struct {
	ConfigPath string
	Version    string
	Log        *logbook.Book
	Stderr     io.Writer // for what the slot process says as it dies
	// Reload asks for the files to be read again, and Abort is the watchdog's signal.
	Reload, Abort <-chan os.Signal
}

// BadInput marks an error that only a change to a file can mend.
type BadInput struct{ error }

func (b BadInput) Unwrap() error { return b.error }

type daemon struct {
	Options
	cfg      *config.Daemon // as in effect
	keys     *config.Keys
	addr     radio.EUI64
	disk     *state.Dir
	slots    *slotproc.Process
	node     *node.Node
	notifier *systemd.Notifier
	watcher  *watch.Watcher
	began    time.Time
	calls    chan func()
	done     chan struct{}

	border   border
	reload   reloadState
	health   health
	captures captures
	summary  summary
	refclock refclock
	alarms   map[string]uint64 // since the start, by kind
}

// Run serves until ctx ends, and then returns nil.
func Run(ctx context.Context, o Options) error {
	d := &daemon{Options: o, notifier: systemd.NewNotifier(), began: time.Now(), calls: make(chan func()), done: make(chan struct{})}
	d.alarms = map[string]uint64{judge.Rank.String(): 0, judge.Time.String(): 0, node.AlarmDelay: 0, node.AlarmConsensus: 0}
	var cleanup cleanups
	defer d.notifier.Close()
	defer cleanup.run()
	defer close(d.done)
	err := d.start(ctx, &cleanup)
	if err == nil {
		err = d.serve(ctx)
	}
	if ctx.Err() == nil {
		return err
	}
	d.notifier.Stopping()
	d.Log.Write(logbook.Entry{Event: logbook.Stopped, Text: "stopping", Reason: context.Cause(ctx).Error()})
	return nil
}

func (d *daemon) serve(ctx context.Context) error {
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	for {
		var reload <-chan os.Signal
		var changed <-chan struct{}
		if d.health.ready { // a reload must not announce that we are before we are
			reload, changed = d.Reload, d.watcher.C
		}
		select {
		case <-ctx.Done():
			return nil
		case e, open := <-d.slots.Events:
			if !open {
				awaitSharedSignal(ctx)
				return d.slots.Err()
			}
			d.handle(e)
		case raw := <-d.border.packets:
			if p := d.border.admit(raw, time.Now()); p != nil {
				d.node.Send(p)
			}
		case err := <-d.border.failed:
			return fmt.Errorf("network.tun: %w", err)
		case call := <-d.calls:
			call()
		case <-changed:
			d.reloadFiles(false)
		case <-reload:
			d.reloadFiles(true)
		case <-d.Abort:
			return errors.New("aborted by the watchdog: " + d.health.complaint())
		case <-ticker.C:
			if err := d.tick(); err != nil {
				return err
			}
		}
	}
}

// awaitSharedSignal keeps a signal sent to both processes from looking like a crash.
func awaitSharedSignal(ctx context.Context) {
	select {
	case <-ctx.Done():
	case <-time.After(100 * time.Millisecond):
	}
}

func (d *daemon) handle(e *tsch.Event) {
	d.trace(e)
	d.captures.feed(e)
	d.node.Handle(e)
	d.followAddress()
	if e.Kind == tsch.EventStatus {
		d.onStatus(&e.Status)
	}
}

func (d *daemon) tick() error {
	d.Log.Tick()
	d.shareTime()
	err := d.checkHealth()
	status := d.status()
	d.notifier.Status(status.Headline())
	d.summarise(status)
	return err
}

// call runs f on the daemon's goroutine, unless that or ctx ends first.
func (d *daemon) call(ctx context.Context, f func()) {
	finished := make(chan struct{})
	select {
	case d.calls <- func() { f(); close(finished) }:
		<-finished
	case <-d.done:
	case <-ctx.Done():
	}
}

func (d *daemon) status() *control.Status {
	s := &control.Status{
		Status: d.node.Status(), Version: d.Version, UptimeS: time.Since(d.began).Truncate(time.Second).Seconds(),
		Radio: d.slots.Greeting.Radio, SlotPID: d.slots.PID(), Stalled: d.health.stalled,
		LogLevel: d.cfg.Log.String(), Reload: d.reload.Reload, TUN: d.cfg.Network.TUN, AlarmCounts: maps.Clone(d.alarms),
	}
	maps.Copy(s.Drops, d.border.drops)
	s.Synced = s.Synced && !s.Stalled
	return s
}

// cleanups undoes the steps of starting, the last first.
type cleanups []func()

func (c *cleanups) add(f func()) { *c = append(*c, f) }

func (c *cleanups) close(closer io.Closer) {
	c.add(func() { _ = closer.Close() }) // on the way out, with nothing to flush
}

func (c *cleanups) run() {
	for i := len(*c) - 1; i >= 0; i-- {
		(*c)[i]()
	}
}

func (d *daemon) logf(e logbook.Event, format string, args ...any) {
	d.Log.Write(logbook.Entry{Event: e, Text: fmt.Sprintf(format, args...)})
}
