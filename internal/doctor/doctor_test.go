package doctor

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/tschd/tschd/internal/control"
	"github.com/tschd/tschd/radio/board"
)

func TestASoundPiPassesEveryCheckAndKeepsNoFile(t *testing.T) {
	const checks = "config keys state board overlays core_clock kernel ipv6 daemon realtime memory_lock " +
		"chip spi interrupt spi_call latency timeslot"
	for _, preset := range []string{"openlabs", "lab11"} {
		c := newClinic(t)
		c.preset, c.duration = preset, shortestProof
		r := c.examine()
		var names []string
		for _, f := range r.Findings {
			if names = append(names, f.Check); f.Verdict != OK && f.Check != "ipv6" {
				t.Errorf("%s: %+v", preset, f)
			}
		}
		if got := strings.Join(names, " "); got != checks {
			t.Errorf("the checks are %s", got)
		}
		var text strings.Builder
		if c.must(r.WriteText(&text)); !strings.HasSuffix(text.String(), "can run here, and the host holds 10ms slots.\n") {
			t.Errorf("%s:\n%s", preset, &text)
		}
		if left, _ := os.ReadDir(c.dir); len(left) != 2 {
			t.Errorf("the folder holds %v, and not just the config and the keys", left)
		}
	}
}

func TestIncompleteWiringIsNeverOpened(t *testing.T) {
	c := newClinic(t)
	c.preset, c.toml = "", "radio.chip = 'cc2520'\nradio.reset_pin = 17"
	r := c.examine()
	c.want(r, "chip", Skipped, "how the radio is wired")
	c.want(r, "core_clock", OK, "")
	if !r.BadInput() || c.asked[0].Radio != nil {
		t.Errorf("bad input: %v; the child was asked for %+v", r.BadInput(), c.asked)
	}
}

func TestAnEmulatedRadioSaysSo(t *testing.T) {
	c := newClinic(t)
	c.toml = "[emulation]"
	r := c.examine()
	c.want(r, "chip", OK, "^emulated: at86rf233")
	c.want(r, "interrupt", OK, "^emulated: ")
	if !strings.Contains(r.conclusion(), "No real radio was tested") || c.asked[0].Radio != nil {
		t.Errorf("%q; the child was asked for %+v", r.conclusion(), c.asked)
	}
}

func answering(status *control.Status, err error) func(*clinic) {
	return func(c *clinic) {
		c.status = func(context.Context, string) (*control.Status, error) { return status, err }
	}
}

func TestARunningDaemonIsLeftAlone(t *testing.T) {
	c := newClinic(t)
	answering(&control.Status{Radio: "cc2520 version 0"}, nil)(c)
	r := c.examine()
	c.want(r, "daemon", OK, "holds the radio")
	for _, check := range []string{"realtime", "memory_lock", "chip", "spi", "interrupt", "spi_call", "latency", "timeslot"} {
		c.want(r, check, Skipped, "undisturbed")
	}
	if len(c.asked) > 0 || !r.CanRun {
		t.Errorf("can run: %v; the child was asked for %+v", r.CanRun, c.asked)
	}
}

// withRealOpen has the back end open a plain file as the SPI node. It gives the
// real errors, and the child must stop before it would measure.
func withRealOpen(c *clinic) {
	c.write("spidev0.0", "")
	c.measure = func(_ context.Context, r request) (*measurement, error) {
		w := board.Openlabs()
		w.SPI, r.Radio = c.path("spidev0.0"), &w
		m, err := r.carryOut()
		return &m, err
	}
}

func TestADaemonUnderAnotherConfigIsFoundByItsLock(t *testing.T) {
	c := newClinic(t)
	withRealOpen(c)
	node, err := os.Open(c.path("spidev0.0"))
	c.must(err)
	defer node.Close()
	c.must(syscall.Flock(int(node.Fd()), syscall.LOCK_EX))
	r := c.examine()
	c.want(r, "daemon", OK, "another tschd")
	c.want(r, "chip", Skipped, "holds the radio")
	c.want(r, "latency", Skipped, "holds the radio")
}

func TestADaemonThatCannotBeRuledOutIsNotDisturbed(t *testing.T) {
	for _, err := range []error{fs.ErrPermission, errors.New("the daemon does not answer")} {
		c := newClinic(t)
		both(withRealOpen, answering(nil, err))(c)
		r := c.examine()
		c.want(r, "daemon", Warning, "")
		c.want(r, "chip", Failed, "spidev0.0 (is not a spidev node|refuses SPI mode 0)")
		c.want(r, "latency", Skipped, "may be running")
	}
}

func TestSchedulingFindings(t *testing.T) {
	refusing := func(text string) func(*clinic) { return func(c *clinic) { c.refused = []string{text} } }
	priority := refusing("real-time priority 40 refused: operation not permitted: set LimitRTPRIO=40")
	memory := refusing("memory not locked: cannot allocate memory: set LimitMEMLOCK=infinity")
	diagnose(t, "realtime", []ailment{
		{"refused", priority, Warning, `not permitted. The service has limits of its own.* => set LimitRTPRIO=40$`},
		{"granted", memory, OK, `priority 40 was granted`},
		{"not asked for", setting("realtime.priority = 0"), Warning, `priority is 0`},
		{"beside an emulation", answering(&control.Status{Radio: "emulated cc2520"}, nil), OK, `granted`},
		{"child dies", func(c *clinic) {
			c.measure = func(context.Context, request) (*measurement, error) { return nil, errors.New("signal: killed") }
		}, Failed, `signal: killed`},
	})
	diagnose(t, "memory_lock", []ailment{
		{"refused", memory, Warning, `=> set LimitMEMLOCK=infinity$`},
		{"granted", priority, OK, `was locked`},
	})
}
