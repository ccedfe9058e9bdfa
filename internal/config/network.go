package config

import (
	"fmt"
	"math"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/tschd/tschd/internal/config/tomlfile"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/frame"
)

// Schedule names a way to share out the slots.
type Schedule string

// The schedules.
const (
	Minimal   Schedule = "minimal"
	Orchestra Schedule = "orchestra"
)

// Objective names the way that RPL rates paths.
type Objective string

// The objective functions.
const (
	MRHOF Objective = "mrhof"
	OF0   Objective = "of0"
)

// Network is what the nodes of a cluster have in common. It is comparable.
type Network struct {
	PAN       frame.PANID
	Timeslot  frame.Timeslot
	Schedule  Schedule
	Slotframe int // the length of the minimal schedule, in slots
	// IdleListening has a head, and in a crowd the members too, listen beyond the schedule.
	IdleListening bool
	Hopping       frame.Hopping
	EBPeriod      time.Duration
	KeepAlive     time.Duration
	Security      security.Level // of data and ACKs; None, or one with a MIC
	CCA           bool
	Prefix        netip.Prefix // a /64
	Context       netip.Prefix // 6LoWPAN's context 0, a /64
	Objective     Objective
	TUN           string // empty for no interface
}

// DefaultNetwork returns the network of an empty file.
func DefaultNetwork() Network {
	prefix := netip.MustParsePrefix("fd00::/64")
	return Network{
		PAN: 0xabcd, Timeslot: frame.Timeslot10ms(), Schedule: Minimal, Slotframe: 7,
		Hopping: frame.DefaultHopping(), EBPeriod: 10 * time.Second, KeepAlive: 5 * time.Second,
		Security: security.EncMIC32, Prefix: prefix, Context: prefix, Objective: MRHOF, IdleListening: true,
	}
}

var networkTable = tomlfile.Table{Path: "network", Keys: []string{
	"pan_id", "timeslot", "schedule", "slotframe", "hopping", "eb_period", "keepalive", "security", "cca", "prefix", "tun",
	"idle_listening", "context", "objective",
}}

const (
	maxSlotframe = 1000
	minPeriod    = 100 * time.Millisecond
	maxPeriod    = time.Hour
)

func readNetwork(t *tomlfile.Value) Network {
	def := DefaultNetwork()
	n := Network{
		PAN:           readPAN(t.Get("pan_id"), def.PAN),
		Timeslot:      readTimeslot(t.Get("timeslot"), def.Timeslot),
		Schedule:      tomlfile.Enum(t.Get("schedule"), def.Schedule, Minimal, Orchestra),
		Slotframe:     tomlfile.Int(t.Get("slotframe"), def.Slotframe, 1, maxSlotframe),
		Hopping:       readHopping(t.Get("hopping"), def.Hopping),
		EBPeriod:      t.Get("eb_period").Duration(def.EBPeriod, minPeriod, maxPeriod),
		KeepAlive:     t.Get("keepalive").Duration(def.KeepAlive, minPeriod, maxPeriod),
		Security:      readLevel(t.Get("security"), def.Security),
		CCA:           t.Get("cca").Bool(def.CCA),
		Prefix:        readPrefix(t.Get("prefix"), def.Prefix),
		IdleListening: t.Get("idle_listening").Bool(def.IdleListening),
		Context:       readPrefix(t.Get("context"), def.Context),
		Objective:     tomlfile.Enum(t.Get("objective"), def.Objective, MRHOF, OF0),
		TUN:           readInterface(t.Get("tun")),
	}
	checkCoverage(t, n)
	return n
}

// checkCoverage warns when the one cell of the minimal schedule, which moves a
// slotframe along the hopping list each time, keeps skipping some of it.
func checkCoverage(t *tomlfile.Value, n Network) {
	channels := n.Hopping.Len()
	factor := gcd(n.Slotframe, channels)
	if factor == 1 || n.Schedule != Minimal {
		return
	}
	v := t.Get("slotframe")
	if !v.Present() {
		v = t.Get("hopping")
	}
	v.Warnf("a slotframe of %d and a hopping list of %d share the factor %d, so only %d of the %d channels will be used",
		n.Slotframe, channels, factor, channels/factor, channels)
}

