package main

import (
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/tschd/tschd/internal/control"
	"github.com/tschd/tschd/internal/testenv"
)

// unprivileged has root run the daemon as nobody, and gives the site to that user.
func (s *site) unprivileged(cmd *exec.Cmd) {
	const nobody = 65534
	s.must(unix.Setrlimit(unix.RLIMIT_RTPRIO, &unix.Rlimit{}))
	if os.Geteuid() != 0 {
		return
	}
	s.must(os.Chmod(filepath.Dir(s.dir), 0o755))
	s.must(filepath.WalkDir(s.dir, func(path string, _ fs.DirEntry, _ error) error { return os.Chown(path, nobody, nobody) }))
	cmd.Path = "/proc/self/exe" // the one on PATH is in a folder of root's
	cmd.SysProcAttr.Credential = &syscall.Credential{Uid: nobody, Gid: nobody}
}

func TestRunTheDemoFromAFreshCopyWithoutRoot(t *testing.T) {
	s := newSite(t, "")
	for _, name := range []string{"tschd.toml", "cluster.toml"} {
		text, err := os.ReadFile("../../configs/demo/" + name)
		s.must(err)
		s.write(name, strings.Replace(string(text), "[emulation]", "[emulation]\nspeed = 10", 1))
	}
	s.start(s.unprivileged)
	s.await("five members", func(st *control.Status) bool { return st.SyncedMembers() == 5 })
	s.command("status").want(t, 0, `(?s)^head 0200000000000001: leading, 5 of 5 members synced.*│   └ 0200000000000006 +synced`, "^$")
	s.logs("reading from fd00::6: 40 bytes")
	s.signal(syscall.SIGINT)
	s.exits(0, `(?s)wrote fresh keys.*member joined.*stopping: interrupt`)
	if _, err := os.Lstat(s.path("run/control")); err == nil {
		t.Error("the socket was left behind")
	}
	s.command("status").want(t, exitFailed, "^$", "the daemon is not running")
}

func TestRunWarnsOnlyOfRealTimeRightsThatItAskedFor(t *testing.T) {
	s := newSite(t, siteConfigAt("1"))
	s.start(s.unprivileged).logs("(?s)warning: real-time priority 40 refused.*leading the cluster")
	s.signal(syscall.SIGTERM)
	s.exits(0, "stopping")

	s.write("tschd.toml", siteConfigAt("1")+"realtime.priority = 0")
	s.start(s.unprivileged).logs("leading the cluster")
	if s.logCount("warning") > 0 {
		t.Error(s.read("log"))
	}
}

func TestRunResumesItsSlotsAfterAnyEnd(t *testing.T) {
	for _, speed := range []string{"1", "50"} {
		t.Run("speed "+speed, func(t *testing.T) {
			s := newSite(t, siteConfigAt(speed)+"realtime.priority = 0")
			last := s.start().synced()
			for _, signal := range []syscall.Signal{syscall.SIGKILL, syscall.SIGTERM} {
				s.signal(signal)
				<-s.ended
				s.eventually("the end of the slot process", func() bool {
					stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", last.SlotPID))
					return err != nil || strings.Contains(string(stat), ") Z ")
				})
				s.start().logs("resumed the grid of the last run")
				now := s.await("a beacon", func(st *control.Status) bool { return st.Counters["beacons_sent"] > 0 })
				// A head that has lost its grid leaps 1<<22 slots.
				if now.ASN <= last.ASN || now.ASN > last.ASN+1<<21 {
					t.Errorf("after %v the ASN went from %d to %d", signal, last.ASN, now.ASN)
				}
				last = now
			}
		})
	}
}

func TestRunAsAMemberJoinsAndJoinsAgain(t *testing.T) {
	s := newSite(t, siteConfig+"node.role = 'member'\nemulation.node = 3")
	for range 2 {
		s.start().await("its place", func(st *control.Status) bool { return st.Synced && st.Hops == 2 })
		s.command("status").want(t, 0, `(?s)^member 0200000000000003: following 0200000000000002, hop 2.*└ 0200000000000003 +synced`, "^$")
		if s.logCount("weakens the defences") > 0 {
			t.Error(s.read("log"))
		}
		s.signal(syscall.SIGKILL)
		<-s.ended
	}
}

