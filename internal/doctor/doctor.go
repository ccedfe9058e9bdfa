// Package doctor examines a host and its radio, and says whether the daemon can
// run there. It changes no setting, leaves no file and transmits nothing.
package doctor

import (
	"context"
	"io/fs"
	"os"
	"time"

	"periph.io/x/host/v3/distro"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/control"
)

// Host is the machine to examine. The config's own paths are used as they are.
type Host struct {
	// OnMeasure, if set, is called before the one step that takes time.
	OnMeasure func()

	files   fs.FS  // its root
	model   string // from the device tree
	volume  func(folder string) (volume, error)
	status  func(ctx context.Context, socket string) (*control.Status, error)
	measure func(context.Context, request) (*measurement, error)
}

// ThisHost returns the machine that the program runs on.
func ThisHost() Host {
	return Host{files: os.DirFS("/"), model: distro.DTModel(), volume: volumeOf, status: askDaemon, measure: measureInChild}
}

// exam is one run of the checks.
type exam struct {
	Host
	cfg     *config.Daemon
	unwired error // why the config names no whole radio
	pi      *pi   // nil for another board
	boot    bootConfig
	report  *Report
}

// Examine runs every check, and measures latency for the given time. It returns
// an error, and no report, for a config that is wrong and not merely incomplete.
func (h Host) Examine(ctx context.Context, configPath string, duration time.Duration) (*Report, error) {
	e := &exam{Host: h, pi: identifyPi(h.model), report: &Report{Timeslot: unknownTimeslot}}
	if e.cfg, e.unwired = config.LoadDaemon(configPath); e.unwired != nil {
		var err error
		if e.cfg, err = config.LoadUnwired(configPath); err != nil {
			return nil, err
		}
	}
	e.report.Emulated = e.cfg.Emulation != nil
	if e.pi != nil {
		e.boot = readBootConfig(h.files, e.pi.filters)
	}

	daemon, holder := e.checkDaemon(ctx)
	e.report.add("config", e.checkConfig(configPath))
	e.report.add("keys", e.checkKeys())
	e.report.add("state", e.checkState())
	e.report.add("board", e.checkBoard())
	e.report.add("overlays", e.radioOnly(e.checkOverlays()))
	e.report.add("core_clock", e.checkCoreClock())
	e.report.add("kernel", e.checkKernel())
	e.report.add("ipv6", e.checkIPv6())

	m := e.takeMeasurement(ctx, duration, holder)
	if m.Held {
		daemon = OK.seen("another tschd is running, and holds %s", e.cfg.Radio.SPI)
	}
	e.report.add("daemon", daemon)
	e.report.add("realtime", e.checkRealtime(m))
	e.report.add("memory_lock", e.checkMemoryLock(m))
	e.addRadio(m)
	e.report.add("latency", e.checkLatency(m))
	e.report.add("timeslot", e.checkTimeslot(m))
	e.report.conclude()
	return e.report, nil
}

// radioOnly softens a failure that cannot stop an emulation.
func (e *exam) radioOnly(f Finding) Finding {
	if e.report.Emulated && f.Verdict == Failed {
		f.Verdict = Warning
	}
	return f
}
