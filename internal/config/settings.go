package config

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"periph.io/x/conn/v3/physic"

	"github.com/tschd/tschd/radio/board"
	"github.com/tschd/tschd/stack/tsch"
)

// Setting is one value in effect.
type Setting struct {
	Key   string // as in "network.pan_id"
	Value string
	Hot   bool // a reload applies it; the others need a restart
}

// Settings returns the values in effect. Every config gives the same keys in
// the same order, so two lists compare item by item.
func (d *Daemon) Settings() []Setting {
	var s settings
	s.node(d.Node)
	s.radio(d.Radio)
	s.cold("realtime.priority", d.Realtime.Priority)
	s.cold("realtime.cpu", d.Realtime.CPU)
	s.emulation(d.Emulation)
	s.hot("log.level", d.Log)
	s.coldIf(d.Metrics.Listen.IsValid(), "metrics.listen", d.Metrics.Listen)
	s.network(d.Network)
	s.thresholds(d.Thresholds)
	s.defence(d.Protection, d.Thresholds.Defence)
	s.hot("firewall.block", list(d.Firewall.Block))
	s.clusterTime(d.ClusterTime)
	s.hot("chrony.socket", d.Chrony.Socket)
	return s
}

// Settings returns the sending indices, and each key as its fingerprint.
func (k *Keys) Settings() []Setting {
	var s settings
	if k.Master != nil {
		s.hot("master", "fingerprint "+k.Master.Fingerprint())
	}
	if k.Node != nil {
		s.cold("eui64", k.EUI64)
		s.hot("node_key", "fingerprint "+k.Node.Fingerprint())
	}
	s.hot("beacon_key", k.Beacon)
	s.hot("data_key", k.Data)
	for _, index := range k.Indices() {
		s.hot(fmt.Sprintf("link_keys.%d", index), "fingerprint "+k.Link[index].Fingerprint())
	}
	return s
}

type settings []Setting

// unset is the Value of a key that has none.
const unset = "none"

func (s *settings) add(key, value string, hot bool) {
	if value == "" {
		value = unset
	}
	*s = append(*s, Setting{key, value, hot})
}

func (s *settings) hot(key string, value any)  { s.add(key, fmt.Sprint(value), true) }
func (s *settings) cold(key string, value any) { s.add(key, fmt.Sprint(value), false) }

// coldIf adds a key that has a value only on a condition.
func (s *settings) coldIf(set bool, key string, value any) {
	if !set {
		value = unset
	}
	s.cold(key, value)
}

func list[T any](items []T) string {
	words := make([]string, len(items))
	for i, item := range items {
		words[i] = fmt.Sprint(item)
	}
	return "[" + strings.Join(words, ", ") + "]"
}

func (s *settings) node(n Node) {
	s.cold("node.role", n.Role)
	s.hot("node.keys", n.Keys)
	s.cold("node.state_dir", n.StateDir)
	s.cold("node.socket", n.Socket)
	s.coldIf(n.EUI64 != 0, "node.eui64", n.EUI64)
	s.hot("node.create_keys", n.CreateKeys)
	s.hot("node.allow_published_keys", n.AllowPublishedKeys)
}

func (s *settings) radio(w board.Wiring) {
	named := w.Chip != ""
	s.cold("radio.chip", w.Chip)
	s.coldIf(named, "radio.spi", w.SPI)
	s.coldIf(named, "radio.spi_hz", int64(w.SPISpeed/physic.Hertz))
	s.cold("radio.gpiochip", w.GPIOChip)
	for _, p := range pins(&w) {
		s.coldIf(*p.line != board.NotWired, "radio."+p.key, *p.line)
	}
	s.coldIf(w.Chip == board.CC2520 && w.Trigger != board.NotWired, "radio.trigger_gpio", w.TriggerGPIO)
	s.coldIf(named, "radio.crystal_trim", w.CrystalTrim)
	s.coldIf(named, "radio.power_dbm", w.Power)
}

func (s *settings) emulation(e *Emulation) {
	var scenario, speed, node string
	if e != nil {
		scenario, speed = cmp.Or(e.Scenario.Path, "default"), strconv.FormatFloat(e.Speed, 'g', -1, 64)
		node = strconv.Itoa(e.Node)
	}
	s.cold("emulation.scenario", scenario)
	s.cold("emulation.speed", speed)
	s.cold("emulation.node", node)
}

func (s *settings) network(n Network) {
	s.cold("network.pan_id", n.PAN)
	s.cold("network.timeslot", n.Timeslot.Length)
	s.cold("network.schedule", n.Schedule)
	s.cold("network.slotframe", n.Slotframe)
	s.cold("network.idle_listening", n.IdleListening)
	s.cold("network.hopping", list(n.Hopping.Channels()))
	s.cold("network.eb_period", n.EBPeriod)
	s.cold("network.keepalive", n.KeepAlive)
	s.cold("network.security", n.Security)
	s.cold("network.cca", n.CCA)
	s.cold("network.prefix", n.Prefix)
	s.cold("network.context", n.Context)
	s.cold("network.objective", n.Objective)
	s.cold("network.tun", n.TUN)
}

func (s *settings) thresholds(t Thresholds) {
	s.hot("thresholds.rank_faults", t.RankFaults)
	s.hot("thresholds.firewall_reports", t.FirewallReports)
	s.hot("thresholds.sync_timeout", t.SyncTimeout)
	s.hot("thresholds.max_retries", t.MaxRetries)
	s.hot("thresholds.queue_age", t.QueueAge)
	s.hot("thresholds.member_timeout", t.MemberTimeout)
}

// WithHot returns a copy of d that has the hot settings of next. A sync timeout
// or a round that only suits next's network waits for the restart, as that does.
func (d *Daemon) WithHot(next *Daemon) *Daemon {
	merged := *d
	n := &merged.Node
	n.Keys, n.CreateKeys, n.AllowPublishedKeys = next.Node.Keys, next.Node.CreateKeys, next.Node.AllowPublishedKeys
	merged.Log, merged.Thresholds, merged.Firewall, merged.Warnings = next.Log, next.Thresholds, next.Firewall, next.Warnings
	merged.Protection, merged.ClusterTime, merged.Chrony = next.Protection, next.ClusterTime, next.Chrony
	if merged.Thresholds.SyncTimeout <= 2*d.Network.KeepAlive {
		merged.Thresholds.SyncTimeout = d.Thresholds.SyncTimeout
	}
	if l := merged.ClusterTime.Layout(d.Network); merged.ClusterTime.Check(d.Network) != nil || l.Span() > tsch.ExtraSlots {
		merged.ClusterTime = d.ClusterTime
	}
	return &merged
}
