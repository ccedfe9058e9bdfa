package chrony

import (
	"encoding/binary"
	"math"
	"net"
	"path/filepath"
	"strings"
	"testing"
	"time"
	"unsafe"
)

func TestASampleHasTheLayoutOfTheCStruct(t *testing.T) {
	path := filepath.Join(t.TempDir(), "sock")
	if err := Send(path, time.Now(), 0); err == nil || !strings.Contains(err.Error(), "refclock SOCK "+path) {
		t.Errorf("without chronyd: %v", err)
	}
	conn, err := net.ListenUnixgram("unixgram", &net.UnixAddr{Name: path})
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	if err := Send(path, time.Unix(1_800_000_000, 999_999_999), -250*time.Millisecond); err != nil {
		t.Fatal(err)
	}
	const long = int(unsafe.Sizeof(uintptr(0)))
	b, order := make([]byte, 64), binary.NativeEndian
	n, _ := conn.Read(b)
	if n != 2*long+24 || order.Uint32(b) != 1_800_000_000 || order.Uint32(b[long:]) != 999_999 ||
		math.Float64frombits(order.Uint64(b[2*long:])) != -0.25 || string(b[n-4:n]) != "KCOS" {
		t.Errorf("got %x", b[:n])
	}
	for err == nil {
		err = Send(path, time.Now(), 0)
	}
	if !strings.Contains(err.Error(), "not reading") {
		t.Errorf("with a full socket: %v", err)
	}
}
