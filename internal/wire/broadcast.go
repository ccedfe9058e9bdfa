package wire

// BroadcastKind is the first byte of a voter's frame, from the range that RFC 4944 leaves to
// other protocols.
type BroadcastKind uint8

// The kinds.
const (
	FrameClassic BroadcastKind = 0x3d // which, without a body, only shows that its cell is a neighbour's
	FrameVote    BroadcastKind = 0x3e
	FrameSeat    BroadcastKind = 0x3f
)

// Broadcast is what a voter sends in its cell.
type Broadcast struct {
	Kind  BroadcastKind
	Group uint8
	Body  []byte
}

// Encode returns the frame's payload.
func (b Broadcast) Encode() []byte { return append([]byte{byte(b.Kind), b.Group}, b.Body...) }

// ParseBroadcast undoes Encode, and fails for any other payload. The body is not copied.
func ParseBroadcast(payload []byte) (Broadcast, bool) {
	if len(payload) < 2 || BroadcastKind(payload[0]) < FrameClassic || BroadcastKind(payload[0]) > FrameSeat {
		return Broadcast{}, false
	}
	return Broadcast{Kind: BroadcastKind(payload[0]), Group: payload[1], Body: payload[2:]}, true
}
