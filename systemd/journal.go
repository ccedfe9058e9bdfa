// Package systemd speaks to the service manager and the journal. The unit and the
// other files that go with it are in the same folder.
package systemd

import (
	"context"
	"log/slog"
	"maps"
	"strings"

	"github.com/coreos/go-systemd/v22/journal"
)

// UnderJournal reports whether standard error goes to the journal, and its native
// socket can be reached.
func UnderJournal() bool {
	ok, _ := journal.StderrIsJournalStream() // false on an error
	return ok && journal.Enabled()
}

// NewJournalHandler returns a handler that writes native entries. An attribute
// becomes a field with its name in capitals. Handle waits while the journal is busy.
func NewJournalHandler(identifier string) slog.Handler {
	return journalHandler{send: journal.Send, fields: map[string]string{"SYSLOG_IDENTIFIER": identifier}}
}

type journalHandler struct {
	send   func(string, journal.Priority, map[string]string) error
	fields map[string]string
	prefix string
}

func (h journalHandler) Enabled(context.Context, slog.Level) bool { return true }

func (h journalHandler) WithGroup(name string) slog.Handler {
	h.prefix += name + "_"
	return h
}

func (h journalHandler) WithAttrs(attrs []slog.Attr) slog.Handler {
	h.fields = maps.Clone(h.fields)
	for _, a := range attrs {
		h.add(a)
	}
	return h
}

func (h journalHandler) add(a slog.Attr) bool {
	h.fields[strings.ToUpper(h.prefix+a.Key)] = a.Value.Resolve().String()
	return true
}

func (h journalHandler) Handle(_ context.Context, r slog.Record) error {
	h.fields = maps.Clone(h.fields)
	r.Attrs(h.add)
	return h.send(r.Message, priority(r.Level), h.fields)
}

func priority(l slog.Level) journal.Priority {
	switch {
	case l >= slog.LevelError:
		return journal.PriErr
	case l >= slog.LevelWarn:
		return journal.PriWarning
	case l > slog.LevelInfo:
		return journal.PriNotice
	case l == slog.LevelInfo:
		return journal.PriInfo
	}
	return journal.PriDebug
}
