package capture

import "github.com/tschd/tschd/stack/frame"

// requests is a ring of the latest frames that asked for an ACK. It must span
// one slot, in which a large simulated network has hundreds of senders.
type requests struct {
	ring [4096]request
	next int
	len  int
}

type request struct {
	src, dst frame.Address
	seq      uint8
}

func (r *requests) note(f *frame.Frame) {
	if f.AckRequest && f.Type != frame.TypeAck {
		r.ring[r.next] = request{src: f.Src, dst: f.Dst, seq: f.Seq}
		r.next = (r.next + 1) % len(r.ring)
		r.len = min(r.len+1, len(r.ring))
	}
}

// answerer returns the destination of the frame that ack answers, or no address.
// That is the last frame from the ACK's destination, since a node awaits one ACK
// at a time. An ACK to nobody answers the last frame of all.
func (r *requests) answerer(ack *frame.Frame) frame.Address {
	for age := range r.len {
		asked := r.ring[(r.next-1-age+len(r.ring))%len(r.ring)]
		if ack.Dst.Mode != frame.ModeNone && ack.Dst != asked.src {
			continue
		}
		if ack.HasSeq && ack.Seq != asked.seq {
			break
		}
		return asked.dst
	}
	return frame.Address{}
}
