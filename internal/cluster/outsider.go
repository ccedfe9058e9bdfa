package cluster

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/emu"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/frame"
)

const (
	// outsiderLie is how late an outsider's time is: well inside the guard time.
	outsiderLie = 300 * time.Microsecond
	// echoDelay is the least time from a frame to its echo.
	echoDelay = 2 * time.Second
	// echoes is enough frames in a row to convince a servo of a step.
	echoes = 4
	// An outsider that filled every cell, or spoiled every ACK, would only be a jammer.
	maxEchoes, ackOdds = 8, 4
)

// outsider is an attacker without keys. It hears what its victims hear and send, on every
// channel, and only they hear it. It knows the network's settings, as anyone does who has
// read a beacon.
type outsider struct {
	world   *emu.World
	network *config.Network
	kind    config.EventKind
	until   emu.Time
	rand    *rand.Rand

	mouth     *emu.IdealRadio
	busyUntil emu.Time
	waiting   int                    // echoes
	acks      map[radio.EUI64][]byte // the last to each node
	madeUp    *security.Cipher
}

func (c *Cluster) startOutsider(e config.Event) {
	o := &outsider{
		world: c.World, network: &c.options.Scenario.Network, kind: e.Kind, until: cmp.Or(emu.Time(e.Until), emu.Never),
		rand: c.World.NewRand(), mouth: c.World.NewIdealRadio(0), acks: map[radio.EUI64][]byte{},
	}
	heard := slices.Clone(e.Nodes)
	for _, id := range e.Nodes {
		emu.Link(o.mouth.Antenna, c.Node(id).antenna(), 1, linkRSSI)
		heard = append(heard, c.Neighbours(id)...)
	}
	if e.Kind == config.Jam {
		o.mouth.OnSent = o.jam
		o.jam()
		return
	}
	var key security.Key
	binary.BigEndian.PutUint64(key[:], o.rand.Uint64())
	o.madeUp = security.NewCipher(key)
	for _, ch := range o.network.Hopping.Channels() {
		ear := c.World.NewIdealRadio(0)
		ear.OnSFD, ear.OnFrame = o.intercept, o.hear
		for _, id := range heard {
			emu.Link(ear.Antenna, c.Node(id).antenna(), 1, linkRSSI)
		}
		ear.Listen(ch)
	}
}

// noise has a bad FCS.
func noise(length int) []byte { return bytes.Repeat([]byte{0x55}, length) }

// jam sends without a gap on the first channel of the hopping list.
func (o *outsider) jam() {
	o.send(o.network.Hopping.Channel(0, 0), o.world.Now().Add(radio.SyncTime), noise(radio.MaxPSDU))
}

func (o *outsider) send(ch radio.Channel, sfd emu.Time, psdu []byte) {
	if now := o.world.Now(); now >= o.busyUntil && now < o.until {
		o.busyUntil = sfd.Add(radio.AirTime(len(psdu) - radio.FCSLen))
		o.mouth.Send(ch, sfd, psdu)
	}
}

func (o *outsider) sendLater(ch radio.Channel, sfd emu.Time, body []byte) {
	o.waiting++
	o.world.NewTimer(func() {
		o.waiting--
		o.send(ch, sfd, radio.AppendFCS(body))
	}).Set(sfd.Add(-radio.SyncTime))
}

// overheard is a frame, as far as it can be read without a key.
type overheard struct {
	frame.Frame
	body   []byte
	beacon frame.Beacon
}

func (o *outsider) read(s *emu.Signal) *overheard {
	psdu := s.PSDU()
	if o.world.Now() >= o.until || !radio.CheckFCS(psdu) {
		return nil
	}
	h := &overheard{body: slices.Clone(psdu[:len(psdu)-radio.FCSLen])}
	if h.Parse(h.body) != nil || h.Type == frame.TypeBeacon && h.Beacon(&h.beacon) != nil {
		return nil
	}
	return h
}

// intercept answers a unicast in its addressee's place. If that is in range it spoils the
// frame's last bytes, so that the true ACK is not sent and cannot collide with its own.
func (o *outsider) intercept(s *emu.Signal) {
	h := o.read(s)
	if h == nil || !h.AckRequest || o.rand.IntN(ackOdds) != 0 {
		return
	}
	if ack := o.falseAck(h); ack != nil {
		o.send(s.Channel, s.End().Add(-radio.ByteTime), noise(1))
		o.sendLater(s.Channel, s.End().Add(o.network.Timeslot.TxAckDelay), ack)
	}
}

