package capture

import (
	"encoding/hex"
	"errors"
	"slices"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/frame"
	"github.com/tschd/tschd/stack/sixlowpan"
)

// Dissector parses and authenticates the records of one capture, in order. The
// zero value has no keys and no contexts.
type Dissector struct {
	Keys     security.Keyring
	Contexts sixlowpan.Contexts

	frames   int
	requests requests
	lowpan   sixlowpan.Decoder
}

// Dissect describes the next record, and leaves it unchanged. A frame with a
// bad FCS is still dissected.
func (d *Dissector) Dissect(rec Record) *Dissection {
	d.frames++
	out := describeRecord(d.frames, rec)
	if rec.Partial {
		out.Error = "the sniffer kept only the start of this frame"
		return out
	}
	if rec.Medium != Air {
		out.describeWired(rec)
		return out
	}
	body := slices.Clone(rec.PSDU[:max(0, len(rec.PSDU)-radio.FCSLen)])
	var f frame.Frame
	if err := f.Parse(body); err != nil {
		out.Error = err.Error()
		return out
	}
	out.describeHeader(&f)

	sender := f.Src
	if f.Type == frame.TypeAck && sender.Mode == frame.ModeNone {
		sender = d.requests.answerer(&f)
		out.Sender = address(sender)
	}
	d.requests.note(&f)

	var b frame.Beacon
	if !rec.HasASN && f.Beacon(&b) == nil {
		rec.ASN, rec.HasASN = b.ASN, true
		out.ASN = new(b.ASN)
	}
	var err error
	if out.MIC, err = d.open(&f, sender, rec); err == nil {
		err = out.describeContent(&f)
	}
	if err != nil {
		out.Error = err.Error()
	} else if f.Type == frame.TypeData && len(f.Payload()) > 0 && out.FCS != Bad && out.MIC != Bad {
		// A damaged or forged fragment would spoil the datagram of the true ones.
		d.describePayload(out, &f)
	}
	return out
}

// open returns an error only for a genuine frame whose contents do not parse.
func (d *Dissector) open(f *frame.Frame, sender frame.Address, rec Record) (Verdict, error) {
	cipher := d.Keys.Cipher(f.KeyIndex)
	switch {
	case f.Level == security.None:
		return None, nil
	case cipher == nil:
		return NoKey, nil
	case sender.Mode != frame.ModeExtended:
		return NoNonce, nil
	}
	candidates, complete := nonces(f, sender.Long, rec)
	for _, nonce := range candidates {
		switch err := f.OpenWith(cipher, nonce); {
		case errors.Is(err, security.ErrMIC):
		case f.Level.Authenticates():
			return OK, err
		default:
			return None, err
		}
	}
	if !complete {
		return NoNonce, nil
	}
	return Bad, nil
}

// nonces lists the nonces that a frame may have been sealed with, likeliest
// first, and says whether none was left out for want of the ASN.
func nonces(f *frame.Frame, sender radio.EUI64, rec Record) (list []security.Nonce, complete bool) {
	counter, counted := f.Counter()
	// Stock Contiki-NG claims a counter, always 0, yet uses the ASN.
	slotted := !counted || counter == 0 && f.Version == frame.Version2015
	if slotted && rec.HasASN {
		list = append(list, security.SlotNonce(sender, rec.ASN))
	}
	// Without a MIC a wrong guess would pass for plain text.
	if counted && (!slotted || f.Level.Authenticates()) {
		list = append(list, security.CounterNonce(sender, counter, f.Level))
	}
	if !slotted && rec.HasASN && f.Version == frame.Version2015 {
		list = append(list, security.SlotNonce(sender, rec.ASN)) // as a node would
	}
	return list, !slotted || rec.HasASN
}

func describeRecord(n int, rec Record) *Dissection {
	out := &Dissection{Frame: n, Time: rec.Time, Channel: rec.Channel, Length: len(rec.PSDU), FCS: Bad, MIC: None}
	if rec.Medium != Air {
		out.Medium, out.FCS = rec.Medium, None
		return out
	}
	if rec.HasASN {
		out.ASN = &rec.ASN
	}
	if rec.NoFCS || rec.Partial {
		out.FCS = None
	} else if radio.CheckFCS(rec.PSDU) {
		out.FCS = OK
	}
	// The type is known even if the rest will not parse.
	if len(rec.PSDU) > radio.FCSLen {
		if t := frame.Type(rec.PSDU[0] & 7); t <= frame.TypeCommand {
			out.Type = new(t.String())
		}
	}
	return out
}

func (d *Dissection) describeHeader(f *frame.Frame) {
	d.Src, d.Dst = address(f.Src), address(f.Dst)
	d.AckRequest, d.Level = f.AckRequest, f.Level.String()
	if f.HasPAN {
		d.PAN = f.PAN.String()
	}
	if f.HasSeq {
		d.Seq = new(f.Seq)
	}
	if f.Level != security.None {
		d.KeyIndex = new(f.KeyIndex)
	}
	if correction, nack, ok := f.Correction(); ok {
		d.CorrectionMicros, d.Nack = new(correction.Microseconds()), nack
	}
}

func (d *Dissection) describeContent(f *frame.Frame) error {
	d.Payload = hex.EncodeToString(f.Payload())
	var b frame.Beacon
	err := f.Beacon(&b)
	switch {
	case errors.Is(err, frame.ErrNotBeacon), errors.Is(err, frame.ErrSealed):
		return nil
	case err == nil:
		d.Beacon = describeBeacon(b)
	}
	return err
}

func address(a frame.Address) *string {
	if a.Mode == frame.ModeNone {
		return nil
	}
	return new(a.String())
}
