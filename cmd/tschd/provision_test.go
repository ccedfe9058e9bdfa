package main

import (
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/tschd/tschd/internal/control"
)

func TestProvisionWritesOneMembersFileAndNeverOverwrites(t *testing.T) {
	t.Chdir(t.TempDir())
	s := &site{T: t, dir: "."}
	s.write("tschd.toml", absentRadio+"node.eui64 = '02000000000000ff'")
	s.write("old.toml", siteKeys(2, 2, 2))
	s.write("keys.toml", "master = '"+siteKey(77)+"'\n"+siteKeys(2, 2, 2))
	const name = "02000000000000a1.toml"
	s.command("provision", "02:00:00:00:00:00:00:A1").want(t, 0, `^eui64 +02000000000000a1\nnode_key +fingerprint \w{8}\n`, "wrote "+name)
	text := s.read(name)
	if info, err := os.Stat(name); err != nil || info.Mode() != 0o600 || strings.Contains(text, siteKey(77)) || !strings.Contains(text, siteKey(2)) {
		t.Errorf("got %v, %v, with:\n%s", info, err, text)
	}
	if o := outcomeOf("provision", "02000000000000a1", "--keys", "keys.toml", "--out", "-"); o.stdout != text {
		t.Errorf("got %+v", o)
	}
	for args, want := range map[string]string{
		"02000000000000a1 --keys keys.toml":            "never overwrites",
		"02000000000000a2 --keys " + name:              "a member's key file",
		"02000000000000a2 --keys old.toml":             "no master secret",
		"02000000000000a2 --keys keys.toml --config x": "config keys",
		"02000000000000a2 --config absent":             "--keys FILE does without",
		"02000000000000ff --config tschd.toml":         "the head's own",
		"03000000000000a2 --keys keys.toml":            "group address",
		"a2 --keys keys.toml":                          "16 hex digits",
		"--keys keys.toml":                             "want one EUI-64",
	} {
		outcomeOf(strings.Fields("provision "+args)...).want(t, exitBadInput, "^$", want)
	}
	if files, _ := os.ReadDir("."); len(files) != 4 {
		t.Errorf("the folder holds %v", files)
	}
}

func TestAProvisionedMemberTakesItsAddressFromItsKeyFile(t *testing.T) {
	s := newSite(t, siteConfig+"node.role = 'member'")
	s.write("head.toml", "master = '"+siteKey(77)+"'\n"+siteKeys(2, 2, 2))
	provision := func(addr string) {
		s.write("keys.toml", outcomeOf("provision", addr, "--keys", s.path("head.toml"), "--out", "-").stdout)
	}
	provision("0200000000000003")
	s.start().exits(exitBadInput, "node 3 of the emulated cluster, and emulation.node is 2")
	provision("02000000000000a1")
	s.start().await("a route", func(st *control.Status) bool { return st.Routed })
	s.command("status").want(t, 0, `(?s)^member 02000000000000a1: .*\nsource .*0200000000000001 +parent +[01]\.`, "^$")
	s.command("blacklist", "add", "fd00::3").want(t, exitBadInput, "^$", "only the head")

	provision("02000000000000a2")
	if st := s.reloads(1, 0); st.EUI64 != 0x02000000000000a1 || !slices.Equal(st.Reload.NeedsRestart, []string{"eui64"}) {
		t.Errorf("got %+v", st)
	}
	s.signal(syscall.SIGTERM)
	if s.exits(0, "a restart is needed to apply: eui64"); s.logCount("reloaded|weakens") > 0 {
		t.Error(s.read("log"))
	}
	s.start().logs("is member 02000000000000a2")
}

func TestAMasterThatIsAddedLaterReachesTheEmulatedMembers(t *testing.T) {
	s := newSite(t, siteConfig)
	s.write("keys.toml", siteKeys(2, 2, 2))
	s.start().eventually("an unprovisioned member", func() bool { return strings.Contains(s.command("status").stdout, "unprovisioned") })
	s.write("keys.toml", "master = '"+siteKey(77)+"'\n"+siteKeys(2, 2, 2))
	// Members that kept the default would report too rarely for this.
	s.write("tschd.toml", siteConfig+"thresholds.member_timeout = '90s'\n")
	s.logs("master = fingerprint")
	s.provisioned(2)
	from := s.synced().ASN
	s.await("two minutes", func(st *control.Status) bool {
		if silent := st.Members[1].SilentS; silent > 60 {
			t.Fatalf("a member has been silent for %v s", silent)
		}
		return st.ASN > from+12000
	})
	if s.logCount("weakens the defences") != 1 {
		t.Error(s.read("log"))
	}
}
