package slotproc

import (
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/signal"
	"slices"
	"syscall"
	"time"

	"periph.io/x/conn/v3/physic"

	"github.com/tschd/tschd/internal/chip"
	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/board"
	"github.com/tschd/tschd/radio/linux"
	"github.com/tschd/tschd/stack/tsch"
)

// child is the slot process itself.
type child struct {
	brief
	cfg      *config.Daemon
	port     *port
	greeting Greeting
	greeted  bool
	in       *json.Decoder
	out      io.Writer
}

// Main is the slot process. It returns when the control process says so or has gone.
func Main(in io.Reader, out io.Writer) error {
	c := &child{port: &port{fd: linkFD}, in: json.NewDecoder(in), out: out}
	if err := c.in.Decode(&c.brief); err != nil {
		return fmt.Errorf("%s is for tschd run to start, not for people: %w", Subcommand, err)
	}
	syscall.CloseOnExec(linkFD)   // an outside mote must not get it, with the keys on it
	signal.Ignore(syscall.SIGHUP) // which may be sent to the whole service
	// Otherwise top would call it "exe".
	_ = os.WriteFile("/proc/self/comm", []byte("tschd-slot"), 0)
	err := c.run()
	if err != nil && !c.greeted {
		c.greeting.Error = err.Error()
		return c.greet()
	}
	return err
}

func (c *child) run() (err error) {
	if c.Trial != nil {
		return c.runTrial()
	}
	if c.cfg, err = config.LoadDaemon(string(c.Config)); err != nil {
		return err
	}
	// Above all, what was started as an emulation must not get a real radio.
	if !slices.Equal(coldSettings(c.cfg), c.Settings) {
		return fmt.Errorf("%s changed while the daemon was starting; start it again", c.Config)
	}
	// Without a boot id a head cannot resume its grid, but it can still recover it.
	c.greeting.Boot, _ = linux.BootID()
	c.greeting.Wall = time.Now()
	if c.cfg.Emulation != nil {
		return c.emulate()
	}
	return c.serveRadio()
}

func (c *child) greet() error {
	c.greeted = true
	return json.NewEncoder(c.out).Encode(c.greeting)
}

func (c *child) enterRealtime(r config.Realtime) {
	for _, warning := range linux.Realtime(r).Enter() {
		c.greeting.Warnings = append(c.greeting.Warnings, warning.Error())
	}
}

func (c *child) serveRadio() error {
	device, err := linux.Open(c.cfg.Radio)
	if err != nil {
		return err
	}
	defer device.Close()
	driver := chip.NewDriver(device.Bus(), c.cfg.Radio)
	return c.serve(c.cfg.Realtime, driver, device.Bus().Clock, c.port)
}

// serve makes this thread the slot thread, and runs the engine on it.
func (c *child) serve(r config.Realtime, driver chip.Driver, clock radio.Clock, port tsch.Port) error {
	engine := tsch.New(c.Addr, driver, clock, port, rand.Uint64())
	c.enterRealtime(r)
	if err := driver.Reset(); err != nil {
		return err
	}
	if c.Trial == nil {
		c.describe(c.cfg.Radio, driver.Info())
	}
	if err := c.greet(); err != nil {
		return err
	}
	linux.Unpreempted(engine.Run)
	return nil
}

func (c *child) describe(w board.Wiring, info radio.Info) {
	measured := info.SPIRate / (10 * physic.KiloHertz) * (10 * physic.KiloHertz)
	c.greeting.Radio = fmt.Sprintf("%s version %d on %s at %v, %d dBm", w.Chip, info.Version, w.SPI, measured, info.Power)
	if info.SPIRate < w.SPISpeed*2/3 {
		c.greeting.Warnings = append(c.greeting.Warnings, fmt.Sprintf(
			"SPI runs at %v and not %v, so ACKs may be late; set core_freq and core_freq_min equal in config.txt", measured, w.SPISpeed))
	}
}
