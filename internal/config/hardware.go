package config

import (
	"strings"

	"github.com/tschd/tschd/internal/config/tomlfile"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/board"
	"github.com/tschd/tschd/radio/emu"
)

// Hardware is what a scenario's nodes are made of.
type Hardware struct {
	Chip   board.Chip
	Host   emu.Profile
	Drift  radio.PPM // each crystal is uniform within plus or minus this
	Wander radio.PPM // the amplitude of a sine on top
}

// SimNode is one node of a scenario: the Hardware, with its own overrides.
type SimNode struct {
	ID    int
	Chip  board.Chip
	Host  emu.Profile
	Drift *radio.PPM // exact; nil to draw it within Hardware.Drift
	// Command is an outside program to run in place of the stack, or nil. Its
	// first word is an absolute path, or a name to look up on PATH.
	Command []string
	Env     []string // NAME=value, to add to the program's environment
}

// Node returns the node of that id, whether or not it has overrides.
func (s *Scenario) Node(id int) SimNode {
	for _, n := range s.Overrides {
		if n.ID == id {
			return n
		}
	}
	return SimNode{ID: id, Chip: s.Hardware.Chip, Host: s.Hardware.Host}
}

const maxDrift radio.PPM = 10_000

var (
	hardwareTable = tomlfile.Table{Path: "hardware", Keys: []string{"chip", "host", "drift_ppm", "wander_ppm"}}
	nodeTable     = tomlfile.Table{Path: "node", Repeated: true, Keys: []string{"id", "drift_ppm", "chip", "host", "command"}}
)

func readHardware(t *tomlfile.Value) Hardware {
	return Hardware{
		Chip:   readChip(t.Get("chip"), board.CC2520),
		Host:   readHost(t.Get("host"), "pi4-rt"),
		Drift:  tomlfile.Float(t.Get("drift_ppm"), 30, 0, maxDrift),
		Wander: tomlfile.Float(t.Get("wander_ppm"), 1, 0, maxDrift),
	}
}

func readHost(v *tomlfile.Value, absent string) emu.Profile {
	host, _ := emu.ProfileNamed(tomlfile.Enum(v, absent, emu.ProfileNames()...))
	return host
}

func readOverrides(v *tomlfile.Value, s *Scenario, emulated bool) (nodes []SimNode) {
	seen := map[int]bool{}
	for _, t := range v.List("[[node]]") {
		n := readOverride(t, s)
		if seen[n.ID] {
			t.Get("id").Failf("node %d already has a [[node]] table", n.ID)
		}
		if emulated && n.ID == 1 && n.Command != nil {
			t.Get("command").Failf("node 1 of an emulated cluster is the daemon itself")
		}
		seen[n.ID] = true
		nodes = append(nodes, n)
	}
	return nodes
}

func readOverride(t *tomlfile.Value, s *Scenario) SimNode {
	if !t.Get("id").Present() {
		t.Get("id").Failf("missing: say which node this is, as in id = 2")
	}
	n := SimNode{
		ID:      readID(t.Get("id"), s.Topology.Nodes),
		Chip:    readChip(t.Get("chip"), s.Hardware.Chip),
		Host:    readHost(t.Get("host"), s.Hardware.Host.String()),
		Command: readCommand(t.Get("command")),
		Env:     readEnv(t.Get("env")),
	}
	if v := t.Get("drift_ppm"); v.Present() {
		n.Drift = new(tomlfile.Float(v, 0, -maxDrift, maxDrift))
	}
	if n.Env != nil && n.Command == nil {
		t.Get("env").Failf("only for a node with a command")
	}
	return n
}

func readCommand(v *tomlfile.Value) (words []string) {
	items := v.List(`["./mote", "--flag"]`)
	if len(items) == 0 {
		if v.Present() {
			v.Failf("must name a program")
		}
		return nil
	}
	program := items[0].Label("")
	if program == "" {
		v.Failf("must name a program")
	} else if strings.Contains(program, "/") {
		program = items[0].Path("")
	}
	words = append(words, program)
	for _, item := range items[1:] {
		words = append(words, item.Text(""))
	}
	return words
}

func readEnv(t *tomlfile.Value) (env []string) {
	for _, v := range t.Entries() {
		if v.Name() == "" || strings.ContainsAny(v.Name(), "=\x00") {
			v.Failf("not a name that a variable can have")
		}
		env = append(env, v.Name()+"="+v.Text(""))
	}
	return env
}
