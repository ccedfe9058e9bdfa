package main

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/tschd/tschd/internal/control"
)

func TestReloadKeepsTheOldValuesAndSaysSoOnce(t *testing.T) {
	s := newSite(t, siteConfig)
	s.manage()
	s.write("keys.toml", siteKeys(2, 2, 2))
	s.start().synced()
	s.must(os.WriteFile(s.path("tschd.toml"), []byte(siteConfig+"thresholds.max_retries = 12\n"), 0o600))
	s.reloads(1, 0)

	s.write("tschd.toml", siteConfig+"thresholds.max_retries = 3\nthresholds.queue_age = [")
	s.reloads(1, 1)
	s.tells(`(?s)(RELOADING=1\nMONOTONIC_USEC=\d+\n+READY=1\n.*){2}last reload rejected`)
	s.command("status").want(t, 0, `1 applied, 1 rejected\n.*tschd\.toml:7: `, "^$")
	// Neither the same bytes again nor a change to the other file repeats the complaint.
	s.write("tschd.toml", s.read("tschd.toml"))
	s.write("keys.toml", siteKeys(3, 2, 3))
	s.reloads(2, 1)

	s.write("tschd.toml", siteConfig+"thresholds.max_retries = 1")
	if st := s.reloads(2, 2); st.Thresholds.MaxRetries != 12 || st.DataKey != 3 || !strings.Contains(st.Reload.LastError, "cut short") {
		t.Errorf("got %+v", st)
	}
	s.write("tschd.toml", siteConfig+"thresholds.max_retries = 1\n")
	if st := s.reloads(3, 2); st.Thresholds.MaxRetries != 1 || st.Reload.LastError != "" {
		t.Errorf("got %+v", st)
	}
	s.signal(syscall.SIGTERM)
	s.exits(0, "reloaded: thresholds.max_retries = 1\n")
	if s.tells("STOPPING=1"); s.logCount(`error: keeping the old values: .*tschd\.toml:\d`) != 2 {
		t.Error(s.read("log"))
	}
}

func TestReloadFollowsTheKeyFileWhereverItIsNamed(t *testing.T) {
	s := newSite(t, siteConfig)
	s.start().synced()
	s.write("tschd.toml", siteConfig+"node.keys = 'new/keys'\nnetwork.pan_id = 7\nthresholds.max_retries = 2")
	if st := s.reloads(0, 1); st.Thresholds.MaxRetries == 2 {
		t.Error("half of a change was applied")
	}
	s.write("new/keys", siteKeys(5, 5, 5))
	if st := s.reloads(1, 1); st.DataKey != 5 || st.Thresholds.MaxRetries != 2 || !slices.Equal(st.Reload.NeedsRestart, []string{"network.pan_id"}) {
		t.Errorf("got %+v", st)
	}
	s.logs("warning: a restart is needed to apply: network.pan_id")

	s.must(os.Chmod(s.path("new/keys"), 0o644))
	s.logs("keeping the old values: .*chmod 600")
	s.must(os.Chmod(s.path("new/keys"), 0o600))
	s.reloads(2, 2)
}

func TestReloadChangesTheLogLevelAndSIGHUPForcesOne(t *testing.T) {
	s := newSite(t, siteConfig+"log.level = 'error'")
	slots := s.start().joined().SlotPID
	// As systemctl kill does.
	s.must(syscall.Kill(slots, syscall.SIGHUP))
	s.signal(syscall.SIGHUP)
	if s.reloads(1, 0); s.read("log") != "" {
		t.Errorf("at level error, the log has:\n%s", s.read("log"))
	}
	s.write("tschd.toml", siteConfig+"log.level = 'debug'")
	s.logs("(?s)reloaded: log.level = debug.*debug: heard data from 0200000000000002")
}

func TestReloadRotatesKeysAHundredTimesAndShowsNone(t *testing.T) {
	port, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	address := port.Addr().(*net.TCPAddr)
	s := newSite(t, siteConfigAt("100")+fmt.Sprintf("log.level = 'debug'\nmetrics.listen = %d", address.Port))
	s.write("keys.toml", siteKeys(2, 2, 3))
	port.Close()
	st, last := s.start().joined(), 102
	if testing.Short() {
		last = 12
	}
	for key := 3; key <= last; key++ {
		s.write("keys.toml", siteKeys(key, max(2, key-3), key+1))
		s.signal(syscall.SIGHUP) // quicker than the watcher, which waits for quiet
		heard := st.Counters["data_heard"]
		st = s.await(fmt.Sprint("traffic after key ", key), func(st *control.Status) bool {
			return int(st.DataKey) == key && st.Counters["data_heard"] > heard+1
		})
	}
	s.eventually("a member's data under the last key", func() bool {
		s.command("capture", "--duration", "100ms", "--out", s.path("air.pcap")).want(t, 0, "^$", "^$")
		frames := outcomeOf("decode", s.path("air.pcap"), "--json", "--key", fmt.Sprint(last, "=", siteKey(last))).stdout
		return regexp.MustCompile(`"type":"data".*"mic":"ok"`).MatchString(frames)
	})
	if st.SyncedMembers() != 2 || st.Reload.Rejected+int(st.Drops["bad_mic"])+s.logCount("member lost") > 0 {
		t.Errorf("got %+v", st)
	}

	for i, spoilt := range []string{siteKey(9) + " = 1", "1 = " + siteKey(9), "[link_keys]\n1 = '" + siteKey(9) + "0'"} {
		s.write("keys.toml", spoilt)
		s.await("a rejection", func(st *control.Status) bool { return st.Reload.Rejected == i+1 })
	}
	answer, err := http.Get("http://" + address.String() + "/metrics")
	s.must(err)
	defer answer.Body.Close()
	metrics, err := io.ReadAll(answer.Body)
	s.must(err)
	outcome{stdout: string(metrics)}.want(t, 0, fmt.Sprintf(`(?s)tschd_data_key %d\n.*tschd_members_synced 2\n.*tschd_reload_ok 0\n`, last), "")
	shown := string(metrics) + s.command("status").stdout + s.command("status", "--json").stdout
	s.signal(syscall.SIGTERM)
	if s.exits(0, "stopping"); strings.Contains(shown+s.read("log")+s.read("state/state.json"), siteKeyMark) {
		t.Error("a key was shown")
	}
}
