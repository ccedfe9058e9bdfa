// Package control is the daemon's control socket, from both ends: HTTP over a Unix
// socket that only the daemon's user and root can open.
package control

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"syscall"
)

// maxAddress is the longest path that fits a sockaddr_un.
const maxAddress = 107

// withAddress calls use with a name for the socket that fits, however deep its folder.
func withAddress(path string, use func(address string) error) error {
	if len(path) <= maxAddress {
		return use(path)
	}
	folder, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer folder.Close()
	return use(fmt.Sprintf("/proc/self/fd/%d/%s", folder.Fd(), filepath.Base(path)))
}

func dial(ctx context.Context, path string) (conn net.Conn, err error) {
	err = withAddress(path, func(address string) error {
		conn, err = new(net.Dialer).DialContext(ctx, "unix", address)
		return err
	})
	return conn, err
}

// listener removes its socket by the full path when it is closed.
type listener struct {
	*net.UnixListener
	path string
}

func (l listener) Close() error { return errors.Join(os.Remove(l.path), l.UnixListener.Close()) }

// Listen creates the socket and its folder, in place of one that a crash has left.
func Listen(ctx context.Context, path string) (net.Listener, error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return nil, err
	}
	if err := clearStale(ctx, path); err != nil {
		return nil, err
	}
	// The file takes the socket's mode, so there is no moment at which it is open to all.
	config := net.ListenConfig{Control: func(_, _ string, c syscall.RawConn) (err error) {
		return errors.Join(c.Control(func(fd uintptr) { err = syscall.Fchmod(int(fd), 0o600) }), err)
	}}
	l := listener{path: path}
	err := withAddress(path, func(address string) error {
		bound, err := config.Listen(ctx, "unix", address)
		l.UnixListener, _ = bound.(*net.UnixListener)
		return err
	})
	if err != nil {
		return nil, err
	}
	l.SetUnlinkOnClose(false)
	return l, nil
}

func clearStale(ctx context.Context, path string) error {
	info, err := os.Lstat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return err
	case info.Mode().Type() != fs.ModeSocket:
		return fmt.Errorf("%s is in the way, and is not a socket", path)
	}
	conn, err := dial(ctx, path)
	if err == nil {
		conn.Close()
		return fmt.Errorf("%s: another tschd is listening there", path)
	}
	if !errors.Is(err, syscall.ECONNREFUSED) {
		return err
	}
	return os.Remove(path)
}
