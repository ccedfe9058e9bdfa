package tsch_test

import (
	"slices"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/emu"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/frame"
)

// aired is a frame that the node under test has sent, opened with the true ASN.
type aired struct {
	frame.Frame
	signal emu.Signal
	asn    radio.ASN
	late   time.Duration // its SFD minus the true TxOffset
}

func (a *aired) text() string { return string(a.Payload()) }

func (b *bench) start(asn radio.ASN) emu.Time {
	return b.origin.Add(time.Duration(asn-b.first) * b.net.Timeslot.Length)
}

func (b *bench) slotAt(t emu.Time) radio.ASN {
	return b.first + radio.ASN(t.Sub(b.origin)/b.net.Timeslot.Length)
}

// cell returns the next minimal cell that has not begun.
func (b *bench) cell() radio.ASN {
	size := radio.ASN(b.net.Slotframe.Size)
	return (b.slotAt(b.world.Now())/size + 1) * size
}

// record fails the test on a frame that the script cannot authenticate.
func (b *bench) record(from *emu.Antenna, s *emu.Signal) {
	if from != b.Antenna {
		return
	}
	a := &aired{signal: *s, asn: b.slotAt(s.SFD)}
	a.late = s.SFD.Sub(b.start(a.asn)) - b.net.Timeslot.TxOffset
	err := a.Parse(slices.Clone(withoutFCS(s)))
	if err == nil && b.net.Level != security.None {
		sender := a.Src.Long
		if a.Type == frame.TypeAck {
			sender = self
		}
		err = a.Open(security.NewCipher(key(a.KeyIndex).Key), sender, a.asn)
	}
	if err != nil {
		b.tb.Errorf("the frame sent in slot %d: %v", a.asn, err)
	}
	b.air = append(b.air, a)
	if a.AckRequest && b.answer != nil {
		if reply := b.answer(a); reply != nil {
			b.script.Send(s.Channel, s.End().Add(b.net.Timeslot.TxAckDelay), radio.AppendFCS(reply))
		}
	}
}

func withoutFCS(s *emu.Signal) []byte { return s.PSDU()[:len(s.PSDU())-radio.FCSLen] }

// sent returns the frames of one type that the node has sent.
func (b *bench) sent(kind frame.Type) []*aired {
	return slices.DeleteFunc(slices.Clone(b.air), func(a *aired) bool { return a.Type != kind })
}

// texts returns the payloads of the data frames that the node has sent.
func (b *bench) texts() (texts []string) {
	for _, a := range b.sent(frame.TypeData) {
		texts = append(texts, a.text())
	}
	return texts
}

// inject sends a frame in a slot, late by so much, and runs to the slot's end.
// It returns the node's ACK, or nil.
func (b *bench) inject(asn radio.ASN, late time.Duration, body []byte) *aired {
	b.schedule(b.net.Hopping.Channel(asn, 0), asn, late, body)
	before := len(b.air)
	b.world.RunUntil(b.start(asn + 1))
	if len(b.air) > before && b.air[before].Type == frame.TypeAck {
		return b.air[before]
	}
	return nil
}

// schedule runs to the start of a slot, and sets a frame to be sent in it.
func (b *bench) schedule(ch radio.Channel, asn radio.ASN, late time.Duration, body []byte) {
	b.world.RunUntil(b.start(asn))
	b.script.Send(ch, b.start(asn).Add(b.net.Timeslot.TxOffset+late), radio.AppendFCS(body))
}

// tell sends the node a unicast in the next cell, and returns its ACK or nil.
func (b *bench) tell(from radio.EUI64, seq uint8, text string) *aired {
	asn := b.cell()
	return b.inject(asn, 0, b.as(from, asn, dataKey).data(self, seq, text))
}

// ack returns the honest answer to a unicast.
func (b *bench) ack(a *aired) []byte { return b.as(a.Dst.Long, a.asn, a.KeyIndex).ack(a) }

// author builds the script's frames.
type author struct{ frame.Sender }

func (b *bench) as(addr radio.EUI64, asn radio.ASN, index security.KeyIndex) *author {
	return &author{frame.Sender{
		PAN: b.net.PAN, Addr: addr, ASN: asn, Level: b.net.Level, KeyIndex: index, Cipher: security.NewCipher(key(index).Key),
	}}
}

// data returns a unicast, or a broadcast if to is 0.
func (w *author) data(to radio.EUI64, seq uint8, text string) []byte {
	address := frame.Extended(to)
	if to == 0 {
		address = frame.Broadcast()
	}
	return must(w.AppendData(nil, address, seq, []byte(text)))
}

func (w *author) beacon() []byte {
	return must(w.AppendBeacon(nil, &frame.Beacon{ASN: w.ASN, JoinMetric: 3}))
}

func (w *author) ack(a *aired) []byte { return must(w.AppendAck(nil, a.Src.Long, a.Seq, -a.late)) }

// Where the auxiliary security header lies in the frames that an author builds.
const auxOfBeacon, auxOfUnicast, auxOfAck = 14, 21, 13

// reseal returns a frame with another auxiliary header, for forms that package frame
// does not send. build returns the frame unsecured; its last hidden bytes are
// encrypted if the header's level says so.
func (w *author) reseal(build func(*author) []byte, at, hidden int, aux ...byte) []byte {
	const securedBit, levelBits = 1 << 3, 7
	plain := *w
	plain.Level = security.None
	body := slices.Insert(build(&plain), at, aux...)
	body[0] |= securedBit
	return must(w.Cipher.Seal(body, len(body)-hidden, security.Level(aux[0]&levelBits), security.SlotNonce(w.Addr, w.ASN)))
}
