package systemd

import (
	"log/slog"
	"maps"
	"testing"

	"github.com/coreos/go-systemd/v22/journal"
)

type sentEntry struct {
	message  string
	priority journal.Priority
	fields   map[string]string
}

func loggerInto(last *sentEntry) *slog.Logger {
	h := NewJournalHandler("tschd").(journalHandler)
	h.send = func(message string, p journal.Priority, fields map[string]string) error {
		*last = sentEntry{message, p, fields}
		return nil
	}
	return slog.New(h)
}

func TestLevelsBecomeTheJournalsPriorities(t *testing.T) {
	for level, want := range map[slog.Level]journal.Priority{
		slog.LevelDebug: 7, slog.LevelInfo: 6, slog.LevelInfo + 2: 5, slog.LevelWarn: 4, slog.LevelError: 3,
	} {
		var got sentEntry
		if loggerInto(&got).Log(t.Context(), level, "text"); got.priority != want || got.message != "text" {
			t.Errorf("%v gave %+v, want priority %d", level, got, want)
		}
	}
}

func TestAttributesBecomeFieldsOfTheirEntryAlone(t *testing.T) {
	var got sentEntry
	log := loggerInto(&got)
	want := func(fields map[string]string) {
		t.Helper()
		if fields["SYSLOG_IDENTIFIER"] = "tschd"; !maps.Equal(got.fields, fields) {
			t.Errorf("got %v, want %v", got.fields, fields)
		}
	}
	log.Info("", "message_id", "ab", "asn", uint64(1)<<39)
	want(map[string]string{"MESSAGE_ID": "ab", "ASN": "549755813888"})
	log.With("node", "02").WithGroup("link").Info("", "rssi", -60)
	want(map[string]string{"NODE": "02", "LINK_RSSI": "-60"})
	log.Info("")
	want(map[string]string{})
}
