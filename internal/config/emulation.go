package config

import (
	"fmt"

	"github.com/tschd/tschd/internal/config/tomlfile"
)

const maxSpeed = 1000

// Emulation is the cluster that stands in for a radio.
type Emulation struct {
	// Scenario has the daemon's Network, and no keys of its own.
	Scenario *Scenario
	Speed    float64 // virtual seconds a real second
	Node     int     // which of the scenario's nodes the daemon is
}

// readEmulation returns the faults of the scenario, which name its own file.
func readEmulation(t *tomlfile.Value, d *Daemon) (*Emulation, error) {
	e := &Emulation{Speed: 1}
	if v := t.Get("speed"); v.Present() {
		var ok bool
		if e.Speed, ok = v.ParseNumber(); !ok || e.Speed <= 0 || e.Speed > maxSpeed {
			v.Want(fmt.Sprintf("a number above 0 and at most %d", maxSpeed))
		}
	}
	var text []byte
	var err error
	path := t.Get("scenario").Path("")
	if path != "" {
		if text, _, err = tomlfile.Read(path); err != nil {
			t.Get("scenario").Failf("%v", err)
		}
	}
	if e.Scenario, err = parseScenario(path, text, &d.Network); err == nil {
		e.Node = readEmulatedNode(t, d.Node.Role, e.Scenario.Topology.Nodes)
	}
	return e, err
}

func readEmulatedNode(t *tomlfile.Value, role Role, nodes int) int {
	v := t.Get("node")
	if role == Head {
		if tomlfile.Int(v, 1, 1, nodes) != 1 {
			v.Failf("the head is node 1; to be another, set node.role = %q", Member)
		}
		return 1
	}
	if nodes < 2 {
		t.Get("scenario").Failf("has only a head, and this daemon is a member")
	}
	return tomlfile.Int(v, 2, 2, max(2, nodes))
}