// hear sends a frame's echoes where its hearers listen again, on the same channel.
func (o *outsider) hear(s *emu.Signal) {
	h := o.read(s)
	if h == nil {
		return
	}
	if h.Type == frame.TypeAck {
		o.acks[h.Dst.Long] = h.body
		return
	}
	slot, cycle, count := o.network.Timeslot.Length, o.cycle(h), min(echoes, maxEchoes-o.waiting)
	if h.Type == frame.TypeBeacon && o.kind == config.Replay {
		count = 1 // all equally late, so that to a newcomer they agree with each other
	}
	first := int(echoDelay/slot)/cycle + 1
	for i := range count {
		slots := (first + i) * cycle
		if body := o.falseFrame(h, radio.ASN(slots)); body != nil {
			o.sendLater(s.Channel, s.SFD.Add(time.Duration(slots)*slot+outsiderLie), body)
		}
	}
}

// cycle returns the slots after which a frame's cell comes round on the same channel.
func (o *outsider) cycle(h *overheard) int {
	const orchestraBeacons, orchestraUnicasts, orchestraBroadcasts = 397, 17, 31
	size := orchestraBroadcasts
	switch {
	case o.network.Schedule != config.Orchestra:
		size = o.network.Slotframe
	case h.Type == frame.TypeBeacon:
		size = orchestraBeacons
	case h.AckRequest:
		size = orchestraUnicasts
	}
	return size * o.network.Hopping.Len()
}

// falseFrame returns what to send some slots after a beacon or a data frame.
func (o *outsider) falseFrame(h *overheard, later radio.ASN) (body []byte) {
	beacon := h.beacon
	beacon.ASN += later
	switch isBeacon := h.Type == frame.TypeBeacon; {
	case o.kind == config.Forge && isBeacon:
		body, _ = o.impostor(h, h.Src.Long, beacon.ASN).AppendBeacon(nil, &beacon) // nil will do
	case o.kind == config.Forge:
		body, _ = o.impostor(h, h.Src.Long, 0).AppendData(nil, h.Dst, uint8(o.rand.Uint32()), nil)
	case o.kind == config.Tamper && isBeacon: // brought up to date
		body = bytes.Replace(h.body, asnBytes(h.beacon.ASN), asnBytes(beacon.ASN), 1)
	case o.kind == config.Tamper && h.HasSeq:
		body = withSeq(h.body, uint8(o.rand.Uint32()))
	case o.kind == config.Tamper:
		body = slices.Clone(h.body)
		body[len(body)-1-h.Level.MICLen()] ^= 1
	default:
		body = slices.Clone(h.body)
	}
	return body
}

// falseAck returns an answer to a data frame, or nil.
func (o *outsider) falseAck(h *overheard) (body []byte) {
	switch old := o.acks[h.Src.Long]; {
	case o.kind == config.Forge:
		body, _ = o.impostor(h, h.Dst.Long, 0).AppendAck(nil, h.Src.Long, h.Seq, outsiderLie) // nil will do
	case o.kind == config.Tamper && old != nil:
		body = withSeq(old, h.Seq)
		binary.LittleEndian.PutUint16(body[max(0, len(body)-h.Level.MICLen()-2):], uint16(outsiderLie.Microseconds()))
	default:
		body = slices.Clone(old)
	}
	return body
}

// impostor sends under another's address, unsecured or with a made-up key.
func (o *outsider) impostor(like *overheard, addr radio.EUI64, asn radio.ASN) *frame.Sender {
	s := &frame.Sender{PAN: o.network.PAN, Addr: addr, ASN: asn}
	if o.rand.IntN(2) == 0 {
		s.Level, s.KeyIndex, s.Cipher = like.Level, like.KeyIndex, o.madeUp
	}
	return s
}

func asnBytes(asn radio.ASN) []byte { return binary.LittleEndian.AppendUint64(nil, uint64(asn))[:5] }

func withSeq(body []byte, seq uint8) []byte { return slices.Concat(body[:2], []byte{seq}, body[3:]) }
