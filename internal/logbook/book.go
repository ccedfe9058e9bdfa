package logbook

import (
	"context"
	"fmt"
	"log/slog"
	"strings"
	"time"

	"github.com/tschd/tschd/radio"
)

const (
	queueSize = 4096
	closeTime = 2 * time.Second
	// lingerTime keeps the process there after its last words. The journal looks up
	// a sender's unit as it reads the entry, and files it under none if it has gone.
	lingerTime = 500 * time.Millisecond
)

// Entry is one thing to log. The fields after Text are left out when zero.
type Entry struct {
	Event  Event
	Text   string
	Node   radio.EUI64
	Host   string // an outside address or prefix
	ASN    radio.ASN
	Reason string // follows Text in the message
}

// Book passes entries to a handler on a goroutine of its own. One goroutine writes
// to it.
type Book struct {
	// Level is the lowest that is logged.
	Level slog.Level

	now     func() time.Time
	limiter limiter
	queue   chan slog.Record
	lost    int
	failed  bool
	done    chan struct{}
}

// New returns a book that must be closed.
func New(h slog.Handler, now func() time.Time) *Book {
	b := &Book{now: now, queue: make(chan slog.Record, queueSize), done: make(chan struct{})}
	go func() {
		defer close(b.done)
		for r := range b.queue {
			_ = h.Handle(context.Background(), r) // there is nowhere else to say so
		}
	}()
	return b
}

// Enabled reports whether an event would be logged.
func (b *Book) Enabled(e Event) bool { return e.Level >= b.Level }

// Write logs an entry, unless it repeats too often. It never waits.
func (b *Book) Write(e Entry) {
	if !b.Enabled(e.Event) {
		return
	}
	b.failed = b.failed || e.Event == Failed
	if e.Event.Unlimited {
		b.put(e, 0)
	} else {
		b.limiter.admit(e, b.now(), b.put)
	}
}

// Tick logs the last of each run of repeats that has been held back long enough.
func (b *Book) Tick() {
	b.reportLoss()
	b.limiter.release(b.now(), false, b.put)
}

// Close logs what is held back, and waits a little for the handler.
func (b *Book) Close() {
	b.reportLoss()
	b.limiter.release(b.now(), true, b.put)
	close(b.queue)
	select {
	case <-b.done:
	case <-time.After(closeTime):
	}
	if b.failed {
		time.Sleep(lingerTime)
	}
}

func (b *Book) reportLoss() {
	if b.lost > 0 && len(b.queue) < queueSize/2 {
		text := fmt.Sprintf("%d log entries were lost because the log was too slow", b.lost)
		b.queue <- b.record(Entry{Event: EntriesLost, Text: text}, 0)
		b.lost = 0
	}
}

func (b *Book) put(e Entry, held int) {
	b.reportLoss()
	select {
	case b.queue <- b.record(e, held):
	default:
		b.lost++
	}
}

func (b *Book) record(e Entry, held int) slog.Record {
	text := e.Text
	attrs := []slog.Attr{slog.String("message_id", e.Event.ID()), slog.String("event", e.Event.Name)}
	if e.Node != 0 {
		attrs = append(attrs, slog.String("node", e.Node.String()))
	}
	if e.Host != "" {
		attrs = append(attrs, slog.String("host", e.Host))
	}
	if e.ASN != 0 {
		attrs = append(attrs, slog.Uint64("asn", uint64(e.ASN)))
	}
	if e.Reason != "" {
		text += ": " + e.Reason
		attrs = append(attrs, slog.String("reason", e.Reason))
	}
	if held > 0 {
		text += fmt.Sprintf(" (and %d more like it)", held)
		attrs = append(attrs, slog.Int("suppressed", held))
	}
	r := slog.NewRecord(b.now(), e.Event.Level, strings.ReplaceAll(text, "\n", "; "), 0)
	r.AddAttrs(attrs...)
	return r
}
