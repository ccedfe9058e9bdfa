package slotproc

import (
	"bytes"
	"crypto/rand"
	"encoding/json"
	"errors"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/tsch"
)

// testLink is a port and the control process's end of its socket.
type testLink struct {
	*port
	far      int
	datagram []byte
}

func newTestLink(tb testing.TB) *testLink {
	tb.Helper()
	ends, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_SEQPACKET|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() { _, _ = unix.Close(ends[0]), unix.Close(ends[1]) })
	return &testLink{&port{fd: uintptr(ends[0])}, ends[1], make([]byte, len(bytesOf(new(tsch.Event)))+1)}
}

func (l *testLink) take(e *tsch.Event) bool {
	n, err := unix.Read(l.far, l.datagram)
	return err == nil && decodeEvent(l.datagram[:n], e) == nil
}

func TestMessagesHoldNoPointer(t *testing.T) {
	var check func(reflect.Type)
	check = func(of reflect.Type) {
		switch kind := of.Kind(); {
		case kind == reflect.Struct:
			for field := range of.Fields() {
				check(field.Type)
			}
		case kind == reflect.Array:
			check(of.Elem())
		case kind > reflect.Complex128:
			t.Errorf("%v cannot be copied to another process", of)
		}
	}
	check(reflect.TypeFor[tsch.Command]())
	check(reflect.TypeFor[tsch.Event]())
}

func TestAcknowledgedFramesOutlastAControlProcessThatLags(t *testing.T) {
	l := newTestLink(t)
	for range 5000 {
		for _, kind := range []tsch.EventKind{tsch.EventStatus, tsch.EventFrame, tsch.EventBeacon, tsch.EventData} {
			l.Emit(&tsch.Event{Kind: kind})
		}
	}
	var sent, got radio.ASN
	for ; !l.Backlogged(); sent++ {
		l.Emit(&tsch.Event{Kind: tsch.EventData, ASN: sent, Payload: tsch.NewPayload([]byte{1})})
	}
	var e tsch.Event
	for l.take(&e) {
		if l.Poll(new(tsch.Command)); e.Payload.Len > 0 && e.ASN == got {
			got++
		}
	}
	if sent != backlogSize/2 || got != sent || l.Backlogged() {
		t.Errorf("%d frames had room and %d came in order, want %d", sent, got, backlogSize/2)
	}
}

func TestThePortStopsTheEngineOnceTheControlProcessHasGone(t *testing.T) {
	l := newTestLink(t)
	var c tsch.Command
	if l.Poll(&c) {
		t.Error("a command came from nowhere")
	}
	if err := unix.Shutdown(l.far, unix.SHUT_RDWR); err != nil {
		t.Fatal(err)
	}
	if l.Emit(&tsch.Event{Kind: tsch.EventBeacon}); !l.Poll(&c) || c.Op != tsch.OpStop {
		t.Errorf("got the op %d", c.Op)
	}
}

func TestThePortAllocatesNothing(t *testing.T) {
	l := newTestLink(t)
	sent, got, e := &tsch.Command{Op: tsch.OpFollow, Peer: 7}, new(tsch.Command), &tsch.Event{Kind: tsch.EventBeacon}
	allocations := testing.AllocsPerRun(2000, func() { // enough to fill the socket and the backlog
		_, _ = unix.Write(l.far, bytesOf(sent))
		l.Emit(e)
		if !l.Poll(got) || got.Peer != 7 || l.Poll(got) {
			t.Fatal("want exactly the command that was sent")
		}
	})
	if allocations != 0 || l.n == 0 {
		t.Errorf("%v allocations, and a backlog of %d", allocations, l.n)
	}
}

func TestTheNewestSettingsReachAnEmulatedClusterWhole(t *testing.T) {
	keys, err := config.GenerateKeys(rand.Reader)
	if err != nil {
		t.Fatal(err)
	}
	cfg := &config.Daemon{Emulation: new(config.Emulation), Thresholds: config.DefaultThresholds(), Protection: config.Protection{ObserveOnly: true}}
	p := &Process{shared: make(chan shared, 1), ended: make(chan struct{})}
	defer close(p.ended)
	p.Share(cfg, nil)
	p.Share(cfg, keys)
	r, w := io.Pipe()
	defer w.Close()
	go p.feed(w, brief{Addr: 7})

	c := &child{in: json.NewDecoder(r)}
	if err := c.in.Decode(&c.brief); err != nil || c.Addr != 7 {
		t.Fatalf("got %+v, %v", c.brief, err)
	}
	var scenario config.Scenario
	s := <-c.followShared()
	got, err := s.prepare(&scenario)
	if err != nil || !reflect.DeepEqual(got, keys) || scenario.Thresholds != cfg.Thresholds || scenario.Protection != cfg.Protection {
		t.Errorf("got %+v and %+v, %v", got, scenario, err)
	}
}

func TestAConfigThatChangesDuringTheStartIsRefused(t *testing.T) {
	path := filepath.Join(t.TempDir(), "tschd.toml")
	err := os.WriteFile(path, []byte("[emulation]"), 0o600)
	before, errLoad := config.LoadDaemon(path)
	if err := errors.Join(err, errLoad, os.WriteFile(path, []byte("emulation.speed = 2"), 0o600)); err != nil {
		t.Fatal(err)
	}
	c := &child{brief: brief{Config: []byte(path), Settings: coldSettings(before)}, port: newTestLink(t).port}
	if err := c.run(); err == nil || !strings.Contains(err.Error(), "changed while the daemon was starting") {
		t.Errorf("got %v", err)
	}
}

// FuzzLink sends one datagram each way. Only a whole message gets through, unchanged.
func FuzzLink(f *testing.F) {
	f.Add([]byte{1})
	f.Add(bytesOf(&tsch.Command{Op: tsch.OpLead}))
	f.Add(append(bytesOf(&tsch.Command{Op: tsch.OpStop}), 0))
	f.Add(bytesOf(&tsch.Event{Kind: tsch.EventData, Payload: tsch.Payload{Len: 255}}))
	f.Add(bytesOf(&tsch.Event{Kind: 200}))
	f.Fuzz(func(t *testing.T, datagram []byte) {
		var e tsch.Event
		if decodeEvent(datagram, &e) == nil && (!bytes.Equal(bytesOf(&e), datagram) || e.Kind == 0 || len(e.Payload.Bytes()) > radio.MaxBody) {
			t.Error("a bad event was accepted")
		}
		l := newTestLink(t)
		if n, _ := unix.Write(l.far, datagram); n <= 0 {
			return
		}
		var c tsch.Command
		if !l.Poll(&c) || c.Validate() == nil && !bytes.Equal(bytesOf(&c), datagram) {
			t.Error("a command was lost, or one of the wrong size was accepted")
		}
	})
}
