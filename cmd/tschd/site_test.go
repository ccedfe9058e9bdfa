package main

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/tschd/tschd/internal/control"
)

// siteDeadline is for a loaded machine. No test waits for it unless it fails.
const siteDeadline = 90 * time.Second

// siteConfig is a head of a line of three. A test may add dotted keys to it.
const siteConfig = `node.state_dir = "state"
node.socket = "run/control"
node.create_keys = true
emulation.scenario = "cluster.toml"
emulation.speed = 20
`

// site is a folder with a config, and the real daemon that runs there.
type site struct {
	*testing.T
	dir   string
	env   []string
	cmd   *exec.Cmd
	ended chan struct{}
}

func newSite(t *testing.T, config string) *site {
	t.Helper()
	t.Parallel()
	s := &site{T: t, dir: t.TempDir()}
	s.write("cluster.toml", "[topology]\nkind = 'line'\nnodes = 3\n")
	s.write("tschd.toml", config)
	return s
}

func siteConfigAt(speed string) string { return strings.Replace(siteConfig, "= 20", "= "+speed, 1) }

func (s *site) path(name string) string { return filepath.Join(s.dir, name) }

func (s *site) must(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

func (s *site) read(name string) string {
	text, _ := os.ReadFile(s.path(name))
	return string(text)
}

// write saves a file in one step.
func (s *site) write(name, text string) {
	s.Helper()
	s.must(os.MkdirAll(filepath.Dir(s.path(name)), 0o700))
	s.must(os.WriteFile(s.path("draft"), []byte(text), 0o600))
	s.must(os.Rename(s.path("draft"), s.path(name)))
}

// start runs the daemon with a new log, after the options have had their way with it.
func (s *site) start(options ...func(*exec.Cmd)) *site {
	s.Helper()
	log, err := os.Create(s.path("log"))
	s.must(err)
	defer log.Close()
	cmd, ended := exec.Command("tschd", "run", "--config", s.path("tschd.toml")), make(chan struct{})
	cmd.Env, cmd.Stderr = append([]string{"PATH=" + os.Getenv("PATH"), "GOCOVERDIR=" + os.Getenv("GOCOVERDIR")}, s.env...), log
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	for _, option := range options {
		option(cmd)
	}
	s.must(cmd.Start())
	go func() { _ = cmd.Wait(); close(ended) }()
	s.cmd, s.ended = cmd, ended
	s.Cleanup(func() {
		_ = cmd.Process.Kill()
		<-ended
		if log := s.read("log"); strings.Contains(log, "DATA RACE") {
			s.Error(log)
		}
	})
	return s
}

func (s *site) signal(signal syscall.Signal) { s.must(s.cmd.Process.Signal(signal)) }

func (s *site) eventually(what string, holds func() bool) {
	s.Helper()
	for began := time.Now(); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Since(began) > siteDeadline {
			s.Fatalf("never saw %s; the log:\n%s\n%+v", what, s.read("log"), s.command("status"))
		}
	}
}

// exits waits for the daemon to end, and checks its status and its log.
func (s *site) exits(status int, log string) {
	s.Helper()
	select {
	case <-s.ended:
	case <-time.After(siteDeadline):
		s.Fatalf("the daemon runs on; the log:\n%s", s.read("log"))
	}
	outcome{status: s.cmd.ProcessState.ExitCode(), stderr: s.read("log")}.want(s.T, status, "", log)
}

func (s *site) command(args ...string) outcome {
	return outcomeOf(append(args, "--config", s.path("tschd.toml"))...)
}

// await returns the first status of which something holds.
func (s *site) await(what string, holds func(*control.Status) bool) (status *control.Status) {
	s.Helper()
	s.eventually(what, func() bool {
		select {
		case <-s.ended:
			s.Fatalf("the daemon ended before %s; the log:\n%s", what, s.read("log"))
		default:
		}
		status = new(control.Status)
		return json.Unmarshal([]byte(s.command("status", "--json").stdout), status) == nil && holds(status)
	})
	return status
}

func (s *site) synced() *control.Status {
	s.Helper()
	return s.await("sync", func(st *control.Status) bool { return st.Synced })
}

func (s *site) joined() *control.Status {
	s.Helper()
	return s.await("two members", func(st *control.Status) bool { return st.SyncedMembers() == 2 })
}

func (s *site) reloads(applied, rejected int) *control.Status {
	s.Helper()
	return s.await(fmt.Sprintf("%d reloads applied and %d rejected", applied, rejected), func(st *control.Status) bool {
		return st.Reload.Applied == applied && st.Reload.Rejected == rejected
	})
}

func (s *site) logCount(pattern string) int {
	return len(regexp.MustCompile(pattern).FindAllString(s.read("log"), -1))
}

func (s *site) logs(pattern string) {
	s.Helper()
	s.eventually("the entry "+pattern, func() bool { return s.logCount(pattern) > 0 })
}

// manage stands in for systemd, and appends what it is told to the file "notes".
func (s *site) manage() {
	s.Helper()
	name := "@tschd-test-" + rand.Text()
	conn, err := net.ListenUnixgram("unixgram", &net.UnixAddr{Name: name})
	notes, errNotes := os.Create(s.path("notes"))
	s.must(errors.Join(err, errNotes))
	s.Cleanup(func() { conn.Close() })
	s.env = []string{"NOTIFY_SOCKET=" + name, "WATCHDOG_USEC=400000"}
	go func() {
		defer notes.Close()
		for buf := make([]byte, 4096); ; {
			n, err := conn.Read(buf)
			if err != nil {
				return
			}
			fmt.Fprintf(notes, "%s\n", buf[:n])
		}
	}()
}

func (s *site) tells(pattern string) {
	s.Helper()
	s.eventually("the notification "+pattern, func() bool { return regexp.MustCompile(pattern).MatchString(s.read("notes")) })
}

// siteKey is the key of an index. All have siteKeyMark in them, to be found by.
func siteKey(index int) string { return fmt.Sprintf("%s%020x", siteKeyMark, index) }

const siteKeyMark = "5ec2e75ec2e7"

// siteKeys returns a key file with the beacon key and those from first to last.
func siteKeys(data, first, last int) string {
	text := fmt.Sprintf("data_key = %d\n[link_keys]\n1 = %q\n", data, siteKey(1))
	for index := first; index <= last; index++ {
		text += fmt.Sprintf("%d = %q\n", index, siteKey(index))
	}
	return text
}
