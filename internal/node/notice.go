package node

import (
	"net/netip"

	"github.com/tschd/tschd/radio"
)

// NoticeKind is a kind of thing that an operator may want to know.
type NoticeKind uint8

// The kinds of notice. Peer is the other node concerned, where there is one.
const (
	Leading NoticeKind = iota + 1
	Recovering
	Scanning
	Joined
	ParentChanged
	SyncLost
	CannotJoin
	MemberJoined
	MemberLost
	KeyFollowed
	RadioFault
	RadioRestored
	HostLate
	StateUnwritable
	StateWritable
	ASNWentBack
	Detached
	Reachable
	RouteChanged
	RouteLost
	SecretMissing
	ReportRefused
	TimeRejected
	TimeDoubtful
	TimeTrusted
	AlarmRaised
	FloodReported
	Blacklisted
	Lifted
	BlacklistFull
	TimeLocked
	TimeFollowing
	HoldoverBegan
	HoldoverEnded
	AuditFailed
	TrustsInsiders
	TimeUnshared
)

// Notice is something that has happened.
type Notice struct {
	Kind   NoticeKind
	Peer   radio.EUI64
	ASN    radio.ASN
	Reason string
	Hosts  netip.Prefix // outside hosts that are concerned
	Alarm  *Alarm       // with AlarmRaised
}

func (n *Node) notify(kind NoticeKind, peer radio.EUI64, reason string) {
	n.host.Notify(Notice{Kind: kind, Peer: peer, ASN: n.asn, Reason: reason})
}

// String says in a few words what has happened.
func (k NoticeKind) String() string {
	if int(k) >= len(noticeTexts) {
		return "unknown notice"
	}
	return noticeTexts[k]
}

var noticeTexts = [...]string{
	Leading:         "leading the cluster",
	Recovering:      "listening for members that have kept the slot grid",
	Scanning:        "scanning for a network",
	Joined:          "joined through",
	ParentChanged:   "new parent",
	SyncLost:        "lost sync with time parent",
	CannotJoin:      "still not joined",
	MemberJoined:    "member joined",
	MemberLost:      "member lost",
	KeyFollowed:     "changed keys after time parent",
	RadioFault:      "radio failed, resetting it",
	RadioRestored:   "radio works again",
	HostLate:        "the host is too slow for its slots",
	StateUnwritable: "cannot write the state",
	StateWritable:   "the state can be written again",
	ASNWentBack:     "refusing to reuse nonces by joining",
	Detached:        "no route to the head since leaving parent",
	Reachable:       "reachable from the head",
	RouteChanged:    "new route to",
	RouteLost:       "no route to",
	SecretMissing:   "the key file weakens the defences",
	ReportRefused:   "refused a report from",
	TimeRejected:    "keeping time by our own crystal, and not by",
	TimeDoubtful:    "not synced: the only time to be had is from",
	TimeTrusted:     "synced again, through",
	AlarmRaised:     "alarm about",
	FloodReported:   "flood reported by",
	Blacklisted:     "blacklisted",
	Lifted:          "no longer blacklisted",
	BlacklistFull:   "no room on the blacklist for",
	TimeLocked:      "cluster time is agreed, and will not step",
	TimeFollowing:   "cluster time follows the head",
	HoldoverBegan:   "keeping the slots with the group, for want of",
	HoldoverEnded:   "no longer keeping the slots with the group",
	AuditFailed:     "the audit failed for",
	TrustsInsiders:  "the head has chosen a time protocol that trusts insiders",
	TimeUnshared:    "cluster time cannot be shared with the members",
}

// String returns one line of text.
func (n Notice) String() string {
	text := n.Kind.String()
	if n.Peer != 0 {
		text += " " + n.Peer.String()
	}
	if hosts := (Target{Hosts: n.Hosts}); n.Hosts.IsValid() && n.Peer != 0 {
		text += ", from " + hosts.String()
	} else if n.Hosts.IsValid() {
		text += " " + hosts.String()
	}
	if n.Reason != "" {
		text += ": " + n.Reason
	}
	return text
}
