package config

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/tschd/tschd/internal/config/tomlfile"
	"github.com/tschd/tschd/radio"
)

// EventKind is what an Event does.
type EventKind string

// The events of power, then the attacks.
const (
	PowerOff EventKind = "power-off"
	PowerOn  EventKind = "power-on"
	Restart  EventKind = "restart" // the daemon is killed; the host's clock runs on
	Reboot   EventKind = "reboot"  // power loss: the clock restarts too
	Knock    EventKind = "knock"   // cluster clocks jump, each by up to Offset either way

	TimeShift    EventKind = "time-shift"
	RankForge    EventKind = "rank-forge"
	ConsensusLie EventKind = "consensus-lie"
	PulseDelay   EventKind = "pulse-delay"
	Replay       EventKind = "replay"
	Tamper       EventKind = "tamper"
	Forge        EventKind = "forge"
	Jam          EventKind = "jam"
)

// Event is something that happens to nodes. What its Kind has no use for is zero.
type Event struct {
	At    time.Duration // from the start of the run
	Kind  EventKind
	Nodes []int // for PulseDelay, the sender and then the receiver

	Down   time.Duration // Restart, Reboot
	Offset time.Duration // TimeShift, ConsensusLie: false time minus true
	Ramp   radio.PPM     // TimeShift: how fast Offset grows
	Rank   uint16        // RankForge: zero for the lowest that a non-root can have
	Delay  time.Duration // PulseDelay
	Until  time.Duration // Replay, Tamper, Forge, Jam: zero for the end of the run
}

const defaultDown = 10 * time.Second

var (
	commonEventKeys = []string{"at", "kind", "nodes"}

	// eventKeys holds each kind's keys beyond the common ones.
	eventKeys = map[EventKind][]string{
		PowerOff: nil, PowerOn: nil, Restart: {"down"}, Reboot: {"down"},
		TimeShift: {"offset", "ramp_ppm"}, RankForge: {"rank"}, ConsensusLie: {"offset"}, Knock: {"offset"}, PulseDelay: {"delay"},
		Replay: {"until"}, Tamper: {"until"}, Forge: {"until"}, Jam: {"until"},
	}

	eventTable = tomlfile.Table{Path: "event", Repeated: true, Keys: slices.Concat(
		commonEventKeys, []string{"down", "offset", "ramp_ppm", "rank", "delay", "until"},
	)}
)

// readEvents warns of those that come after end.
func readEvents(v *tomlfile.Value, nodes int, end time.Duration) (events []Event) {
	for _, t := range v.List("[[event]]") {
		e := readEvent(t, nodes)
		checkEvent(t, e)
		if e.At > end {
			t.Get("at").Warnf("never happens: the run ends at %v", end)
		}
		events = append(events, e)
	}
	slices.SortStableFunc(events, func(a, b Event) int { return cmp.Compare(a.At, b.At) })
	return events
}

func readEventKind(v *tomlfile.Value) EventKind {
	if !v.Present() {
		v.Failf(`missing: say what happens, as in kind = "power-off"`)
	}
	return tomlfile.Enum(v, "", slices.Sorted(maps.Keys(eventKeys))...)
}

func readEvent(t *tomlfile.Value, nodes int) Event {
	e := Event{Kind: readEventKind(t.Get("kind"))}
	own := slices.Concat(commonEventKeys, eventKeys[e.Kind])
	for _, v := range t.Entries() {
		if !slices.Contains(own, v.Name()) {
			v.Failf("not for a %s event, whose keys are %s", e.Kind, strings.Join(own, ", "))
		}
	}
	e.At = t.Get("at").Duration(0, 0, maxRun)
	e.Nodes = readIDs(t.Get("nodes"), nodes)
	if slices.Contains(own, "down") {
		e.Down = t.Get("down").Duration(defaultDown, 0, maxRun)
	}
	e.Offset = t.Get("offset").Duration(0, -maxRun, maxRun)
	e.Ramp = tomlfile.Float(t.Get("ramp_ppm"), 0, -maxDrift, maxDrift)
	e.Rank = tomlfile.Int[uint16](t.Get("rank"), 0, 1, 0xffff)
	e.Delay = t.Get("delay").Duration(0, time.Nanosecond, time.Hour)
	e.Until = t.Get("until").Duration(0, 0, maxRun)
	return e
}

func checkEvent(t *tomlfile.Value, e Event) {
	switch {
	case len(e.Nodes) == 0:
		t.Get("nodes").Failf("missing: say which nodes, as in nodes = [2]")
	case e.Kind == PulseDelay && len(e.Nodes) != 2:
		t.Get("nodes").Failf("a %s event needs two: the sender, then the receiver", e.Kind)
	case e.Kind == PulseDelay && e.Delay == 0:
		t.Get("delay").Failf(`missing: say how late, as in delay = "50us"`)
	case (e.Kind == TimeShift || e.Kind == ConsensusLie || e.Kind == Knock) && !t.Get("offset").Present() && !t.Get("ramp_ppm").Present():
		t.Get("offset").Failf(`missing: say how false, as in offset = "300us"`)
	case t.Get("until").Present() && e.Until <= e.At:
		t.Get("until").Want(fmt.Sprintf("after the event's start at %v", e.At))
	}
}
