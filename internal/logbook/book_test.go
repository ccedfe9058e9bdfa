package logbook

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tschd/tschd/radio"
)

var noon = time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)

// linesOf returns what a book logs, without the times, on a clock that use moves.
func linesOf(use func(b *Book, now *time.Time)) (lines []string) {
	var out strings.Builder
	now := noon
	b := New(NewPlainHandler(&out), func() time.Time { return now })
	use(b, &now)
	b.Close()
	for line := range strings.Lines(out.String()) {
		lines = append(lines, strings.TrimSpace(line[len(time.DateTime):]))
	}
	return lines
}

func wantLines(t *testing.T, got []string, want ...string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("got  %q\nwant %q", got, want)
	}
}

func TestAnEntryIsOneLineAtOrAboveTheLevel(t *testing.T) {
	wantLines(t, linesOf(func(b *Book, _ *time.Time) {
		b.Write(Entry{Event: Heard, Text: "hidden"})
		b.Write(Entry{Event: Started, Text: "started"})
		b.Write(Entry{Event: Failed, Text: "failed", Reason: "one\ntwo"})
		b.Level = slog.LevelDebug
		b.Write(Entry{Event: Heard, Text: "heard"})
		b.Level = slog.LevelWarn
		b.Write(Entry{Event: Started, Text: "hidden"})
		b.Write(Entry{Event: SyncLost, Text: "lost"})
	}), "started", "error: failed: one; two", "debug: heard", "warning: lost")
}

func TestAnEntryHasItsFields(t *testing.T) {
	b := Book{now: time.Now}
	var got []string
	for a := range b.record(Entry{Event: MemberLost, Node: 2, ASN: 77, Reason: "silent"}, 3).Attrs {
		got = append(got, a.String())
	}
	// Journals outlive releases, so the id is fixed: printf 'tschd member-lost' | sha256sum.
	wantLines(t, got, "message_id=c4b7a46bd06858425fd05ef8e8e1f5a8", "event=member-lost", "node=0000000000000002", "asn=77", "reason=silent", "suppressed=3")
}

func TestRepeatsAreCountedAndTheLastComesOut(t *testing.T) {
	wantLines(t, linesOf(func(b *Book, now *time.Time) {
		for i := range 100 {
			b.Write(Entry{Event: Joined, Node: 2, Text: fmt.Sprint(i)})
		}
		b.Tick()
		b.Write(Entry{Event: Joined, Node: 3, Text: "another node"})
		*now = now.Add(refill)
		b.Tick()
		b.Write(Entry{Event: Joined, Node: 2, Text: "held until the end"})
		b.Write(Entry{Event: Stopped, Text: "stopping"})
	}), "0", "1", "2", "3", "4", "another node", "99 (and 94 more like it)", "stopping", "held until the end")
}

func TestTheLogOfAFlappingMemberEndsOnItsState(t *testing.T) {
	lines := linesOf(func(b *Book, now *time.Time) {
		for second := range 3600 {
			if second <= 40 {
				e := []Event{MemberJoined, MemberLost}[second%2]
				b.Write(Entry{Event: e, Node: 2, Text: e.Name})
			}
			*now = now.Add(time.Second)
			b.Tick()
		}
	})
	wantLines(t, lines[2*burst:], "warning: member-lost (and 14 more like it)", "member-joined (and 15 more like it)")
}

func TestAFloodOfNodesIsBoundedAndForgotten(t *testing.T) {
	var l limiter
	logged := 0
	count := func(Entry, int) { logged++ }
	for node := range radio.EUI64(10 * maxNodes) {
		l.admit(Entry{Event: MemberJoined, Node: node + 1}, noon, count)
	}
	if logged != maxNodes+burst || len(l.nodes) != maxNodes+1 {
		t.Errorf("logged %d entries and kept %d nodes", logged, len(l.nodes))
	}
	l.release(noon.Add(time.Hour), false, count)
	if l.release(noon.Add(2*time.Hour), false, count); len(l.nodes) != 0 {
		t.Errorf("%d nodes are kept for ever", len(l.nodes))
	}
}

// slowHandler passes each message on only when it is taken.
type slowHandler struct {
	slog.Handler
	messages chan string
}

func (h slowHandler) Handle(_ context.Context, r slog.Record) error {
	h.messages <- r.Message
	return nil
}

func TestABlockedLogHoldsNobodyUpAndOwnsToItsLosses(t *testing.T) {
	const written = 3 * queueSize
	h := slowHandler{NewPlainHandler(io.Discard), make(chan string)}
	b := New(h, time.Now)
	defer b.Close()
	for range written {
		b.Write(Entry{Event: Reloaded, Text: "entry"})
	}
	lost := b.lost
	for range written - lost {
		<-h.messages
	}
	b.Tick()
	select {
	case message := <-h.messages:
		wantLines(t, []string{message}, fmt.Sprintf("%d log entries were lost because the log was too slow", lost))
	case <-time.After(time.Minute):
		t.Error("the loss went unreported")
	}
}

func TestAFailureKeepsTheProcessThereForTheJournal(t *testing.T) {
	b, began := New(NewPlainHandler(io.Discard), time.Now), time.Now()
	b.Write(Entry{Event: Failed})
	if b.Close(); time.Since(began) < lingerTime {
		t.Error("Close returned at once")
	}
}
