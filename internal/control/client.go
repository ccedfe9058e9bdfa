package control

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/http"
	"strings"
	"syscall"
	"time"
)

const answerTime = 5 * time.Second

// ErrNotRunning is for a socket that nobody listens on.
var ErrNotRunning = errors.New("the daemon is not running")

// Client talks to the daemon behind a socket.
type Client struct{ Socket string }

// Status asks for the daemon's state.
func (c Client) Status(ctx context.Context) (*Status, error) {
	body, err := c.get(ctx, StatusPath)
	if err != nil {
		return nil, err
	}
	defer body.Close()
	s := new(Status)
	if err := json.NewDecoder(body).Decode(s); err != nil {
		return nil, fmt.Errorf("%s: the answer is not a status: %w", c.Socket, err)
	}
	return s, nil
}

// Capture returns a pcap stream of what the daemon's radio sends and hears.
func (c Client) Capture(ctx context.Context) (io.ReadCloser, error) { return c.get(ctx, CapturePath) }

func (c Client) get(ctx context.Context, path string) (io.ReadCloser, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://tschd"+path, nil)
	if err != nil {
		return nil, err
	}
	transport := &http.Transport{
		DialContext:       func(ctx context.Context, _, _ string) (net.Conn, error) { return dial(ctx, c.Socket) },
		DisableKeepAlives: true, ResponseHeaderTimeout: answerTime,
	}
	response, err := transport.RoundTrip(request)
	switch {
	case errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ECONNREFUSED):
		return nil, fmt.Errorf("%w: nothing listens on %s", ErrNotRunning, c.Socket)
	case errors.Is(err, fs.ErrPermission):
		return nil, fmt.Errorf("%s is only for the daemon's user and root; try sudo", c.Socket)
	case err != nil:
		return nil, fmt.Errorf("the daemon does not answer on %s: %w", c.Socket, err)
	case response.StatusCode != http.StatusOK:
		defer response.Body.Close()
		text, _ := io.ReadAll(io.LimitReader(response.Body, 1024)) // whatever came will do
		return nil, errors.New(strings.TrimSpace(string(text)))
	}
	return response.Body, nil
}
