package daemon

import (
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/tschd/tschd/internal/capture"
	"github.com/tschd/tschd/internal/control"
	"github.com/tschd/tschd/stack/tsch"
)

func emptyStatusServer(t *testing.T, exchangeTime time.Duration) (socket string) {
	t.Helper()
	socket = filepath.Join(t.TempDir(), "s")
	l, err := net.Listen("unix", socket)
	if err != nil {
		t.Fatal(err)
	}
	cleanup := new(cleanups)
	t.Cleanup(cleanup.run)
	serveHTTP(l, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "{}") }), exchangeTime, cleanup)
	return socket
}

func connect(t *testing.T, socket string) net.Conn {
	t.Helper()
	conn, err := net.Dial("unix", socket)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	return conn
}

func TestOneClientTooManyIsToldSoUntilAnotherLeaves(t *testing.T) {
	client := control.Client{Socket: emptyStatusServer(t, 0)}
	var idle net.Conn
	for range maxClients {
		idle = connect(t, client.Socket)
	}
	_, err := client.Status(t.Context())
	if err == nil || !strings.Contains(err.Error(), "too many clients") {
		t.Fatalf("got %v", err)
	}
	idle.Close()
	for deadline := time.Now().Add(requestTime / 2); err != nil && time.Now().Before(deadline); time.Sleep(time.Millisecond) {
		_, err = client.Status(t.Context())
	}
	if err != nil {
		t.Error(err)
	}
}

func TestAClientThatHoldsBackItsBodyIsDropped(t *testing.T) {
	conn := connect(t, emptyStatusServer(t, 50*time.Millisecond))
	_, errWrite := io.WriteString(conn, "GET /metrics HTTP/1.1\r\nHost: tschd\r\nContent-Length: 9\r\n\r\n")
	errDeadline := conn.SetDeadline(time.Now().Add(requestTime))
	if _, err := io.ReadAll(conn); errors.Join(errWrite, errDeadline, err) != nil {
		t.Error(errWrite, errDeadline, err)
	}
}

func TestALongRequestIsRefused(t *testing.T) {
	d := new(daemon)
	for _, serve := range []http.HandlerFunc{d.serveBlacklist, d.serveProbe} {
		answer := httptest.NewRecorder()
		serve(answer, httptest.NewRequest(http.MethodPost, "/", strings.NewReader(strings.Repeat(" ", longestRequest)+"{}")))
		if answer.Code != http.StatusBadRequest || !strings.Contains(answer.Body.String(), "too large") {
			t.Errorf("%d: %s", answer.Code, answer.Body)
		}
	}
}

func TestOneCaptureTooManyIsRefusedAndSlowOnesHoldNobodyUp(t *testing.T) {
	d := &daemon{calls: make(chan func())}
	for range maxCaptures {
		d.captures.clients = append(d.captures.clients, make(chan capture.Record, captureBuffer))
	}
	for range captureBuffer + 1 {
		d.captures.feed(&tsch.Event{Kind: tsch.EventFrame})
	}
	go func() { (<-d.calls)() }()
	answer := httptest.NewRecorder()
	d.serveCapture(answer, httptest.NewRequest(http.MethodGet, "/", nil))
	if held := len(d.captures.clients[0]); held != captureBuffer || !strings.Contains(answer.Body.String(), "4 captures are running") {
		t.Errorf("%d frames are held, and the answer is %s", held, answer.Body)
	}
}
