package control

import (
	"fmt"

	"github.com/tschd/tschd/internal/node"
)

// The requests that the socket answers.
const (
	StatusPath    = "/status"
	CapturePath   = "/capture"
	BlacklistPath = "/blacklist"
	ProbePath     = "/probe"
)

// Status is what `tschd status --json` prints.
type Status struct {
	node.Status
	Version  string  `json:"version"`
	UptimeS  float64 `json:"uptime_s"`
	Radio    string  `json:"radio"`
	TUN      string  `json:"tun,omitzero"`
	SlotPID  int     `json:"slot_pid"`
	Stalled  bool    `json:"stalled"` // the slot process is silent, so the rest is old
	LogLevel string  `json:"log_level"`
	Reload   Reload  `json:"reload"`
	// AlarmCounts is since the start, by kind.
	AlarmCounts map[string]uint64 `json:"alarm_counts"`
}

// Reload is how changes to the files have fared.
type Reload struct {
	Applied  int `json:"applied"`
	Rejected int `json:"rejected"`
	// LastError is empty once the files are good again.
	LastError string `json:"last_error"`
	// NeedsRestart names the settings whose new values are not in effect.
	NeedsRestart []string `json:"needs_restart"`
}

// SyncedMembers counts the members that are in the network.
func (s *Status) SyncedMembers() (n int) {
	for _, m := range s.Members {
		if m.Synced {
			n++
		}
	}
	return n
}

// Headline returns the state in one line.
func (s *Status) Headline() string {
	line := s.State
	switch {
	case s.Stalled:
		return "the slot process does not answer"
	case s.State == "leading":
		line = fmt.Sprintf("leading, %d of %d members synced", s.SyncedMembers(), len(s.Members))
	case s.Synced:
		line = fmt.Sprintf("following %v, hop %d", s.TimeParent, s.Hops)
	}
	if s.DataKey != 0 {
		line += fmt.Sprintf(", data key %d", s.DataKey)
	}
	if s.Reload.LastError != "" {
		line += ", last reload rejected"
	}
	if s.Hint != "" {
		line += "; " + s.Hint
	}
	return line
}
