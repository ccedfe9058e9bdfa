package daemon

import (
	"fmt"
	"time"

	"github.com/tschd/tschd/internal/logbook"
	"github.com/tschd/tschd/internal/node"
	"github.com/tschd/tschd/internal/state"
	"github.com/tschd/tschd/stack/tsch"
)

// nodeHost is the daemon as its node sees it.
type nodeHost daemon

func (h *nodeHost) Command(c *tsch.Command) { h.slots.Send(c) }

func (h *nodeHost) Save(s *state.State) error {
	began := time.Now()
	err := state.Save(h.disk, s)
	if err == nil {
		(*daemon)(h).logf(logbook.StateSaved, "reserved slots up to ASN %d in %v", s.Overall().Reserved, time.Since(began))
	}
	return err
}

func (h *nodeHost) Notify(n node.Notice) {
	reason := n.Reason
	n.Reason = ""
	entry := logbook.Entry{Event: noticeEvents[n.Kind], Text: n.String(), Node: n.Peer, ASN: n.ASN, Reason: reason}
	if n.Hosts.IsValid() {
		entry.Host = node.Target{Hosts: n.Hosts}.String()
	}
	if n.Alarm != nil {
		h.alarms[n.Alarm.Kind]++
	}
	h.Log.Write(entry)
}

var noticeEvents = map[node.NoticeKind]logbook.Event{
	node.Leading: logbook.Leading, node.Recovering: logbook.Recovering, node.Scanning: logbook.Scanning,
	node.Joined: logbook.Joined, node.ParentChanged: logbook.ParentChanged, node.SyncLost: logbook.SyncLost,
	node.CannotJoin: logbook.CannotJoin, node.MemberJoined: logbook.MemberJoined, node.MemberLost: logbook.MemberLost,
	node.KeyFollowed: logbook.KeyFollowed, node.RadioFault: logbook.RadioFault, node.RadioRestored: logbook.RadioRestored,
	node.HostLate: logbook.HostLate, node.StateUnwritable: logbook.StateUnwritable, node.StateWritable: logbook.StateWritable,
	node.ASNWentBack: logbook.ASNWentBack, node.Detached: logbook.Detached, node.Reachable: logbook.Reachable,
	node.RouteChanged: logbook.RouteChanged, node.RouteLost: logbook.RouteLost,
	node.SecretMissing: logbook.SecretMissing, node.ReportRefused: logbook.ReportRefused, node.TimeRejected: logbook.TimeRejected,
	node.TimeDoubtful: logbook.TimeDoubtful, node.TimeTrusted: logbook.TimeTrusted, node.AlarmRaised: logbook.Alarm,
	node.FloodReported: logbook.FloodReported, node.Blacklisted: logbook.Blacklisted, node.Lifted: logbook.Lifted,
	node.BlacklistFull: logbook.BlacklistFull, node.TimeLocked: logbook.TimeLocked, node.TimeFollowing: logbook.TimeFollowing,
	node.HoldoverBegan: logbook.HoldoverBegan, node.HoldoverEnded: logbook.HoldoverEnded, node.AuditFailed: logbook.AuditFailed,
	node.TrustsInsiders: logbook.ConfigWarning, node.TimeUnshared: logbook.TimeUnshared,
}

// trace logs authentic frames at the debug level.
func (d *daemon) trace(e *tsch.Event) {
	if !d.Log.Enabled(logbook.Heard) || e.Kind != tsch.EventBeacon && e.Kind != tsch.EventData {
		return
	}
	what := "data"
	if e.Kind == tsch.EventBeacon {
		what = "a beacon"
	}
	text := fmt.Sprintf("heard %s from %v at %d dBm with key %d, %v off our slots", what, e.Peer, e.RSSI, e.Key, e.Offset)
	d.Log.Write(logbook.Entry{Event: logbook.Heard, Text: text, Node: e.Peer, ASN: e.ASN})
}
