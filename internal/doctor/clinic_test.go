package doctor

import (
	"context"
	"os"
	"path/filepath"
	"regexp"
	"testing"
	"testing/fstest"
	"time"

	"github.com/tschd/tschd/internal/chip"
	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/control"
	"github.com/tschd/tschd/internal/latency"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/board"
	"github.com/tschd/tschd/radio/emu"
	"github.com/tschd/tschd/stack/tsch"
)

const (
	configTxt = "boot/firmware/config.txt"
	spi0      = "sys/bus/spi/devices/spi0.0/"
	pinned    = "core_freq=500\ncore_freq_min=500\n"
)

// clinic is a made-up Pi 4 with nothing wrong, until a test harms it.
type clinic struct {
	Host
	t        *testing.T
	dir      string
	tree     fstest.MapFS
	preset   string
	toml     string // further lines, with dotted keys
	duration time.Duration

	// What the stand-in for the child works with.
	profile string
	fitted  func(*emu.BoardSpec)
	harm    func(*emu.Board, *radio.Bus)
	slow    func(*emu.Board, radio.Clock) radio.Clock // while the host is timed
	refused []string
	asked   []request
}

func newClinic(t *testing.T) *clinic {
	t.Helper()
	c := &clinic{t: t, dir: t.TempDir(), tree: fstest.MapFS{}, preset: "openlabs", profile: "pi4-rt", duration: MinDuration}
	c.Host = Host{
		files: c.tree, model: "Raspberry Pi 4 Model B Rev 1.4", measure: c.measureEmulated,
		volume: func(string) (volume, error) { return volume{free: 1 << 30}, nil },
		status: func(context.Context, string) (*control.Status, error) { return nil, control.ErrNotRunning },
	}
	c.put(configTxt, "dtparam=spi=on\n"+pinned)
	c.put(spi0+"modalias", "spi:spidev\n")
	c.put(spi0+"uevent", "DRIVER=spidev\nOF_NAME=spidev\n")
	c.put("proc/sys/kernel/osrelease", "6.12.20+rpt-rpi-v8-rt\n")
	c.put("proc/sys/kernel/version", "#1 SMP PREEMPT_RT Debian\n")
	_, err := config.CreateKeyFile(c.path("keys.toml"))
	c.must(err)
	return c
}

func (c *clinic) must(err error) {
	c.t.Helper()
	if err != nil {
		c.t.Fatal(err)
	}
}

func (c *clinic) put(name, text string)   { c.tree[name] = &fstest.MapFile{Data: []byte(text)} }
func (c *clinic) path(name string) string { return filepath.Join(c.dir, name) }

func (c *clinic) write(name, text string) {
	c.must(os.MkdirAll(filepath.Dir(c.path(name)), 0o700))
	c.must(os.WriteFile(c.path(name), []byte(text), 0o600))
}

// measureEmulated does the child's work in virtual time, and sees that it is silent.
func (c *clinic) measureEmulated(_ context.Context, r request) (*measurement, error) {
	c.asked = append(c.asked, r)
	m := &measurement{Refused: c.refused}
	spec := emu.BoardSpec{Wiring: chip.UsualWiring(""), NewChip: chip.NewEmulator}
	if spec.Profile, _ = emu.ProfileNamed(c.profile); r.Radio != nil {
		spec.Wiring = *r.Radio
	}
	emulate(spec, func(_ *emu.World, b *emu.Board, bus radio.Bus) {
		if c.slow != nil {
			bus.Clock = c.slow(b, bus.Clock)
		}
		m.Trace = record(c.t, bus, spec.Wiring, r.Duration)
	})
	if c.fitted != nil {
		c.fitted(&spec)
	}
	emulate(spec, func(world *emu.World, b *emu.Board, bus radio.Bus) {
		world.OnAir = func(*emu.Antenna, *emu.Signal) { c.t.Error("the doctor transmitted") }
		if c.harm != nil {
			c.harm(b, &bus)
		}
		if r.Radio != nil {
			m.Radio = tryRadio(bus, *r.Radio)
		}
		if v := world.Violations(); len(v) > 0 && c.fitted == nil {
			c.t.Errorf("the doctor broke a rule of the chip: %+v", v[0])
		}
	})
	return m, nil
}

// record does the work of a slot process on trial.
func record(t *testing.T, bus radio.Bus, w board.Wiring, length time.Duration) latency.Trace {
	t.Helper()
	rig := latency.Plan{Length: length}.Rig(bus, w, nil)
	if err := rig.Driver.Reset(); err != nil {
		t.Error(err)
	}
	tsch.New(1, rig.Driver, rig.Clock, rig.Port, 1).Run()
	return *rig.Trace
}

func (c *clinic) examine() *Report {
	c.t.Helper()
	text := "node.state_dir = 'state'\nnode.socket = 'run/control'\n" + c.toml
	if c.preset != "" {
		text = "radio.board = '" + c.preset + "'\n" + text
	}
	c.write("tschd.toml", text)
	r, err := c.Examine(c.t.Context(), c.path("tschd.toml"), c.duration)
	c.must(err)
	return r
}

// want matches a pattern against "SEEN => FIX".
func (c *clinic) want(r *Report, check string, verdict Verdict, pattern string) {
	c.t.Helper()
	for _, f := range r.Findings {
		if f.Check != check {
			continue
		}
		if f.Verdict != verdict || !regexp.MustCompile("(?s)"+pattern).MatchString(f.Seen+" => "+f.Fix) {
			c.t.Errorf("got %+v\nwant %s and %q", f, verdict, pattern)
		}
		if (verdict == Failed || verdict == Warning) && f.Fix == "" || verdict == Failed && r.CanRun {
			c.t.Errorf("%+v has no fix, or did not count", f)
		}
		return
	}
	c.t.Errorf("there is no check %q", check)
}

// ailment is a change to a clinic, and the finding that it must give.
type ailment struct {
	name    string
	cause   func(*clinic)
	verdict Verdict
	pattern string
}

func diagnose(t *testing.T, check string, ailments []ailment) {
	t.Helper()
	for _, a := range ailments {
		t.Run(a.name, func(t *testing.T) {
			c := newClinic(t)
			a.cause(c)
			c.want(c.examine(), check, a.verdict, a.pattern)
		})
	}
}

func setting(lines string) func(*clinic) { return func(c *clinic) { c.toml = lines } }

// tree takes names and contents in turn. An empty content removes the file.
func tree(files ...string) func(*clinic) {
	return func(c *clinic) {
		for i := 0; i < len(files); i += 2 {
			if c.put(files[i], files[i+1]); files[i+1] == "" {
				delete(c.tree, files[i])
			}
		}
	}
}

func model(name string) func(*clinic) { return func(c *clinic) { c.model = name } }

func both(first, second func(*clinic)) func(*clinic) {
	return func(c *clinic) {
		first(c)
		second(c)
	}
}
