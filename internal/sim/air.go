package sim

import (
	"fmt"
	"time"

	"github.com/tschd/tschd/internal/capture"
	"github.com/tschd/tschd/internal/cluster"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/emu"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/frame"
)

// accuracy is how near to the truth an ACK's correction must be to count as accurate.
const accuracy = 25 * time.Microsecond

// Acks counts the ACKs owed for frames that reached their addressee's antenna
// whole, authentic and within its guard time.
type Acks struct {
	Due    int `json:"due"`
	OnTime int `json:"on_time"`
	// Accurate ones are on time, with a correction within 25 µs of the truth.
	Accurate int `json:"accurate"`
}

// owedAck is the ACK that a node should send next.
type owedAck struct {
	sfd        emu.Time // zero when none is owed
	seq        uint8
	correction time.Duration
}

// parse reads a signal into f, from a copy in buf.
func parse(signal *emu.Signal, buf *[radio.MaxPSDU]byte, f *frame.Frame) bool {
	psdu := signal.PSDU()
	return radio.CheckFCS(psdu) && f.Parse(buf[:copy(buf[:], psdu[:len(psdu)-radio.FCSLen])]) == nil
}

// onAir sees every frame as it is sent.
func (s *Sim) onAir(from *emu.Antenna, signal *emu.Signal) {
	var (
		buf    [radio.MaxPSDU]byte
		f      frame.Frame
		beacon frame.Beacon
	)
	n, parsed := s.Cluster.Node(from.ID), parse(signal, &buf, &f)
	isAck, isBeacon := parsed && f.Type == frame.TypeAck, parsed && f.Beacon(&beacon) == nil
	_, outside := n.(*cluster.Mote)
	if s.trackHead(); outside && isBeacon && from.ID == cluster.HeadID {
		s.trackMoteHead(n, signal.SFD, &beacon)
	}
	asn, late, placed := s.slotOf(n, signal.SFD, isAck)

	switch {
	case n == nil: // an outsider, which is captured but not judged
	case isAck:
		s.settleAck(&s.watches[from.ID-1].owed, signal.SFD, &f)
	case outside && placed && n.Synced() && from.ID != cluster.HeadID:
		w := &s.watches[from.ID-1]
		s.record(w, late)
		w.wasInStep = w.wasInStep && (!isBeacon || beacon.ASN == asn)
		if f.AckRequest && s.open(&f, asn) && len(f.Payload()) == 0 {
			w.parent = f.Dst.Long
		}
	}
	if isBeacon {
		asn, placed = beacon.ASN, true
	}
	if n != nil && n.Honest() && parsed && placed && f.Level != security.None {
		s.logNonce(n, &f, asn)
	}
	s.capture(capture.Record{Time: time.Duration(signal.SFD), Channel: signal.Channel, ASN: asn, HasASN: placed, PSDU: signal.PSDU()})
}

func (s *Sim) capture(r capture.Record) {
	if s.pcap != nil && s.err == nil {
		if err := s.pcap.Write(r); err != nil {
			s.err = fmt.Errorf("writing the capture: %w", err)
		}
	}
}

// onReceive works out whether a frame has earned an ACK. It does not ask the
// receiver, whose host may be stalled.
func (s *Sim) onReceive(at *emu.Antenna, signal *emu.Signal) {
	var (
		buf [radio.MaxPSDU]byte
		f   frame.Frame
	)
	n := s.Cluster.Node(at.ID)
	if n == nil || !n.Honest() || !s.counting() || !synced(n) || !parse(signal, &buf, &f) || !f.AckRequest || f.Dst != frame.Extended(cluster.Address(at.ID)) {
		return
	}
	asn, late, placed := s.slotOf(n, signal.SFD, false)
	if placed && late.Abs() <= s.head.guard() && (!f.HasPAN || f.PAN == s.scenario.Network.PAN) && s.open(&f, asn) {
		s.acks.Due++
		s.watches[at.ID-1].owed = owedAck{signal.End().Add(s.head.timeslot.TxAckDelay), f.Seq, -late}
	}
}

// open decrypts a data frame, and reports whether the network would accept it.
func (s *Sim) open(f *frame.Frame, asn radio.ASN) bool {
	return f.Level == s.scenario.Network.Security && (f.Level == security.None || f.Open(s.cipher(f.KeyIndex), f.Src.Long, asn) == nil)
}

func (s *Sim) settleAck(owed *owedAck, sfd emu.Time, f *frame.Frame) {
	if owed.sfd != 0 && f.Seq == owed.seq && sfd.Sub(owed.sfd).Abs() <= s.head.timeslot.AckWait/2 {
		s.acks.OnTime++
		if correction, _, ok := f.Correction(); ok && (correction-owed.correction).Abs() <= accuracy {
			s.acks.Accurate++
		}
	}
	*owed = owedAck{}
}

// cipher returns the cipher that the cluster has at an index, or nil.
func (s *Sim) cipher(index security.KeyIndex) *security.Cipher {
	keys := s.Cluster.Keys()
	if keys == nil {
		return nil
	}
	key, ok := keys.Link[index]
	if ok && s.ciphers[key] == nil {
		s.ciphers[key] = security.NewCipher(key)
	}
	return s.ciphers[key]
}
