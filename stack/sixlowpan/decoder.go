package sixlowpan

import (
	"bytes"
	"encoding/binary"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/ipv6"
)

const maskSize = 0x07ff

// Decoder turns frame payloads into packets. It needs no setting but Contexts.
type Decoder struct {
	Contexts Contexts

	open     table // datagrams that lack a fragment
	finished table // kept so that their fragments are known when they come again
	dropped  int   // since the last Expire
}

// Decode reads the payload of one frame that was received at now. It returns a
// packet that has passed ipv6.Parse and shares nothing with payload, or nil and
// no error for a fragment that does not complete one or is a repeat.
func (d *Decoder) Decode(payload []byte, link Link, now radio.Instant) (ipv6.Packet, error) {
	if len(payload) > 0 && (payload[0]&maskFrag == dispatchFirst || payload[0]&maskFrag == dispatchLater) {
		id, f, err := d.parseFragment(payload, link)
		if err != nil {
			return nil, err
		}
		return d.reassemble(id, f, now)
	}
	b, elided, err := d.Contexts.expand(payload, link)
	if err != nil {
		return nil, err
	}
	return elided.restore(b)
}

// Expire frees the datagrams that have been incomplete for 60 s. It returns how
// many were given up since the last call, for their age or to make room.
func (d *Decoder) Expire(now radio.Instant) (dropped int) {
	d.age(now)
	dropped, d.dropped = d.dropped, 0
	return dropped
}

func (d *Decoder) age(now radio.Instant) {
	d.dropped += d.open.expire(now)
	d.finished.expire(now)
}

func (d *Decoder) parseFragment(payload []byte, link Link) (id identity, f fragment, err error) {
	if len(payload) < laterHeaderLen {
		return id, f, errShort
	}
	id = identity{link, int(binary.BigEndian.Uint16(payload) & maskSize), binary.BigEndian.Uint16(payload[2:])}
	first := payload[0]&maskFrag == dispatchFirst
	if first {
		f.data, f.elided, err = d.Contexts.expand(payload[firstHeaderLen:], link)
	} else {
		f.offset, f.data = int(payload[firstHeaderLen])*unit, bytes.Clone(payload[laterHeaderLen:])
	}
	switch {
	case err != nil:
	case id.size > MaxDatagram:
		err = ErrTooBig
	case f.end() > id.size, !first && f.offset < ipv6.HeaderLen:
		err = errFragmentRange
	case len(f.data) == 0, f.end() < id.size && f.end()%unit != 0:
		err = errFragmentLength
	}
	return id, f, err
}

func (d *Decoder) reassemble(id identity, f fragment, now radio.Instant) (ipv6.Packet, error) {
	d.age(now)
	g := d.open.find(id)
	if g == nil {
		if done := d.finished.find(id); done != nil && done.has(f) {
			return nil, nil
		}
		g = &datagram{identity: id, started: now}
		d.dropped += d.open.add(g)
	}
	switch {
	case g.has(f):
		return nil, nil
	case g.overlaps(f):
		d.open.remove(id)
		return nil, errOverlap
	}
	g.add(f, now)
	if g.received < id.size {
		return nil, nil
	}
	d.open.remove(id)
	d.finished.remove(id)
	g.started = now
	d.finished.add(g)
	return g.assemble()
}
