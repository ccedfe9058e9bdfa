package logbook

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"time"
)

// NewPlainHandler returns a handler that writes one readable line an entry. It
// leaves out the fields, which the message has in words.
func NewPlainHandler(w io.Writer) slog.Handler { return plainHandler{w} }

type plainHandler struct{ w io.Writer }

func (h plainHandler) Enabled(context.Context, slog.Level) bool { return true }
func (h plainHandler) WithAttrs([]slog.Attr) slog.Handler       { return h }
func (h plainHandler) WithGroup(string) slog.Handler            { return h }

func (h plainHandler) Handle(_ context.Context, r slog.Record) error {
	label := ""
	switch {
	case r.Level >= slog.LevelError:
		label = "error: "
	case r.Level >= slog.LevelWarn:
		label = "warning: "
	case r.Level < slog.LevelInfo:
		label = "debug: "
	}
	_, err := fmt.Fprintf(h.w, "%s %s%s\n", r.Time.Format(time.DateTime), label, r.Message)
	return err
}
