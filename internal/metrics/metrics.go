// Package metrics offers the daemon's status to Prometheus.
package metrics

import (
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/tschd/tschd/internal/control"
	"github.com/tschd/tschd/internal/node"
	"github.com/tschd/tschd/radio"
)

// maxScrapes bounds the work that can be asked of the daemon from the network.
const maxScrapes = 4

// Handler asks for the status at each scrape. That may return nil.
func Handler(status func() *control.Status) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector(status))
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: maxScrapes, DisableCompression: true})
}

type collector func() *control.Status

// Describe sends nothing, since the members come and go.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	s := c()
	if s == nil {
		return
	}
	m := sink(out)
	m.gauge("info", "Always 1.", 1, "version", s.Version, "role", string(s.Role), "eui64", s.EUI64.String())
	m.gauge("uptime_seconds", "Time since the daemon started.", s.UptimeS)
	m.gauge("synced", "1 while this node leads or follows.", truth(s.Synced))
	m.gauge("radio_ok", "0 while the radio is being reset.", truth(s.RadioOK))
	m.gauge("asn", "The absolute slot number.", float64(s.ASN))
	m.gauge("data_key", "The key index that data is sent with.", float64(s.DataKey))
	m.gauge("queued_frames", "Frames waiting to be sent.", float64(s.Queued))
	m.gauge("members", "Members known to the head.", float64(len(s.Members)))
	m.gauge("members_synced", "Members heard within member_timeout.", float64(s.SyncedMembers()))
	m.gauge("members_routed", "Members that the head has a route to.", float64(s.RoutedMembers()))
	if s.DODAGVersion != nil {
		m.gauge("dodag_version", "The version of RPL's DODAG.", float64(*s.DODAGVersion))
	}
	m.gauge("reload_ok", "0 while a file on disk is rejected.", truth(s.Reload.LastError == ""))
	m.counter("reloads_total", "Changes to the files.", float64(s.Reload.Applied), "result", "applied")
	m.counter("reloads_total", "Changes to the files.", float64(s.Reload.Rejected), "result", "rejected")
	for name, count := range s.Counters {
		m.counter(name+"_total", "A count of frames, slots or exchanges.", float64(count))
	}
	for reason, count := range s.Drops {
		m.counter("drops_total", "Frames, packets and slots lost.", float64(count), "reason", reason)
	}
	m.defence(s)
	m.clusterTime(s.ClusterTime)
	if s.TimeParent != 0 {
		m.member(s.EUI64, s.Synced, s.Link)
	}
	for _, member := range s.Members {
		m.member(member.EUI64, member.Synced, member.Link)
		m.counter("member_datagrams_total", "Datagrams from the member to the head's host, or beyond.",
			float64(member.Datagrams), "node", member.EUI64.String())
	}
}

type sink chan<- prometheus.Metric

func (m sink) defence(s *control.Status) {
	m.gauge("enforcing", "1 while SMTSF is on and does more than observe.", truth(s.Protection.Enforces()))
	for kind, count := range s.AlarmCounts {
		m.counter("alarms_total", "Alarms about nodes.", float64(count), "kind", kind)
	}
	entries := map[string]int{"node": 0, "hosts": 0}
	for _, ban := range s.Blacklist {
		if ban.InForce && ban.Node != 0 {
			entries["node"]++
		} else if ban.InForce {
			entries["hosts"]++
		}
	}
	for target, count := range entries {
		m.gauge("blacklist_entries", "Entries in force, with the config's ranges.", float64(count), "target", target)
	}
	for _, member := range s.Members {
		label := []string{"node", member.EUI64.String()}
		m.gauge("member_blacklisted", "1 while the member is blacklisted.", truth(member.Blacklisted), label...)
		m.gauge("member_provisioned", "1 once it has reported under a key of its own.", truth(member.Provisioned), label...)
	}
	for _, source := range s.Sources {
		label := []string{"node", source.EUI64.String()}
		m.gauge("source_trust", "A member's trust in a neighbour, from 0 to 1.", source.Trust, label...)
		m.gauge("source_rejected", "1 while it distrusts that neighbour's time.", truth(source.Reason != ""), label...)
	}
}

func (m sink) clusterTime(t *node.TimeStatus) {
	if t == nil {
		return
	}
	m.gauge("time_locked", "1 while cluster time is agreed by a quorum.", truth(t.Mode == node.Consensus))
	m.gauge("time_voters", "Votes in the last round, with this node's.", float64(t.Voters))
	m.gauge("time_holdover", "1 while the group keeps this member's slots.", truth(t.Holdover))
	if t.SystemOffsetS != nil {
		m.gauge("time_system_offset_seconds", "The system clock minus cluster time.", *t.SystemOffsetS)
	}
}

func (m sink) member(addr radio.EUI64, synced bool, l node.Link) {
	label := []string{"node", addr.String()}
	m.gauge("member_synced", "1 while the member is in the network.", truth(synced), label...)
	m.gauge("member_hops", "Time parents between the member and the head.", float64(l.Hops), label...)
	m.gauge("member_routed", "1 while the head has a route to the member.", truth(l.Routed), label...)
	if l.Address.IsValid() {
		m.gauge("member_info", "Always 1.", 1, "node", addr.String(), "address", l.Address.String(), "parent", l.TimeParent.String())
	}
	if l.Rank != 0 {
		m.gauge("member_rank", "Its RPL rank.", float64(l.Rank), label...)
	}
	if l.OffsetUS != nil {
		m.gauge("member_offset_seconds", "Its time parent's slot boundary minus its own.", *l.OffsetUS/1e6, label...)
	}
	if l.Drift != nil {
		m.gauge("member_drift_ppm", "How much faster its crystal runs than the network.", float64(*l.Drift), label...)
	}
	if l.RSSI != 0 {
		m.gauge("member_rssi_dbm", "Signal level on the link to its time parent.", float64(l.RSSI), label...)
	}
	if l.ETX != 0 {
		m.gauge("member_etx", "Attempts for each frame to its time parent.", l.ETX, label...)
	}
}

func (m sink) gauge(name, help string, value float64, labels ...string) {
	m.send(prometheus.GaugeValue, name, help, value, labels)
}

func (m sink) counter(name, help string, value float64, labels ...string) {
	m.send(prometheus.CounterValue, name, help, value, labels)
}

// send takes labels as names and values in turn.
func (m sink) send(kind prometheus.ValueType, name, help string, value float64, labels []string) {
	var names, values []string
	for i := 0; i+1 < len(labels); i += 2 {
		names, values = append(names, labels[i]), append(values, labels[i+1])
	}
	desc := prometheus.NewDesc("tschd_"+name, help, names, nil)
	metric, err := prometheus.NewConstMetric(desc, kind, value, values...)
	if err != nil {
		metric = prometheus.NewInvalidMetric(desc, err)
	}
	m <- metric
}

func truth(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
