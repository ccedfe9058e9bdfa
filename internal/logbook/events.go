// Package logbook is what the daemon logs, and how it gets out without ever holding
// the daemon up.
package logbook

import (
	"crypto/sha256"
	"encoding/hex"
	"log/slog"
)

// LevelNotice is the journal's level between info and warning.
const LevelNotice = slog.LevelInfo + 2

// Event is a kind of entry. Its name, and so its id, never changes.
type Event struct {
	Name  string
	Level slog.Level
	// Unlimited marks what an operator causes or asks for, and the audit trail, so that
	// none is left out.
	Unlimited bool
}

// ID returns the event's MESSAGE_ID.
func (e Event) ID() string {
	sum := sha256.Sum256([]byte("tschd " + e.Name))
	return hex.EncodeToString(sum[:16])
}

// The events of the daemon itself.
var (
	Started        = Event{"started", LevelNotice, true}
	Stopped        = Event{"stopped", LevelNotice, true}
	Failed         = Event{"failed", slog.LevelError, true}
	ConfigWarning  = Event{"config-warning", slog.LevelWarn, true}
	HostWarning    = Event{"host-warning", slog.LevelWarn, true}
	KeysCreated    = Event{"keys-created", LevelNotice, true}
	NewState       = Event{"new-state", LevelNotice, true}
	InterfaceReady = Event{"interface-ready", LevelNotice, false}
	Reloaded       = Event{"reloaded", LevelNotice, true}
	ReloadRejected = Event{"reload-rejected", slog.LevelError, true}
	RestartNeeded  = Event{"restart-needed", slog.LevelWarn, true}
	SlotsStalled   = Event{"slots-stalled", slog.LevelError, false}
	Summary        = Event{"summary", slog.LevelInfo, true}
	EntriesLost    = Event{"entries-lost", slog.LevelWarn, true}
	StateSaved     = Event{"state-saved", slog.LevelDebug, false}
	Heard          = Event{"heard", slog.LevelDebug, true}
	Reading        = Event{"reading", slog.LevelDebug, false}
)

// The events of the node.
var (
	Leading         = Event{"leading", LevelNotice, false}
	Recovering      = Event{"recovering", LevelNotice, false}
	Scanning        = Event{"scanning", slog.LevelInfo, false}
	Joined          = Event{"joined", LevelNotice, false}
	ParentChanged   = Event{"parent-changed", slog.LevelInfo, false}
	SyncLost        = Event{"sync-lost", slog.LevelWarn, false}
	CannotJoin      = Event{"cannot-join", slog.LevelWarn, false}
	MemberJoined    = Event{"member-joined", slog.LevelInfo, false}
	MemberLost      = Event{"member-lost", slog.LevelWarn, false}
	Detached        = Event{"detached", slog.LevelWarn, false}
	Reachable       = Event{"reachable", slog.LevelInfo, false}
	RouteChanged    = Event{"route-changed", slog.LevelInfo, false}
	RouteLost       = Event{"route-lost", slog.LevelWarn, false}
	KeyFollowed     = Event{"key-followed", LevelNotice, false}
	RadioFault      = Event{"radio-fault", slog.LevelError, false}
	RadioRestored   = Event{"radio-restored", LevelNotice, false}
	HostLate        = Event{"host-late", slog.LevelWarn, false}
	StateUnwritable = Event{"state-unwritable", slog.LevelError, false}
	StateWritable   = Event{"state-writable", LevelNotice, false}
	ASNWentBack     = Event{"asn-went-back", slog.LevelError, false}
)

// The events of the defences. The firewall's tables bound those of the audit trail.
var (
	SecretMissing = Event{"secret-missing", slog.LevelWarn, false}
	ReportRefused = Event{"report-refused", slog.LevelWarn, false}
	TimeRejected  = Event{"time-rejected", slog.LevelWarn, false}
	TimeDoubtful  = Event{"time-doubtful", slog.LevelWarn, false}
	TimeTrusted   = Event{"time-trusted", LevelNotice, false}
	Alarm         = Event{"alarm", slog.LevelWarn, false}
	FloodReported = Event{"flood-reported", slog.LevelWarn, true}
	Blacklisted   = Event{"blacklisted", slog.LevelWarn, true}
	Lifted        = Event{"lifted", LevelNotice, true}
	BlacklistFull = Event{"blacklist-full", slog.LevelError, false}
	RangeChanged  = Event{"range-changed", LevelNotice, true}
)

// The events of cluster time.
var (
	TimeLocked    = Event{"time-locked", LevelNotice, false}
	TimeFollowing = Event{"time-following", slog.LevelWarn, false}
	TimeUnshared  = Event{"time-unshared", slog.LevelWarn, false}
	HoldoverBegan = Event{"holdover-began", slog.LevelWarn, false}
	HoldoverEnded = Event{"holdover-ended", LevelNotice, false}
	AuditFailed   = Event{"audit-failed", slog.LevelWarn, false}
	ChronyFed     = Event{"chrony-fed", LevelNotice, false}
	ChronyUnfed   = Event{"chrony-unfed", slog.LevelWarn, false}
)
