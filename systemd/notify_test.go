package systemd

import (
	"net"
	"path/filepath"
	"regexp"
	"strconv"
	"testing"
	"time"
)

func listenAsManager(t *testing.T) *net.UnixConn {
	t.Helper()
	path := filepath.Join(t.TempDir(), "n")
	conn, err := net.ListenUnixgram("unixgram", &net.UnixAddr{Name: path})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	t.Setenv("NOTIFY_SOCKET", path)
	t.Setenv("WATCHDOG_USEC", "1800000000") // the library reads it into an int, which may have 32 bits
	t.Setenv("WATCHDOG_PID", "")
	return conn
}

func TestTheManagerIsToldInOrderAndWithoutRepeats(t *testing.T) {
	manager := listenAsManager(t)
	n := NewNotifier()
	defer n.Close()
	n.Ready("up")
	n.Status("up")
	n.Alive()
	n.Alive()
	n.Status("busy")
	n.Reloading()
	n.Stopping()
	_ = manager.SetDeadline(time.Now().Add(time.Minute))
	buf := make([]byte, 256)
	for _, want := range []string{"READY=1\nSTATUS=up", "WATCHDOG=1", "STATUS=busy", "RELOADING=1\nMONOTONIC_USEC=[1-9][0-9]*\n?", "STOPPING=1"} {
		size, err := manager.Read(buf)
		if err != nil || !regexp.MustCompile("^"+want+"$").Match(buf[:size]) {
			t.Fatalf("got %q and %v, want %q", buf[:size], err, want)
		}
	}
}

func TestAManagerThatDoesNotReadHoldsNobodyUp(t *testing.T) {
	manager, n, done := listenAsManager(t), NewNotifier(), make(chan struct{})
	go func() {
		defer close(done)
		for i := range 4 * notifyQueue {
			n.Status(strconv.Itoa(i))
		}
		n.Close()
	}()
	select {
	case <-done:
	case <-time.After(time.Minute):
		t.Fatal("the notifier waits for the manager")
	}
	manager.Close()
	<-n.done // before the environment is put back
}