func TestRunEndsWithItsSlotProcess(t *testing.T) {
	s := newSite(t, siteConfig)
	s.must(syscall.Kill(s.start().synced().SlotPID, syscall.SIGKILL))
	s.exits(exitFailed, "the slot process ended: signal: killed")
}

func TestRunFeedsTheWatchdogOnlyWhileSlotsAdvance(t *testing.T) {
	if testing.Short() {
		t.Skip("waits for a stall to be noticed")
	}
	s := newSite(t, siteConfig)
	s.manage()
	slots := s.start().synced().SlotPID
	s.tells(`(?s)READY=1\nSTATUS=.*WATCHDOG=1.*WATCHDOG=1`)
	s.must(syscall.Kill(slots, syscall.SIGSTOP))
	if s.await("a stall", func(st *control.Status) bool { return st.Stalled }).Synced {
		t.Error("a node without slots calls itself synced")
	}
	s.tells("STATUS=the slot process does not answer\n$")
	fed := strings.Count(s.read("notes"), "WATCHDOG")
	uptime := s.await("a status", func(*control.Status) bool { return true }).UptimeS
	s.await("two more seconds", func(st *control.Status) bool { return st.UptimeS >= uptime+2 })
	s.signal(syscall.SIGABRT)
	s.exits(exitFailed, "(?s)error: the slots have stopped.*aborted by the watchdog: the slot process is frozen")
	if strings.Count(s.read("notes"), "WATCHDOG") != fed || syscall.Kill(slots, 0) == nil {
		t.Error("the watchdog was fed during the stall, or the slot process is still there")
	}
}

func TestRunGoesOnWhenItsLogIsBlockedOrGone(t *testing.T) {
	s := newSite(t, siteConfig+"log.level = 'debug'")
	r, w, err := os.Pipe()
	s.must(err)
	defer w.Close()
	size, err := unix.FcntlInt(w.Fd(), unix.F_GETPIPE_SZ, 0)
	s.must(err)
	_, err = w.Write(make([]byte, size))
	s.must(err)
	s.start(func(cmd *exec.Cmd) { cmd.Stderr = w }).joined()
	r.Close()
	s.signal(syscall.SIGHUP)
	s.reloads(1, 0)
	s.signal(syscall.SIGTERM)
	s.exits(0, "")
}

func TestRunRefusesToShareAStateFolderOrASocket(t *testing.T) {
	first := newSite(t, siteConfig)
	first.start().synced()
	for shared, want := range map[string]string{"state": "node.state_dir: .*another tschd", "run/control": "node.socket: .*another tschd"} {
		second := &site{T: t, dir: t.TempDir()}
		second.write("cluster.toml", "")
		second.write("tschd.toml", strings.Replace(siteConfig, `"`+shared, `"`+first.path(shared), 1))
		second.start().exits(exitFailed, want)
	}
	first.joined()
}

// absentRadio is a real radio that no machine has.
const absentRadio = `node.state_dir = "var/state"
node.socket = "var/run/control"
radio.board = "openlabs"
radio.spi = "/dev/spidev-absent"
radio.gpiochip = "/dev/gpiochip-absent"
`

func TestRunWithoutItsRadioSaysSoAndLeavesNothing(t *testing.T) {
	s := newSite(t, absentRadio)
	s.start().exits(exitBadInput, "tschd keygen --out")
	s.write("keys.toml", siteKeys(2, 2, 2))
	s.start().exits(exitFailed, `^tschd: .*/dev/\w+-absent`)
	if _, err := os.Stat(s.path("var")); err == nil {
		t.Error("a folder was left behind")
	}
}

