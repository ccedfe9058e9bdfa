// Package packaging_test installs the package under a real systemd, and uses it as
// an operator would.
package packaging_test

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/tschd/tschd/internal/logbook"
	"github.com/tschd/tschd/internal/testenv"
)

const (
	oldVersion, newVersion = "1.0.0", "1.0.1"

	configPath = "/etc/tschd/tschd.toml"
	keysPath   = "/etc/tschd/keys.toml"
	statePath  = "/var/lib/tschd/state.json"

	speed          = 5
	slotsPerSecond = 100 * speed
	member         = "0200000000000003"
)

// configure sets up a head with two emulated members, one behind the other.
func configure(t *testing.T, c *container, speed int, events string) {
	t.Helper()
	c.write(t, "/etc/tschd/cluster.toml", `[topology]
kind = "line"
nodes = 3
`+events)
	c.write(t, configPath, fmt.Sprintf(`[emulation]
scenario = "cluster.toml"
speed = %d
[network]
eb_period = "2s"
tun = "tsch0"
[metrics]
listen = 9464
[realtime]
cpu = 0
[thresholds]
member_timeout = "30s"
max_retries = 7
`, speed))
}

// TestService is one story, so a step that fails ends it.
func TestService(t *testing.T) {
	if os.Getenv("TSCHD_TEST_SERVICE") != "1" {
		t.Skip("downloads and boots a Debian system; run it with make test-service")
	}
	testenv.Root(t)
	c := boot(t)
	for _, version := range []string{oldVersion, newVersion} {
		buildPackage(t, version, filepath.Join(c.root, "opt"))
	}
	passed := t.Run("install makes keys and starts nothing", c.install) &&
		t.Run("the shipped config says what to fill in", c.startUnconfigured) &&
		t.Run("the service leads as its own user", c.lead) &&
		t.Run("ping reaches a member through the interface", c.ping) &&
		t.Run("the socket and keys are closed to others", c.keepOthersOut) &&
		t.Run("a key is rotated", c.rotateKey) &&
		t.Run("reload applies a good file and survives a bad one", c.reload) &&
		t.Run("the watchdog restarts a frozen slot process", c.freeze) &&
		t.Run("an upgrade keeps config, keys and state", c.upgrade) &&
		t.Run("the journal tells of a lost member", c.loseMember) &&
		t.Run("the sandbox holds", c.probeSandbox) &&
		t.Run("the filter lets the slot process go real-time", c.enterRealtime) &&
		t.Run("udev opens the radio's nodes", c.applyUdevRule) &&
		t.Run("remove keeps everything and purge keeps the state", c.remove)
	if !passed {
		t.Log(c.run(t, "journalctl -u tschd -n 40"))
	}
}

func installScript(version string) string { return "dpkg -i /opt/tschd_" + version + "_*.deb" }

func (c *container) install(t *testing.T) {
	c.run(t, installScript(oldVersion), "tschd is not started")
	c.run(t, "tschd --version", oldVersion)
	c.run(t, "stat -c '%U %a' "+keysPath, "tschd 600")
	c.refuse(t, "systemctl is-active tschd", "inactive")
	c.refuse(t, "systemctl is-enabled tschd", "disabled")
	c.run(t, "man tschd-run", "--config")
	c.run(t, "bash -c '. /usr/share/bash-completion/completions/tschd; complete -p tschd'")
	c.run(t, "tschd check --config /usr/share/doc/tschd/configs/demo/tschd.toml")
	c.run(t, `cd /usr/share/doc/tschd; test -s README.md; for page in README.md docs/*.md; do
		for link in $(grep -oP '\]\(\K(?!http)[^)#]+' $page); do ls $(dirname $page)/$link; done
	done`, "docs/../systemd/tschd.service", "./docs/deployment.md")
	t.Log(c.run(t, "systemd-analyze security --threshold=30 tschd >/tmp/score; tail -n 1 /tmp/score"))
}

func (c *container) startUnconfigured(t *testing.T) {
	const advice = `set board = "openlabs" or "lab11"`
	c.refuse(t, "tschd check", configPath, advice)
	c.refuse(t, "systemctl enable --now tschd && systemctl is-active tschd")
	contains(t, "the failure", c.awaitEntry(t, logbook.Failed, "PRIORITY=3")["REASON"], configPath, advice)
	c.run(t, "systemctl show tschd -p ExecMainStatus -p SubState", "ExecMainStatus=2", "SubState=auto-restart")

	c.run(t, "sed 's/^# \\(board = .openlabs\\)/\\1/' "+configPath+" >/etc/tschd/named.toml")
	c.run(t, "tschd check --config /etc/tschd/named.toml; rm /etc/tschd/named.toml", "at86rf233")
}

