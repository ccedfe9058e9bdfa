// Package config loads the daemon's config, key files and scenarios, as
// validated values with their defaults applied. An error is one line,
// "file:line: key: cause", and never holds the text of a key.
package config

import (
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"strings"

	"github.com/tschd/tschd/internal/config/tomlfile"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/board"
)

// DefaultPath is where the daemon's config is, unless a flag says otherwise.
const DefaultPath = "/etc/tschd/tschd.toml"

// Daemon is the config of one node. Its paths are absolute.
type Daemon struct {
	Node Node
	// Radio is complete, except with Emulation: then lines may be unwired, and
	// Chip is empty unless the file names a chip or a board.
	Radio       board.Wiring
	Realtime    Realtime
	Emulation   *Emulation // nil with a real radio
	Log         Log
	Metrics     Metrics
	Network     Network
	Thresholds  Thresholds
	Protection  Protection
	ClusterTime ClusterTime
	Chrony      Chrony
	Firewall    Firewall
	Warnings    []string

	path, text string // of its file
}

// Role is a node's part in its cluster.
type Role string

// The roles.
const (
	Head   Role = "head"
	Member Role = "member"
)

// Node is who this node is and where it keeps things.
type Node struct {
	Role     Role
	Keys     string // the key file
	StateDir string
	Socket   string
	EUI64    radio.EUI64 // zero when the file gives none
	// CreateKeys has the daemon write a fresh key file if there is none.
	CreateKeys         bool
	AllowPublishedKeys bool
}

// Realtime is how the slot process is scheduled.
type Realtime struct {
	Priority int // under SCHED_FIFO; 0 is ordinary scheduling
	CPU      int // or AnyCPU
}

// AnyCPU leaves the slot process unpinned.
const AnyCPU = -1

// Log is what the daemon logs.
type Log struct{ Level slog.Level }

// String returns the level as the file has it.
func (l Log) String() string { return strings.ToLower(l.Level.String()) }

// Metrics is where Prometheus finds the daemon.
type Metrics struct {
	Listen netip.AddrPort // zero for nowhere
}

// Chrony is where a member offers cluster time as a reference clock.
type Chrony struct {
	Socket string // empty for nowhere
}

// Firewall is what is kept out of the cluster.
type Firewall struct{ Block []netip.Prefix }

const (
	// defaultPriority is below the 50 of the kernel's interrupt threads, which
	// deliver the radio's edges.
	defaultPriority = 40
	maxPriority     = 99
	maxCPU          = 1023
	maxSocketPath   = 107 // that fits a sockaddr_un
)

var daemonSchema = tomlfile.Schema{
	{},
	{Path: "node", Keys: []string{"role", "keys", "state_dir", "socket", "eui64", "create_keys", "allow_published_keys"}},
	radioTable,
	{Path: "realtime", Keys: []string{"priority", "cpu"}},
	{Path: "emulation", Keys: []string{"scenario", "speed", "node"}},
	{Path: "metrics", Keys: []string{"listen"}},
	{Path: "log", Keys: []string{"level"}},
	networkTable,
	thresholdsTable,
	protectionTable,
	{Path: "firewall", Keys: []string{"block"}},
	{Path: "cluster_time", Keys: clusterTimeKeys},
	{Path: "chrony", Keys: []string{"socket"}},
}

// LoadDaemon reads a daemon's config and the scenario that it names, if any. It
// does not read the key file.
func LoadDaemon(path string) (*Daemon, error) {
	text, _, err := tomlfile.Read(path)
	if err != nil {
		return nil, err
	}
	d, err := parseDaemon(path, text)
	if err == nil {
		d.path, d.text = path, string(text)
	}
	return d, err
}

func parseDaemon(name string, text []byte) (*Daemon, error) {
	return parseDaemonWith(name, text, false)
}

func parseDaemonWith(name string, text []byte, mayBeUnwired bool) (*Daemon, error) {
	f, err := tomlfile.Parse(name, text, daemonSchema)
	if err != nil {
		if fits(name, text, scenarioSchema) {
			err = fmt.Errorf("%s: is a scenario, not a daemon's config; give it to tschd sim, or name it as emulation.scenario", name)
		}
		return nil, err
	}
	d := &Daemon{
		Node:       readNode(f.Get("node")),
		Realtime:   readRealtime(f.Get("realtime")),
		Log:        readLog(f.Get("log")),
		Metrics:    readMetrics(f.Get("metrics")),
		Network:    readNetwork(f.Get("network")),
		Protection: readProtection(f.Get("protection")),
		Firewall:   readFirewall(f.Get("firewall")),
	}
	d.Thresholds = readThresholds(f.Get("thresholds"), d.Network)
	d.ClusterTime = readDaemonTime(f.Get("cluster_time"), d.Network)
	emulation := f.Get("emulation")
	d.Radio = readWiring(f.Get("radio"), emulation.Present() || mayBeUnwired)
	if emulation.Present() {
		if d.Emulation, err = readEmulation(emulation, d); err != nil && f.Err() == nil {
			return nil, err
		}
	}
	d.Chrony = readChrony(f.Get("chrony"), d)
	if err := f.Err(); err != nil {
		return nil, err
	}
	d.chooseClusterTime(f.Get("cluster_time"))
	d.Warnings = f.Warnings()
	if d.Emulation != nil {
		d.Warnings = append(d.Warnings, d.Emulation.Scenario.Warnings...)
	}
	return d, nil
}

