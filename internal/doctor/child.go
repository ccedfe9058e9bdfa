package doctor

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"syscall"
	"time"

	"github.com/tschd/tschd/internal/latency"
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
	Realtime linux.Realtime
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

// Main is the process that measures, in the slot process's place.
func Main(in io.Reader, out io.Writer) error {
	var r request
	if json.NewDecoder(in).Decode(&r) != nil || r.Duration < MinDuration || r.Duration > MaxDuration {
		return errors.New(Subcommand + " is for tschd doctor to start, not for people")
	}
	return json.NewEncoder(out).Encode(r.carryOut())
}

func (r request) carryOut() (m measurement) {
	var device *linux.Device
	if r.Radio != nil {
		var err error
		if device, err = linux.Open(*r.Radio); err != nil {
			m.Held = errors.Is(err, syscall.EBUSY) && strings.Contains(err.Error(), "another tschd")
			m.Unopened = err.Error()
		} else {
			defer device.Close()
		}
	}
	if m.Held || r.Wary && device == nil {
		return m
	}
	m.Trace = latency.NewTrace(r.Duration)
	refused := latency.AsSlotThread(r.Realtime, func() {
		m.Trace.Record(linux.NewClock())
		// Second, when the core clock has fallen to where it is between slots.
		if device != nil {
			m.Radio = tryRadio(device.Bus(), *r.Radio)
		}
	})
	for _, err := range refused {
		m.Refused = append(m.Refused, err.Error())
	}
	return m
}