func (c *container) lead(t *testing.T) {
	configure(t, c, speed, "") // and systemd's next try succeeds
	c.awaitStatusLine(t, "leading, 2 of 2 members synced, data key 2")
	uid := c.run(t, "id -u tschd")
	for _, pid := range []string{c.property(t, "MainPID"), strconv.Itoa(c.status(t).SlotPID)} {
		c.run(t, "cd /proc/"+pid+"; cat status coredump_filter; tr -s ' ' <limits",
			"Uid:\t"+uid+"\t"+uid, "CapBnd:\t0000000000001000", "NoNewPrivs:\t1", "\n00000000\n", "Max core file size 0 0")
	}
	c.run(t, "cat /proc/"+strconv.Itoa(c.status(t).SlotPID)+"/status", "CapPrm:\t0000000000000000")
	c.run(t, "curl -fsS http://127.0.0.1:9464/metrics", "tschd_")
}

func (c *container) ping(t *testing.T) {
	c.awaitEntry(t, logbook.InterfaceReady, "")
	c.await(t, "ping -6 -n -c 1 -W 5 -s 1232 fd00::3", "1240 bytes from fd00::3")
}

func (c *container) keepOthersOut(t *testing.T) {
	c.run(t, "runuser -u tschd -- tschd status", member)
	c.refuse(t, "runuser -u nobody -- tschd status", "/run/tschd/control")
	c.refuse(t, "runuser -u nobody -- stat /run/tschd/control", "Permission denied")
	c.run(t, "stat -c '%U %a' /run/tschd/control", "tschd 600")
	c.refuse(t, "runuser -u nobody -- cat "+keysPath, "Permission denied")
}

// rotateKey follows docs/running.md.
func (c *container) rotateKey(t *testing.T) {
	reloaded := "journalctl -u tschd -o cat EVENT=reloaded"
	c.run(t, `echo "3 = \"$(od -An -N16 -tx1 /dev/urandom | tr -d ' ')\"" >>`+keysPath)
	c.await(t, reloaded, "link_keys.3")
	keys := regexp.MustCompile(`[0-9a-f]{32}`).FindAllString(c.run(t, "cat "+keysPath), -1)
	c.run(t, "sed -i 's/^data_key = 2/data_key = 3/' "+keysPath)
	c.awaitStatusLine(t, "2 of 2 members synced, data key 3")
	c.outlastMemberTimeout(t)
	c.run(t, "sed -i '/^2 = /d' "+keysPath)
	c.await(t, reloaded, "link_keys.2 removed")
	c.outlastMemberTimeout(t)

	c.run(t, "systemctl status tschd", "2 of 2 members synced, data key 3")
	c.run(t, "journalctl -u tschd EVENT=member-lost EVENT=reload-rejected", "No entries")
	journal := c.run(t, "journalctl -o export")
	if len(keys) != 4 {
		t.Errorf("the file had %d keys, want the master and 3", len(keys))
	}
	for i, key := range keys {
		if strings.Contains(journal, key) {
			t.Errorf("key %d is in the journal", i+1)
		}
	}
}

// outlastMemberTimeout waits until a member that had been cut off would be missed.
func (c *container) outlastMemberTimeout(t *testing.T) {
	t.Helper()
	until := c.status(t).ASN + 35*100
	eventually(t, "the slots to advance", func() bool { return c.status(t).ASN > until })
}

func (c *container) reload(t *testing.T) {
	pid := c.property(t, "MainPID")
	c.run(t, "systemctl reload tschd") // no file has changed, so only the signal can do this
	c.awaitEntry(t, logbook.Reloaded, "'REASON=no value in effect has changed'")

	c.run(t, "sed -i 's/^max_retries = 7/max_retrys = 3/' "+configPath+"; systemctl reload tschd")
	contains(t, "the rejection", c.awaitEntry(t, logbook.ReloadRejected, "PRIORITY=3")["REASON"], configPath+":13", "max_retries?")
	c.awaitStatusLine(t, "2 of 2 members synced, data key 3, last reload rejected")

	c.run(t, "sed -i 's/^max_retrys/max_retries/' "+configPath+"; systemctl reload tschd")
	c.awaitEntry(t, logbook.Reloaded, "'REASON=thresholds.max_retries = 3'")
	c.await(t, "systemctl is-active tschd", "active")
	if now := c.property(t, "MainPID"); now != pid {
		t.Errorf("the process is %s, was %s", now, pid)
	}
}

