package main

import (
	"os"
	"os/exec"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/tschd/tschd/internal/control"
	"github.com/tschd/tschd/internal/testenv"
)

func TestCaptureIsWholeAndAuthentic(t *testing.T) {
	s := newSite(t, siteConfigAt("50"))
	s.write("keys.toml", siteKeys(2, 2, 2))
	s.start().joined()
	decode := func() outcome {
		return outcomeOf("decode", s.path("air.pcap"), "--json", "--key", "1="+siteKey(1), "--key", "2="+siteKey(2))
	}
	capture := exec.CommandContext(t.Context(), "tschd", "capture", "--socket", s.path("run/control"), "--out", s.path("air.pcap"))
	s.must(capture.Start())
	s.eventually("every type of frame", func() bool {
		frames := decode().stdout
		return strings.Contains(frames, `"beacon"`) && strings.Contains(frames, `"data"`) && strings.Contains(frames, `"ack"`)
	})
	s.must(capture.Process.Signal(os.Interrupt))
	s.must(capture.Wait())
	frames := decode()
	if all := strings.Count(frames.stdout, "\n"); frames.status != 0 || strings.Count(frames.stdout, `"mic":"ok"`) != all {
		t.Errorf("got %+v", frames)
	}

	t.Run("tshark", func(t *testing.T) {
		if testing.Short() {
			t.Skip("tshark is slow to start")
		}
		out, err := exec.Command(testenv.Program(t, "tshark"), "-r", s.path("air.pcap"), "-T", "fields", "-e", "wpan.fcs_ok", "-e", "_ws.malformed").Output()
		if err != nil || !regexp.MustCompile(`^((1|True)\t\n)+$`).Match(out) {
			t.Errorf("got %q and %v", out, err)
		}
	})
}

func TestCaptureEndsOnTimeOrWithTheDaemon(t *testing.T) {
	s := newSite(t, siteConfig)
	s.write("air.pcap", "precious")
	s.command("capture", "--duration", "-1s").want(t, exitBadInput, "^$", "negative")
	if s.command("capture", "--out", s.path("air.pcap")).want(t, exitFailed, "^$", "not running"); s.read("air.pcap") != "precious" {
		t.Error("a capture that could not begin emptied its file")
	}
	s.start().synced()
	for range 5 { // more than may run at once
		s.command("capture", "--duration", "1ms").want(t, 0, "^M<", "^$")
	}
	ended := make(chan outcome)
	go func() { ended <- s.command("capture", "--out", s.path("last.pcap")) }()
	s.await("the capture", func(*control.Status) bool { return s.read("last.pcap") != "" })
	s.signal(syscall.SIGTERM)
	(<-ended).want(t, exitFailed, "^$", "the daemon has stopped")
}
