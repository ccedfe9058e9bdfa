package slotproc

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/tschd/tschd/internal/chip"
	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/latency"
	"github.com/tschd/tschd/radio/board"
	"github.com/tschd/tschd/radio/emu"
	"github.com/tschd/tschd/radio/linux"
	"github.com/tschd/tschd/stack/tsch"
)

// Trial is a run of the slot process that is as in the field, on the real clock, except
// that its chip is emulated. It opens no device.
type Trial struct {
	latency.Plan
	Realtime config.Realtime
	Chip     board.Chip
	// Program is the tschd to run, if not this executable.
	Program string
}

// Start returns when the trial has begun. Call Trace, and then Stop.
func (t Trial) Start(ctx context.Context, stderr io.Writer) (*Process, error) {
	p := newProcess(cmp.Or(t.Program, thisProgram), stderr)
	if err := p.start(ctx, brief{Addr: config.NodeAddress(1), Trial: &t}); err != nil {
		return nil, err
	}
	return p, nil
}

// Trace takes the events of a trial until it ends, and returns its result.
func (p *Process) Trace() (trace latency.Trace, err error) {
	go func() {
		for range p.Events {
			continue
		}
	}()
	if err := p.out.Decode(&trace); err != nil {
		return trace, fmt.Errorf("the slot process gave no measurement: %w", err)
	}
	return trace, nil
}

func (c *child) runTrial() error {
	w := chip.UsualWiring(c.Trial.Chip)
	rig := c.Trial.Rig(emu.LiveBus(linux.NewClock(), w, chip.NewEmulator), w, c.port)
	if err := c.serve(c.Trial.Realtime, rig.Driver, rig.Clock, rig.Port); err != nil {
		return err
	}
	if !c.Trial.Idle && rig.Trace.Slots() == 0 {
		return errors.New("the host was too late for every frame")
	}
	err := json.NewEncoder(c.out).Encode(rig.Trace)
	// To end before being told would close the pipe under its reader.
	for err == nil && !c.port.Poll(new(tsch.Command)) {
		time.Sleep(latency.Period)
	}
	return err
}