// resumes checks that the slots have run on unbroken across a restart.
func resumes(t *testing.T, c *container, restart func()) {
	t.Helper()
	run := c.thisRun(t)
	before, began := c.status(t), time.Now()
	restart()
	eventually(t, "another run", func() bool { return c.thisRun(t) != run && c.property(t, "ActiveState") == "active" })
	contains(t, "leading", c.awaitEntry(t, logbook.Leading, c.thisRun(t))["REASON"], "resumed the grid")
	c.awaitStatusLine(t, "2 of 2 members synced, data key 3")
	counted, passed := float64(c.status(t).ASN-before.ASN)/slotsPerSecond, time.Since(began).Seconds()
	t.Logf("the ASN counted %.1f s of %.1f s", counted, passed)
	// A status may be a little old. A grid that had paused would be out by the whole outage.
	if math.Abs(counted-passed) > 5 {
		t.Error("the slot grid has moved")
	}
}

func (c *container) freeze(t *testing.T) {
	frozen := strconv.Itoa(c.status(t).SlotPID)
	resumes(t, c, func() {
		c.run(t, "kill -STOP "+frozen)
		c.awaitStatusLine(t, "the slot process does not answer")
	})
	c.run(t, "journalctl -u tschd -p warning", "the slots have stopped", "Watchdog timeout", "aborted by the watchdog: the slot process is frozen")
	c.refuse(t, "kill -0 "+frozen)
}

func (c *container) upgrade(t *testing.T) {
	const digest = "sha256sum /etc/tschd/*; stat -c '%n %U %a' /etc/tschd/*"
	before := c.run(t, digest)
	// Only the stored state can tell the new run where the grid was.
	resumes(t, c, func() { c.run(t, installScript(newVersion)) })
	c.awaitEntry(t, logbook.Stopped, "")
	contains(t, "the start", c.awaitEntry(t, logbook.Started, c.thisRun(t))["MESSAGE"], "tschd "+newVersion)
	c.run(t, digest, before)
	c.run(t, "systemctl is-enabled tschd")
}

func (c *container) loseMember(t *testing.T) {
	configure(t, c, 4*speed, "[[event]]\nat = '2m'\nkind = 'power-off'\nnodes = [3]\n")
	c.run(t, "systemctl restart tschd")
	first := c.status(t).ASN
	e := c.awaitEntry(t, logbook.MemberLost, "NODE="+member)
	asn, _ := strconv.ParseInt(e["ASN"], 10, 64)
	if e["PRIORITY"] != "4" || e["EVENT"] != "member-lost" || e["REASON"] != "nothing heard for 30s" || asn <= first {
		t.Errorf("after ASN %d, got %v", first, e)
	}
	c.run(t, "journalctl -u tschd NODE="+member, "member joined", "member lost")
	if out := c.run(t, "journalctl -u tschd -p warning", "member lost "+member); strings.Contains(out, "member joined") {
		t.Errorf("a join is among the warnings:\n%s", out)
	}
	c.run(t, "journalctl -u tschd -x -p warning", "Subject: A member has gone silent", "Nothing has come from "+member)
	c.run(t, "tschd blacklist add 2001:db8::2 && tschd blacklist lift 2001:db8::2", "no longer blacklisted")
	c.awaitEntry(t, logbook.Lifted, "HOST=2001:db8::2")
	runRecipes(t, c)
}

// runRecipes wants each journalctl command of the manual to find something.
func runRecipes(t *testing.T, c *container) {
	t.Helper()
	page := c.run(t, "cat /usr/share/doc/tschd/docs/journal.md")
	recipes := regexp.MustCompile(`(?m)^journalctl .*`).FindAllString(page, -1)
	if len(recipes) == 0 {
		t.Error("docs/journal.md has no recipes")
	}
	for _, recipe := range recipes {
		if out := c.run(t, recipe); out == "" || strings.Contains(out, "No entries") {
			t.Errorf("%s finds nothing", recipe)
		}
	}
}

func (c *container) remove(t *testing.T) {
	const digest = "sha256sum " + configPath + " " + keysPath
	before := c.run(t, digest)
	c.run(t, "systemctl is-active tschd; dpkg --remove tschd")
	c.refuse(t, "pgrep -u tschd")
	c.run(t, installScript(newVersion))
	c.run(t, digest, before)
	c.refuse(t, "systemctl is-active tschd", "inactive")

	state := c.run(t, "cat "+statePath)
	c.run(t, "rm /etc/tschd/cluster.toml; dpkg --purge tschd", "Keeping /var/lib/tschd")
	c.run(t, "cat "+statePath, state)
	if left := c.run(t, "find /etc /usr -name '*tschd*'"); left != "" {
		t.Errorf("purge has left:\n%s", left)
	}

	// A cluster's keys that are put there before the first install are adopted.
	c.run(t, "mkdir /etc/tschd; echo '# ours' >"+keysPath+"; "+installScript(newVersion))
	c.run(t, "stat -c '%U %a' "+keysPath+"; cat "+keysPath, "tschd 600\n# ours")
}
