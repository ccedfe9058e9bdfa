package main

import (
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"github.com/tschd/tschd/internal/control"
	"github.com/tschd/tschd/internal/testenv"
)

func (s *site) provisioned(members int) {
	s.Helper()
	s.await("reports under the members' own keys", func(st *control.Status) bool {
		count := 0
		for _, m := range st.Members {
			if m.Provisioned && m.Routed {
				count++
			}
		}
		return count == members
	})
}

// background runs a command until the function that it returns is called.
func (s *site) background(command string) (stop func()) {
	s.Helper()
	words := strings.Fields(command)
	cmd := exec.CommandContext(s.Context(), words[0], words[1:]...)
	s.must(cmd.Start())
	return func() { _ = cmd.Process.Kill(); _ = cmd.Wait() }
}

// keepsOut shows that it is the firewall that a ping is lost to, and not the air.
func (s *site) keepsOut(ping string) {
	s.Helper()
	blocked := s.routed().Drops["firewall_blocked"]
	s.prints(ping+"-W 0.5 fd00::2", "100% packet loss")
	s.await("a blocked packet", func(st *control.Status) bool { return st.Drops["firewall_blocked"] > blocked })
}

func TestAFloodingHostIsBlockedAcrossARestartUntilItIsLifted(t *testing.T) {
	s := newBorderSite(t, "", "")
	there := s.otherHost()
	testenv.Run(t, there+"ip address add 2001:db8::3/64 dev lan nodad")
	s.forward()
	rude, polite := there+pingOnce+"-I 2001:db8::2 ", there+pingOnce+"-I 2001:db8::3 "
	s.start().provisioned(3)
	s.prints(rude+"fd00::2", "64 bytes from")

	var stops []func()
	for _, member := range []string{"fd00::2", "fd00::3", "fd00::4"} {
		if s.command("blacklist", "list").want(t, 0, "^$", "empty"); t.Failed() {
			t.Fatalf("blocked before %s was flooded", member)
		}
		defer s.background(there + "ping -q -i 0.5 -I 2001:db8::3 " + member)()
		stops = append(stops, s.background(there+"ping -q -f -I 2001:db8::2 "+member))
		s.logs("warning: flood reported by 020000000000000" + member[6:] + ", from 2001:db8::2")
	}
	s.logs("warning: blacklisted 2001:db8::2: flood, for 24h")
	for _, stop := range stops {
		stop()
	}
	s.keepsOut(rude)
	if s.prints(polite+"fd00::4", "64 bytes from"); s.logCount("db8::3") > 0 {
		t.Errorf("the polite host is in the log:\n%s", s.read("log"))
	}

	s.signal(syscall.SIGKILL)
	<-s.ended
	s.start().keepsOut(rude)
	s.command("blacklist", "list").want(t, 0, `^.*\n2001:db8::2 +flood +in 23h.*\n$`, "^$")
	s.command("blacklist", "lift", "2001:db8::2").want(t, 0, "no longer blacklisted", "^$")
	s.prints(rude+"fd00::2", "64 bytes from")

	config := s.read("tschd.toml")
	s.write("tschd.toml", config+"firewall.block = ['2001:db8::/64']\n")
	s.logs("firewall.block has 2001:db8::/64")
	s.keepsOut(polite)
	s.write("tschd.toml", config)
	s.logs("firewall.block no longer has 2001:db8::/64")
	s.prints(polite+"fd00::2", "64 bytes from")
}

func TestBlacklistAddsListsAndLifts(t *testing.T) {
	s := newSite(t, siteConfig+"firewall.block = ['2001:db8:bad::/48']")
	s.command("blacklist", "add", "fd00::3").want(t, exitFailed, "^$", "not running")
	s.start().provisioned(2)
	for _, step := range []struct {
		args   string
		status int
		text   string
	}{
		{"add fd00::3 --reason stolen", 0, "^0200000000000003 is blacklisted until"},
		{"add 2001:db8:1::/64 --for 48h", 0, "for 48h"},
		{"add 2001:db8:bad::1", 0, "is blacklisted"},
		{"list", 0, `bad::/48 +config +never.*\n0200000000000003 +operator +never +stolen\n2001:db8:1::/64 +operator +in 4[78]h`},
		{"list --json", 0, `(?s)^\[.*"node": "0200000000000003".*"expires_s": null`},
		{"lift 2001:db8:bad::/48", exitBadInput, "firewall.block of .*tschd.toml; edit"},
		{"lift 2001:db8:bad::1", 0, "lifted, but it is still blocked by 2001:db8:bad::/48"},
		{"lift 2001:db8:1::1", exitBadInput, "blocked by the entry 2001:db8:1::/64"},
		{"lift 0200000000000002", exitBadInput, "not on the blacklist"},
		{"add fd00::1", exitBadInput, "the head itself"},
		{"add fd00::2 --for 0s", exitBadInput, "above zero"},
		{"add nonsense", exitBadInput, "not an EUI-64"},
		{"add", exitBadInput, "want one target"},
		{"", exitBadInput, "list, add or lift"},
		{"add 2001:db8::9 --for 5s", 0, "for 5s"},
	} {
		stdout, stderr := step.text, "^$"
		if step.status != 0 {
			stdout, stderr = stderr, stdout
		}
		s.command(strings.Fields("blacklist "+step.args)...).want(t, step.status, stdout, stderr)
	}
	s.logs("no longer blacklisted 2001:db8::9: it has expired")
	s.command("status").want(t, 0, `(?s)0200000000000003 +synced.* blacklisted\n.*stolen`, "^$")
	s.command("blacklist", "lift", "02:00:00:00:00:00:00:03").want(t, 0, "^0200000000000003 is no longer", "^$")
}
