package control

import (
	"bufio"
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

	"github.com/tschd/tschd/internal/node"
)

const answerTime = 5 * time.Second

// ErrNotRunning is for a socket that nobody listens on.
var ErrNotRunning = errors.New("the daemon is not running")

// Client talks to the daemon behind a socket.
type Client struct{ Socket string }

// Status asks for the daemon's state.
func (c Client) Status(ctx context.Context) (*Status, error) {
	answer, err := c.ask(ctx, http.MethodGet, StatusPath, nil)
	if err != nil {
		return nil, err
	}
	defer answer.Close()
	s := new(Status)
	if err := json.NewDecoder(answer.bounded()).Decode(s); err != nil {
		return nil, fmt.Errorf("%s: the answer is not a status: %w", c.Socket, err)
	}
	return s, nil
}

// Change is the operator's adding to the blacklist, or lifting from it.
type Change struct {
	Target string        `json:"target"`
	Lift   bool          `json:"lift"`
	For    time.Duration `json:"for_ns"` // 0 for good
	Reason string        `json:"reason"`
}

// Change returns a line that says what was done. If the request is at fault, the error
// is a node.Refusal.
func (c Client) Change(ctx context.Context, change Change) (string, error) {
	content, err := json.Marshal(change)
	if err != nil {
		return "", err
	}
	answer, err := c.ask(ctx, http.MethodPost, BlacklistPath, content)
	if err != nil {
		return "", err
	}
	defer answer.Close()
	done, err := io.ReadAll(answer.bounded())
	return string(done), err
}

// Probe is the request to measure a member.
type Probe struct {
	Node   string      `json:"node"`
	Method node.Method `json:"method"`
}

// Probe waits for the head to measure a member. If the request is at fault, the error is a
// node.Refusal.
func (c Client) Probe(ctx context.Context, probe Probe) (result node.ProbeResult, err error) {
	content, err := json.Marshal(probe)
	if err != nil {
		return result, err
	}
	answer, err := c.ask(ctx, http.MethodPost, ProbePath, content)
	if err != nil {
		return result, err
	}
	defer answer.Close()
	_ = answer.conn.SetDeadline(time.Now().Add(node.ProbeTime + answerTime)) // or the read fails
	if err := json.NewDecoder(answer.bounded()).Decode(&result); err != nil {
		return result, fmt.Errorf("%s: the daemon gave no result: %w", c.Socket, err)
	}
	return result, nil
}

// Capture returns a pcap stream of what the daemon's radio sends and hears.
func (c Client) Capture(ctx context.Context) (*Stream, error) {
	stream, err := c.ask(ctx, http.MethodGet, CapturePath, nil)
	if err == nil {
		_ = stream.conn.SetDeadline(time.Time{}) // the air may be quiet for long
	}
	return stream, err
}

// Stream is the body of an answer.
type Stream struct {
	io.Reader
	conn *net.UnixConn
}

// bounded is for an answer that is held in memory.
func (s *Stream) bounded() io.Reader {
	const longestAnswer = 16 << 20
	return http.MaxBytesReader(nil, s, longestAnswer)
}

// Finish asks the daemon to end the stream. Unlike Close, it cuts no record in two.
func (s *Stream) Finish() {
	// These fail only if it is over already.
	_ = s.conn.CloseWrite()
	_ = s.conn.SetDeadline(time.Now().Add(answerTime))
}

// Close hangs up.
func (s *Stream) Close() error { return s.conn.Close() }

func (c Client) ask(ctx context.Context, method, path string, content []byte) (*Stream, error) {
	conn, err := dial(ctx, c.Socket)
	switch {
	case errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ECONNREFUSED):
		return nil, fmt.Errorf("%w: nothing listens on %s", ErrNotRunning, c.Socket)
	case errors.Is(err, fs.ErrPermission):
		return nil, fmt.Errorf("%s is only for the daemon's user and root; try sudo", c.Socket)
	case err != nil:
		return nil, err
	}
	body, err := request(conn, method, path, content)
	if err != nil {
		conn.Close()
		if !errors.As(err, new(node.Refusal)) && !errors.As(err, new(inability)) {
			err = fmt.Errorf("%s: %w", c.Socket, err)
		}
		return nil, err
	}
	return &Stream{body, conn}, nil
}

// inability is the daemon's own word on why it cannot do a thing now. The socket is not at fault.
type inability string

func (i inability) Error() string { return string(i) }

func request(conn net.Conn, method, path string, content []byte) (io.Reader, error) {
	// If either of these fails, so does the read.
	_ = conn.SetDeadline(time.Now().Add(answerTime))
	_, _ = fmt.Fprintf(conn, "%s %s HTTP/1.1\r\nHost: tschd\r\nConnection: close\r\nContent-Length: %d\r\n\r\n%s", method, path, len(content), content)
	response, err := http.ReadResponse(bufio.NewReader(conn), nil) //nolint:bodyclose // the connection is closed instead
	if err != nil {
		return nil, fmt.Errorf("the daemon does not answer: %w", err)
	}
	if response.StatusCode != http.StatusOK {
		text, _ := io.ReadAll(io.LimitReader(response.Body, 1024)) // whatever came will do
		cause := strings.TrimSpace(string(text))
		switch response.StatusCode {
		case http.StatusBadRequest:
			return nil, node.Refusal(cause)
		case http.StatusServiceUnavailable:
			return nil, inability(cause)
		}
		return nil, errors.New(cause)
	}
	return response.Body, nil
}
