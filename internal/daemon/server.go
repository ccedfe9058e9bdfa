package daemon

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/tschd/tschd/internal/control"
	"github.com/tschd/tschd/internal/metrics"
	"github.com/tschd/tschd/internal/node"
)

const (
	requestTime    = 10 * time.Second
	longestRequest = 4 << 10
	// maxClients, for each of the two listeners, leaves file descriptors for the state.
	maxClients     = 64
	tooManyClients = "the daemon has too many clients; try again later\n"
)

// listen opens the control socket and, if it is asked for, the metrics port.
func (d *daemon) listen(ctx context.Context, cleanup *cleanups) error {
	socket, err := control.Listen(ctx, d.cfg.Node.Socket)
	if err != nil {
		return fmt.Errorf("node.socket: %w", err)
	}
	mux := http.NewServeMux()
	mux.HandleFunc("GET "+control.StatusPath, d.serveStatus)
	mux.HandleFunc("GET "+control.CapturePath, d.serveCapture)
	mux.HandleFunc("POST "+control.BlacklistPath, d.serveBlacklist)
	mux.HandleFunc("POST "+control.ProbePath, d.serveProbe)
	serveHTTP(socket, mux, 0, cleanup)

	if address := d.cfg.Metrics.Listen; address.IsValid() {
		port, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(address))
		if err != nil {
			return fmt.Errorf("metrics.listen: %w", err)
		}
		mux := http.NewServeMux()
		mux.Handle("GET /metrics", metrics.Handler(func() *control.Status { return d.askStatus(ctx) }))
		serveHTTP(port, mux, requestTime, cleanup)
	}
	return nil
}

// serveHTTP gives each request and its answer exchangeTime, or with 0 as long as they like.
func serveHTTP(l net.Listener, h http.Handler, exchangeTime time.Duration, cleanup *cleanups) {
	server := &http.Server{
		Handler: h, ReadHeaderTimeout: requestTime, IdleTimeout: requestTime, ReadTimeout: exchangeTime, WriteTimeout: exchangeTime,
		MaxHeaderBytes: 8 << 10, ConnState: limitClients(),
		ErrorLog: log.New(io.Discard, "", 0), // a client's faults are not the operator's
	}
	go func() { _ = server.Serve(l) }() // it ends when it is closed
	cleanup.close(l)                    // in case Serve has yet to take it
	cleanup.close(server)
}

// limitClients turns away the connections beyond maxClients.
func limitClients() func(net.Conn, http.ConnState) {
	var open atomic.Int32
	return func(conn net.Conn, state http.ConnState) {
		if state == http.StateClosed {
			open.Add(-1)
		} else if state == http.StateNew && open.Add(1) > maxClients {
			// A new socket's buffer has room for this, so it does not wait.
			fmt.Fprintf(conn, "HTTP/1.0 503 Service Unavailable\r\nContent-Length: %d\r\n\r\n%s", len(tooManyClients), tooManyClients)
			conn.Close()
		}
	}
}

// askStatus returns nil if the daemon is stopping.
func (d *daemon) askStatus(ctx context.Context) (s *control.Status) {
	d.call(ctx, func() { s = d.status() })
	return s
}

func (d *daemon) serveStatus(w http.ResponseWriter, r *http.Request) {
	s := d.askStatus(r.Context())
	if s == nil {
		http.Error(w, "the daemon is stopping", http.StatusServiceUnavailable)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(s) // the client may have gone
}

// refuse tells a client's fault from the daemon's.
func refuse(w http.ResponseWriter, err error) {
	code := http.StatusServiceUnavailable
	if errors.As(err, new(node.Refusal)) {
		code = http.StatusBadRequest
	}
	http.Error(w, err.Error(), code)
}
