package trigger_test

import (
	"errors"
	"testing"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/internal/trigger"
)

const us = time.Microsecond

// clock wakes late by a set time, and adds up how long it spins.
type clock struct {
	now        radio.Instant
	late, spun time.Duration
}

func (c *clock) Now() radio.Instant         { return c.now }
func (c *clock) SleepUntil(t radio.Instant) { c.now = max(c.now, t).Add(c.late) }

func (c *clock) SpinUntil(t radio.Instant) {
	c.spun += max(0, t.Sub(c.now))
	c.now = max(c.now, t)
}

func TestApproachSleepsAndThenSpinsOutTheWakeUp(t *testing.T) {
	for name, c := range map[string]struct{ wait, late, arrives, spins time.Duration }{
		"far":     {10000 * us, 40 * us, 10000 * us, 260 * us},
		"near":    {300 * us, 400 * us, 300 * us, 300 * us},
		"stalled": {10000 * us, 500 * us, 10200 * us, 0},
		"past":    {-5 * us, 40 * us, 0, 0},
	} {
		k := clock{late: c.late}
		trigger.Approach(&k, radio.Instant(c.wait))
		if k.now.Sub(0) != c.arrives || k.spun != c.spins {
			t.Errorf("%s: arrived at %v, having spun for %v", name, k.now.Sub(0), k.spun)
		}
	}
}

func TestAwaitRefusesOnceTheSlackIsSpent(t *testing.T) {
	tx := radio.Transmission{SFD: radio.Instant(1000 * us), Slack: 5 * us}
	for now, want := range map[time.Duration]error{0: nil, 800 * us: nil, 805 * us: nil, 805*us + 1: radio.ErrLate} {
		lead, k := trigger.NewLead(200*us), clock{now: radio.Instant(now)}
		if err := lead.Await(&k, &tx); !errors.Is(err, want) || k.now.Sub(0) != max(now, 800*us) {
			t.Errorf("called at %v: %v at %v", now, err, k.now.Sub(0))
		}
	}
}

// send triggers a chip that has a delay, with a host that is late within its slack,
// and returns by how much the SFD is late.
func send(t *testing.T, lead *trigger.Lead, delay, hostLate time.Duration) time.Duration {
	t.Helper()
	tx := radio.Transmission{SFD: radio.Instant(time.Second), Slack: hostLate}
	k := clock{now: lead.Due(&tx).Add(hostLate)}
	if err := lead.Await(&k, &tx); err != nil {
		t.Fatal(err)
	}
	lead.Trim(k.now.Add(delay))
	return k.now.Add(delay).Sub(tx.SFD)
}

func TestLeadLearnsTheDelay(t *testing.T) {
	for _, c := range []struct {
		delay  time.Duration
		frames int
	}{{195 * us, 1}, {207 * us, 1}, {160 * us, 120}, {240 * us, 120}} {
		lead := trigger.NewLead(200 * us)
		for range c.frames {
			send(t, &lead, c.delay, 0)
		}
		if miss := send(t, &lead, c.delay, 0); miss.Abs() > us/10 {
			t.Errorf("a delay of %v: off by %v after %d frames", c.delay, miss, c.frames)
		}
	}
}

func TestStallsHardlyMoveTheLead(t *testing.T) {
	lead := trigger.NewLead(200 * us)
	for range 20 {
		send(t, &lead, 200*us, 100*us)
	}
	if miss := send(t, &lead, 200*us, 0); miss != 0 {
		t.Errorf("off by %v after stalls before the trigger", miss)
	}
	send(t, &lead, 9000*us, 0)
	if miss := send(t, &lead, 200*us, 0); miss != -us/2 {
		t.Errorf("off by %v after a stall in the trigger", miss)
	}
}

func TestAwaitDoesNotSleepBeforeASlowHostsAck(t *testing.T) {
	for slack, spins := range map[time.Duration]time.Duration{370 * us: 3000 * us, 170 * us: 300 * us} {
		lead, k := trigger.NewLead(200*us), clock{}
		if err := lead.Await(&k, &radio.Transmission{SFD: radio.Instant(3200 * us), Slack: slack}); err != nil || k.spun != spins {
			t.Errorf("with a slack of %v it spun for %v, and gave %v", slack, k.spun, err)
		}
	}
}
