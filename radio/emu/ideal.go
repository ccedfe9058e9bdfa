package emu

import "github.com/tschd/tschd/radio"

// IdealRadio is a radio with no delays, for outside motes and for the far end
// of a test. No driver runs on it. Its callbacks may be nil.
type IdealRadio struct {
	Antenna *Antenna
	OnSFD   func(s *Signal)
	OnFrame func(s *Signal)
	OnSent  func()

	psdu []byte
}

// NewIdealRadio adds a radio that is off.
func (w *World) NewIdealRadio(id int) *IdealRadio {
	r := &IdealRadio{psdu: make([]byte, 0, radio.MaxPSDU)}
	r.Antenna = w.NewAntenna(id, idealModem{r})
	return r
}

// Listen listens from now on. It changes nothing if the radio is doing so already.
func (r *IdealRadio) Listen(ch radio.Channel) {
	if a := r.Antenna; a.listening == Never || a.channel != ch {
		a.Listen(ch, a.world.now)
	}
}

// Send sends psdu, FCS included, so that its SFD ends at a time at least
// radio.SyncTime ahead. The radio is off afterwards.
func (r *IdealRadio) Send(ch radio.Channel, sfd Time, psdu []byte) {
	r.psdu = append(r.psdu[:0], psdu...)
	r.Antenna.Send(ch, sfd.Add(-radio.SyncTime))
}

type idealModem struct{ *IdealRadio }

func (m idealModem) Outgoing() []byte { return m.psdu }

func (m idealModem) Detected(s *Signal) {
	if m.OnSFD != nil {
		m.OnSFD(s)
	}
}

func (m idealModem) Received(s *Signal) {
	if m.OnFrame != nil {
		m.OnFrame(s)
	}
}

func (m idealModem) Sent() {
	if m.OnSent != nil {
		m.OnSent()
	}
}
