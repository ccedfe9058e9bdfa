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
	"sync"
	"syscall"

	"golang.org/x/sys/unix"
)

const (
	// maxAddress is the longest path that fits a sockaddr_un.
	maxAddress = 107
	// maxName leaves room in that for /proc/self/fd/N/.
	maxName = 80
)

// withAddress calls use with a name for the socket that fits, however deep its folder.
func withAddress(path string, use func(address string) error) error {
	if len(path) <= maxAddress {
		return use(path)
	}
	if len(filepath.Base(path)) > maxName {
		return fmt.Errorf("%s: in so long a path, a socket's own name may have at most %d bytes", path, maxName)
	}
	folder, err := os.OpenFile(filepath.Dir(path), unix.O_PATH, 0)
	if err != nil {
		return err
	}
	defer folder.Close()
	return use(fmt.Sprintf("/proc/self/fd/%d/%s", folder.Fd(), filepath.Base(path)))
}

func dial(ctx context.Context, path string) (conn *net.UnixConn, err error) {
	err = withAddress(path, func(address string) error {
		conn, err = new(net.Dialer).DialUnix(ctx, "unix", nil, &net.UnixAddr{Name: address})
		return err
	})
	return conn, err
}

// listener removes its socket by the full path when it is closed, and only once:
// by a second time the name may be another daemon's.
type listener struct {
	*net.UnixListener
	remove func() error
}

func (l listener) Close() error { return errors.Join(l.remove(), l.UnixListener.Close()) }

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
	l := listener{remove: sync.OnceValue(func() error { return os.Remove(path) })}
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
