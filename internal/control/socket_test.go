package control

import (
	"errors"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func serve(t *testing.T, path string, h http.HandlerFunc) net.Listener {
	t.Helper()
	l, err := Listen(t.Context(), path)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { l.Close() })
	go func() { _ = http.Serve(l, h) }()
	return l
}

func answering(code int, text string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { http.Error(w, text, code) }
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want %q", err, text)
	}
}

func TestTheSocketIsPrivateAtAnyDepthAndGoesWithItsDaemon(t *testing.T) {
	for _, folder := range []string{"run", strings.Repeat("deep/", 60)} {
		client := Client{filepath.Join(t.TempDir(), folder, "control")}
		l := serve(t, client.Socket, answering(http.StatusOK, `{"slot_pid": 7}`))
		if info, err := os.Stat(client.Socket); err != nil || info.Mode().Perm() != 0o600 {
			t.Errorf("got %v and %v, want mode 0600", info, err)
		}
		if s, err := client.Status(t.Context()); err != nil || s.SlotPID != 7 {
			t.Errorf("got %+v and %v", s, err)
		}
		_, err := Listen(t.Context(), client.Socket)
		wantError(t, err, "another tschd is listening")

		l.Close()
		if _, err := client.Status(t.Context()); !errors.Is(err, ErrNotRunning) {
			t.Errorf("after Close: %v", err)
		}
		serve(t, client.Socket, answering(http.StatusOK, "{}"))
		l.Close()
		if _, err := client.Status(t.Context()); err != nil {
			t.Errorf("a second Close took the next daemon's socket: %v", err)
		}
	}
}

func TestListenReplacesOnlyADeadSocket(t *testing.T) {
	path := filepath.Join(t.TempDir(), "control")
	crashed, err := Listen(t.Context(), path)
	if err != nil {
		t.Fatal(err)
	}
	crashed.(listener).UnixListener.Close() // which leaves the file
	serve(t, path, nil).Close()

	if err := os.WriteFile(path, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	_, err = Listen(t.Context(), path)
	wantError(t, err, "is not a socket")
	_, err = Listen(t.Context(), path+strings.Repeat("x", maxAddress))
	wantError(t, err, "at most 80 bytes")
}

func TestABadAnswerIsAnError(t *testing.T) {
	for want, h := range map[string]http.HandlerFunc{
		"the daemon is stopping": answering(http.StatusServiceUnavailable, "the daemon is stopping"),
		"not a status":           answering(http.StatusOK, "<html>"),
		"too large":              answering(http.StatusOK, `{"hint": "`+strings.Repeat("x", 16<<20)),
		"does not answer":        func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) },
	} {
		client := Client{filepath.Join(t.TempDir(), "control")}
		serve(t, client.Socket, h)
		_, err := client.Status(t.Context())
		wantError(t, err, want)
	}
}

func TestFinishLetsTheDaemonEndItsRecord(t *testing.T) {
	client := Client{filepath.Join(t.TempDir(), "control")}
	serve(t, client.Socket, func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.WriteString(w, "half")
		_ = http.NewResponseController(w).Flush()
		<-r.Context().Done()
		_, _ = io.WriteString(w, " and half")
	})
	stream, err := client.Capture(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	defer stream.Close()
	stream.Finish()
	if got, err := io.ReadAll(stream); err != nil || string(got) != "half and half" {
		t.Errorf("got %q and %v", got, err)
	}
}
