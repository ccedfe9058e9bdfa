package emu

import (
	"math/rand/v2"
	"time"

	"github.com/tschd/tschd/radio"
)

// Signal is a frame on the air. It is valid until its antenna starts another.
type Signal struct {
	From    *Antenna // nil for one that was played back
	Channel radio.Channel
	SFD     Time      // the end of the SFD
	RSSI    radio.DBm // at the receiver
	// Garbled is set once another signal or an abort has spoiled the FCS.
	Garbled bool

	length int
	data   [radio.MaxPSDU]byte
}

// PSDU returns the whole frame with its FCS, even the bytes yet to arrive.
func (s *Signal) PSDU() []byte { return s.data[:s.length] }

// End returns the time at which the last byte ends.
func (s *Signal) End() Time { return s.SFD.Add(time.Duration(1+s.length) * radio.ByteTime) }

// Arrived returns how many bytes, the PHR being the first, are complete at t.
func (s *Signal) Arrived(t Time) int {
	return int(max(0, min(t, s.End()).Sub(s.SFD)) / radio.ByteTime)
}

// garble spoils the PSDU from time t on.
func (s *Signal) garble(t Time, r *rand.Rand) {
	if s.Garbled || s.length == 0 || t >= s.End() {
		return
	}
	s.Garbled = true
	psdu := s.PSDU()
	for i := max(0, s.Arrived(t)-1); i < len(psdu); i++ {
		psdu[i] ^= byte(1 + r.IntN(255))
	}
	if radio.CheckFCS(psdu) {
		psdu[len(psdu)-1]++
	}
}