func gcd(a, b int) int {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}

func readPAN(v *tomlfile.Value, absent frame.PANID) frame.PANID {
	const maxPAN = 0xfffe // 0xffff means every PAN
	id, ok := v.ParseNumber()
	if v.Quoted() {
		hex, err := strconv.ParseUint(strings.NewReplacer("0x", "", ":", "", " ", "").Replace(v.Word()), 16, 64)
		id, ok = float64(hex), err == nil
		if decimal, err := strconv.ParseUint(v.Word(), 10, 64); err == nil && decimal != hex {
			v.Failf("digits in quotes could be hex or decimal; begin with 0x for hex, or drop the quotes for decimal")
		}
	}
	if ok && id >= 0 && id <= maxPAN && id == math.Trunc(id) {
		return frame.PANID(id)
	}
	if v.Present() {
		v.Want(fmt.Sprintf("from 0x0000 to %#x", maxPAN))
	}
	return absent
}

func readTimeslot(v *tomlfile.Value, absent frame.Timeslot) frame.Timeslot {
	switch length, _ := v.ParseDuration(); {
	case length == 10*time.Millisecond:
		return frame.Timeslot10ms()
	case length == 15*time.Millisecond:
		return frame.Timeslot15ms()
	case v.Present():
		v.Want(`"10ms" or "15ms"`)
	}
	return absent
}

func readHopping(v *tomlfile.Value, absent frame.Hopping) frame.Hopping {
	if !v.Present() {
		return absent
	}
	var channels []radio.Channel
	for _, item := range v.List("[15, 25, 26, 20]") {
		channels = append(channels, tomlfile.Int(item, radio.MinChannel, radio.MinChannel, radio.MaxChannel))
	}
	hopping, err := frame.NewHopping(channels)
	if err != nil {
		v.Failf("%v", err)
		return absent
	}
	return hopping
}

func readLevel(v *tomlfile.Value, absent security.Level) security.Level {
	if v.Word() == security.Enc.String() {
		v.Failf("%q authenticates nothing, so anyone could move the clocks; use %q", security.Enc, security.EncMIC32)
	}
	var names []string
	levels := map[string]security.Level{}
	for level := range security.EncMIC128 + 1 {
		if level != security.Enc {
			names, levels[level.String()] = append(names, level.String()), level
		}
	}
	return levels[tomlfile.Enum(v, absent.String(), names...)]
}

// ParsePrefix reads an IPv6 prefix, or an address as a prefix of 128 bits.
func ParsePrefix(s string) (netip.Prefix, bool) {
	if !strings.Contains(s, "/") {
		s += "/128"
	}
	prefix, err := netip.ParsePrefix(s)
	return prefix.Masked(), err == nil && prefix.Addr().Is6() && !prefix.Addr().Is4In6()
}

func readPrefix(v *tomlfile.Value, absent netip.Prefix) netip.Prefix {
	if !v.Present() {
		return absent
	}
	prefix, ok := ParsePrefix(v.Word())
	if !ok || prefix.Bits() != 64 || !prefix.Addr().IsGlobalUnicast() {
		v.Want(fmt.Sprintf("a global or unique-local IPv6 prefix of 64 bits, such as %q", absent))
	}
	return prefix
}

// interfaceName is the part of what Linux allows that is safe in a script.
var interfaceName = regexp.MustCompile(`^(\w[\w.-]{0,14})?$`)

func readInterface(v *tomlfile.Value) string {
	name := v.Label("")
	if !interfaceName.MatchString(name) {
		v.Want("an interface's name of up to 15 letters, digits, dots and dashes")
	}
	return name
}
