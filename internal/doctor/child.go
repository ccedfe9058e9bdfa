package doctor

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime/debug"
	"strings"
	"syscall"
	"time"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/latency"
	"github.com/tschd/tschd/internal/slotproc"
	"github.com/tschd/tschd/radio/board"
	"github.com/tschd/tschd/radio/linux"
)

// Subcommand is the hidden command that must call Main.
const Subcommand = "doctor-process"

// The limits of a measurement's length.
const (
	MinDuration = 100 * time.Millisecond
	MaxDuration = 10 * time.Minute
)

// childGrace is how much longer than its measurement the child may take.
const childGrace = time.Minute

// request is what the child reads on its standard input.
type request struct {
	Realtime config.Realtime
	Chip     board.Chip // to be emulated while the host is timed
	Duration time.Duration
	Radio    *board.Wiring // nil for none
	// Wary forbids measuring unless the radio opens, which shows that no daemon has it.
	Wary bool
}

// measurement is what it writes on its standard output.
type measurement struct {
	Held     bool     // a daemon has the radio
	Unopened string   // else why the radio cannot be opened
	Refused  []string // what the host refused of Realtime
	Trace    latency.Trace
	Radio    *radioTrial

	untimed Finding // stands for each check that needs Trace, if that is empty
}

func measureInChild(ctx context.Context, r request) (*measurement, error) {
	ctx, cancel := context.WithTimeout(ctx, r.Duration+childGrace)
	defer cancel()
	text, err := json.Marshal(r)
	if err != nil {
		return nil, err
	}
	var complaint strings.Builder
	cmd := latency.Command(ctx, Subcommand)
	cmd.Stdin, cmd.Stderr = bytes.NewReader(text), &complaint
	if text, err = cmd.Output(); err != nil {
		first, _, _ := strings.Cut(complaint.String(), "\n")
		return nil, fmt.Errorf("%w %s", cmp.Or(ctx.Err(), err), first)
	}
	m := new(measurement)
	return m, json.Unmarshal(text, m)
}

// Main is the process that holds the radio and measures.
func Main(in io.Reader, out io.Writer) error {
	var r request
	if json.NewDecoder(in).Decode(&r) != nil || r.Duration < MinDuration || r.Duration > MaxDuration {
		return errors.New(Subcommand + " is for tschd doctor to start, not for people")
	}
	m, err := r.carryOut()
	if err != nil {
		return err
	}
	return json.NewEncoder(out).Encode(m)
}

func (r request) carryOut() (m measurement, err error) {
	var device *linux.Device
	if r.Radio != nil {
		if device, err = linux.Open(*r.Radio); err != nil {
			m.Held = errors.Is(err, syscall.EBUSY) && strings.Contains(err.Error(), "another tschd")
			m.Unopened = err.Error()
		} else {
			defer device.Close()
		}
	}
	if m.Held || r.Wary && device == nil {
		return m, nil
	}
	if m.Trace, m.Refused, err = r.timeHost(); err == nil && device != nil {
		// Second, when the core clock has fallen to where it is between slots. What the host
		// refuses here it has refused the slot process too.
		_ = latency.AsSlotThread(linux.Realtime(r.Realtime), func() { m.Radio = tryRadio(device.Bus(), *r.Radio) })
	}
	return m, err
}

// timeHost acts as the control process of a slot process on trial.
func (r request) timeHost() (trace latency.Trace, refused []string, err error) {
	defer debug.SetGCPercent(debug.SetGCPercent(slotproc.GCPercent)) // it allocates for each event
	trial := slotproc.Trial{Realtime: r.Realtime, Chip: r.Chip, Plan: latency.Plan{Length: r.Duration}}
	p, err := trial.Start(context.Background(), os.Stderr)
	if err != nil {
		return trace, nil, err
	}
	defer p.Stop()
	trace, err = p.Trace()
	return trace, p.Greeting.Warnings, err
}