// fits reports whether a file has only the tables and keys of a schema.
func fits(name string, text []byte, schema tomlfile.Schema) bool {
	_, err := tomlfile.Parse(name, text, schema)
	return err == nil
}

func readNode(t *tomlfile.Value) Node {
	return Node{
		Role:               tomlfile.Enum(t.Get("role"), Head, Head, Member),
		Keys:               t.Get("keys").Path("keys.toml"),
		StateDir:           t.Get("state_dir").Path("/var/lib/tschd"),
		Socket:             t.Get("socket").Path(defaultSocket),
		EUI64:              readEUI64(t.Get("eui64")),
		CreateKeys:         t.Get("create_keys").Bool(false),
		AllowPublishedKeys: t.Get("allow_published_keys").Bool(false),
	}
}

func readEUI64(v *tomlfile.Value) radio.EUI64 {
	if !v.Present() {
		return 0
	}
	address, err := radio.ParseEUI64(v.Word())
	if err != nil {
		v.Want(`16 hex digits in quotes, such as "02:00:00:00:00:00:00:01"`)
	} else if err := CheckAddress(address); err != nil {
		v.Failf("%v", err)
	}
	return address
}

// CheckAddress refuses an EUI-64 that no node can have.
func CheckAddress(address radio.EUI64) error {
	const groupBit = 1 << 56
	switch {
	case address == 0:
		return errors.New("all zeros is not an address")
	case address&groupBit != 0:
		return errors.New("is a group address: the first byte of a node's own is even")
	}
	return nil
}

func readRealtime(t *tomlfile.Value) Realtime {
	return Realtime{
		Priority: tomlfile.Int(t.Get("priority"), defaultPriority, 0, maxPriority),
		CPU:      tomlfile.Int(t.Get("cpu"), AnyCPU, AnyCPU, maxCPU),
	}
}

func readLog(t *tomlfile.Value) Log {
	levels := map[string]slog.Level{
		"debug": slog.LevelDebug, "info": slog.LevelInfo,
		"warn": slog.LevelWarn, "warning": slog.LevelWarn, "error": slog.LevelError,
	}
	return Log{levels[tomlfile.Enum(t.Get("level"), "info", "debug", "info", "warn", "warning", "error")]}
}

// readMetrics takes a port alone to be on loopback.
func readMetrics(t *tomlfile.Value) Metrics {
	v := t.Get("listen")
	if !v.Present() {
		return Metrics{}
	}
	text := v.Word()
	if port, ok := v.ParseNumber(); ok {
		text = fmt.Sprint(port)
	}
	if text = strings.TrimPrefix(strings.TrimPrefix(text, "localhost"), ":"); !strings.Contains(text, ":") {
		text = "127.0.0.1:" + text
	}
	listen, err := netip.ParseAddrPort(text)
	if err != nil || listen.Port() == 0 {
		v.Want(`a port, or an IP address and a port such as "127.0.0.1:9464"`)
	}
	return Metrics{listen}
}

func readChrony(t *tomlfile.Value, d *Daemon) Chrony {
	v := t.Get("socket")
	path := v.Path("")
	switch {
	case len(path) > maxSocketPath:
		v.Failf("a socket's whole path can have at most %d bytes", maxSocketPath)
	case v.Present() && d.Node.Role == Head:
		v.Failf("is for a member: a head steers cluster time by its system clock, so the two would chase each other")
	case v.Present() && d.Emulation != nil && d.Emulation.Speed != 1:
		v.Failf("needs emulation.speed = 1, or it would be given a time that races")
	}
	return Chrony{path}
}

func readFirewall(t *tomlfile.Value) (fw Firewall) {
	const maxRanges = 4096 // each packet from outside is held against them all
	for i, item := range t.Get("block").List(`["2001:db8::/32"]`) {
		if i == maxRanges {
			item.Failf("more than %d ranges; join them into wider ones, or use the host's firewall", maxRanges)
		}
		prefix, ok := ParsePrefix(item.Word())
		if !ok {
			item.Want(`an IPv6 address or prefix, such as "2001:db8::/32"`)
		}
		fw.Block = append(fw.Block, prefix)
	}
	return fw
}
