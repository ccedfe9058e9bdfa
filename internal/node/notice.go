package node

import "github.com/tschd/tschd/radio"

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
)

// Notice is something that has happened.
type Notice struct {
	Kind   NoticeKind
	Peer   radio.EUI64
	ASN    radio.ASN
	Reason string
}

func (n *Node) notify(kind NoticeKind, peer radio.EUI64, reason string) {
	n.host.Notify(Notice{kind, peer, n.asn, reason})
}