func TestInitIsNeededOnceByAHeadWithAFixedAddress(t *testing.T) {
	s := newSite(t, absentRadio+"node.eui64 = '02000000000000aa'")
	s.write("keys.toml", siteKeys(2, 2, 2))
	s.start().exits(exitBadInput, "nothing shows which nonces 02000000000000aa has used.*tschd init")
	s.command("init").want(t, 0, "^$", "wrote .*state.json")
	s.command("init").want(t, exitBadInput, "^$", "exists already")
	s.start().exits(exitFailed, "-absent")

	s.write("tschd.toml", absentRadio+"node.eui64 = '02000000000000bb'")
	s.start().exits(exitBadInput, "was written as 02000000000000aa.*tschd init")
	s.command("init").want(t, 0, "^$", "wrote .*state.json")
	s.start().exits(exitFailed, "-absent")
}

func TestOnlyTheControlProcessMayConfigureTheNetwork(t *testing.T) {
	testenv.Root(t)
	for name, option := range map[string]func(*site, *exec.Cmd){
		"root": func(*site, *exec.Cmd) {},
		"as the service": func(s *site, cmd *exec.Cmd) {
			s.unprivileged(cmd)
			cmd.SysProcAttr.AmbientCaps = []uintptr{unix.CAP_NET_ADMIN}
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, siteConfig)
			slots := s.start(func(cmd *exec.Cmd) { option(s, cmd) }).synced().SlotPID
			for pid, want := range map[int]bool{s.cmd.Process.Pid: true, slots: false} {
				var sets [2]unix.CapUserData
				s.must(unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3, Pid: int32(pid)}, &sets[0]))
				if has := sets[0].Permitted&(1<<unix.CAP_NET_ADMIN) != 0; has != want {
					t.Errorf("process %d of %d has %+v", pid, s.cmd.Process.Pid, sets[0])
				}
			}
		})
	}
}

func TestRunLeavesAStateThatItCannotBelieve(t *testing.T) {
	s := newSite(t, siteConfig)
	for text, want := range map[string]string{
		"":                            "state.json is corrupt.*move it away",
		`{"version": 1, "state": {}}`: "checksum",
		`{"version": 99}`:             "newer tschd.*install that version again",
	} {
		s.write("state/state.json", text)
		if s.start().exits(exitBadInput, want); s.read("state/state.json") != text {
			t.Errorf("the state %q was replaced", text)
		}
	}
	s.must(os.Remove(s.path("state/state.json")))
	s.start().logs("(?s)starting afresh.*leading the cluster")
}

func TestRunOnAFullDiskFallsSilentAndRecovers(t *testing.T) {
	testenv.Root(t)
	unshare, _ := testenv.Program(t, "unshare"), testenv.Program(t, "mount")
	if testing.Short() || exec.Command(unshare, "--mount", "true").Run() != nil {
		t.Skip("needs a mount namespace, and some seconds")
	}
	s := newSite(t, siteConfigAt("100"))
	s.write("keys.toml", siteKeys(2, 2, 2))
	onSmallDisk := func(then string) func(*exec.Cmd) {
		return func(cmd *exec.Cmd) {
			script := `mkdir -p state && mount -t tmpfs -o size=16k tmpfs state && ` + then + `; exec "$@"`
			cmd.Dir, cmd.Path, cmd.Args = s.dir, unshare, append([]string{"unshare", "--mount", "sh", "-c", script, "sh"}, cmd.Args...)
		}
	}
	s.start(onSmallDisk("cat /dev/zero >state/filler 2>&-")).exits(exitFailed, "cannot write the state.*no space left")

	s.start(onSmallDisk("true")).joined()
	filler := fmt.Sprintf("/proc/%d/root%s", s.cmd.Process.Pid, s.path("state/filler"))
	s.await("the end of the reservation", func(st *control.Status) bool {
		_ = os.WriteFile(filler, make([]byte, 16<<10), 0o600) // again, in case a draft held a page
		return st.Drops["unreserved_slot"] > 0 && strings.Contains(st.Hint, "the state cannot be written")
	})
	s.logs("error: cannot write the state: .*no space left")
	s.write("keys.toml", siteKeys(3, 2, 3))
	s.logs("a new key cannot be used before the state is written")
	s.must(os.Remove(filler))
	s.logs("the state can be written again")
	s.write("tschd.toml", s.read("tschd.toml")) // brings the watcher's next look forward
	s.await("the key that waited", func(st *control.Status) bool { return st.DataKey == 3 && st.Reload.LastError == "" })
}
