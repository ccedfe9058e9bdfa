package slotproc

import (
	"os/exec"
	"testing"

	"github.com/tschd/tschd/stack/tsch"
)

func TestAFullOutboxDropsFramesFirstAndThenEndsTheSlotProcess(t *testing.T) {
	p := &Process{cmd: exec.Command("sleep", "10"), outbox: make(chan tsch.Command, outboxSize)}
	if err := p.cmd.Start(); err != nil {
		t.Fatal(err)
	}
	for range 2 * outboxSize {
		p.Send(&tsch.Command{Op: tsch.OpSend})
	}
	if frames := len(p.outbox); frames != outboxSize/2+1 {
		t.Errorf("%d frames wait", frames)
	}
	for range outboxSize / 2 {
		p.Send(&tsch.Command{Op: tsch.OpPermit})
	}
	if err := p.cmd.Wait(); err == nil {
		t.Error("the process ran to its end")
	}
}
