package cluster

import (
	"testing"
	"time"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/board"
	"github.com/tschd/tschd/radio/emu"
)

func build(t *testing.T, text string, guest Guest) *Cluster {
	t.Helper()
	scenario, err := config.ParseScenario("", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	c, err := New(Options{Scenario: scenario, Seed: 1, Keys: scenario.Keys(1), Guest: guest})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(c.Close)
	return c
}

func TestAGuestGetsAWorkingRadioAndIsSparedEvents(t *testing.T) {
	const uptime = 100 * time.Hour
	var starts, heard int
	var last radio.Instant
	c := build(t, `topology.nodes = 2
		network.hopping = [15]
		event = [{ at = "2s", kind = "reboot", nodes = [2], down = "0s" }]`,
		Guest{ID: 2, Wiring: board.Openlabs(), Uptime: uptime, Run: func(r radio.Radio, clock radio.Clock) {
			var f radio.Frame
			for starts++; r.Listen(15) == nil; {
				if r.Receive(&f, clock.Now().Add(time.Second)) == nil {
					heard, last = heard+1, f.SFD
				}
			}
		}})
	if err := c.RunUntil(emu.Time(20 * time.Second)); err != nil {
		t.Fatal(err)
	}
	if since := time.Duration(last) - uptime; starts != 1 || heard < 3 || since < 2*time.Second || since > 21*time.Second {
		t.Errorf("%d starts, and %d beacons, the last after %v", starts, heard, since)
	}
}

func TestCrystalsFollowTheScenario(t *testing.T) {
	c := build(t, "topology.nodes = 200\nhardware = { drift_ppm = 20, wander_ppm = 2 }\nnode = [{ id = 1, drift_ppm = -77.5 }]", Guest{})
	var low, high radio.PPM
	for _, n := range c.Nodes[1:] {
		low, high = min(low, n.Crystal().Drift), max(high, n.Crystal().Drift)
	}
	if own := c.Node(1).Crystal(); own.Drift != -77.5 || own.Wander != 2 || low < -20 || low > -18 || high < 18 || high > 20 {
		t.Errorf("node 1 has %+v, and the rest drift from %v to %v", own, low, high)
	}
}

func TestNodesAreFoundByAddress(t *testing.T) {
	c := build(t, "topology.nodes = 300", Guest{})
	if n := c.NodeAt(0x020000000000012c); n == nil || n.ID() != 300 {
		t.Errorf("got %v", n)
	}
	for _, addr := range []radio.EUI64{0, Address(0), Address(301), Address(1) + 1<<32} {
		if c.NodeAt(addr) != nil {
			t.Errorf("a node at %v", addr)
		}
	}
}
