package main

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"os/user"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/tschd/tschd/internal/control"
	"github.com/tschd/tschd/internal/node"
	"github.com/tschd/tschd/internal/testenv"
)

const votingConfig = "cluster_time.protocol = 'median'\ncluster_time.round = '4s'\n"

func newVotingSite(t *testing.T, config string) *site {
	t.Helper()
	s := newSite(t, config)
	s.write("cluster.toml", "[topology]\nkind = 'full'\nnodes = 5\n")
	return s
}

func (s *site) keepsTime(mode node.TimeMode, voters int) *node.TimeStatus {
	s.Helper()
	return s.await(fmt.Sprintf("cluster time in mode %s with %d voters", mode, voters), func(st *control.Status) bool {
		return st.ClusterTime != nil && st.ClusterTime.Mode == mode && st.ClusterTime.Voters == voters
	}).ClusterTime
}

func TestGroupsAndTheProtocolReloadHot(t *testing.T) {
	s := newVotingSite(t, siteConfig).start()
	s.synced()
	s.command("status", "--asn", "5").want(t, exitFailed, "^$", "no cluster time")

	s.write("tschd.toml", siteConfig+votingConfig)
	s.keepsTime(node.Consensus, 5)
	s.logs("cluster time is agreed")
	s.command("status").want(t, 0, `Time +consensus, 5 of 5 voters; the system clock is [-+]0\.0\d+ s from it\n +ASN \d+ begins at 2`, "^$")

	const four = "'0200000000000001', '0200000000000002', '0200000000000003', '0200000000000004'"
	s.write("tschd.toml", siteConfig+votingConfig+"cluster_time.groups = [["+four+"]]\n")
	s.keepsTime(node.Consensus, 4)

	s.write("tschd.toml", siteConfig+votingConfig+"cluster_time.quorum = 1\ncluster_time.groups = [["+four+", '0200000000000009']]\n")
	s.keepsTime(node.Following, 4)
	s.logs("warning: cluster time follows the head: too few voters: 4 heard of a group of 5")
	s.command("status").want(t, 0, "Time +following the head: too few voters", "^$")

	s.write("tschd.toml", siteConfig)
	s.await("no cluster time", func(st *control.Status) bool { return st.ClusterTime == nil })
}

func TestAMemberVotesAndConvertsBetweenSlotsAndTime(t *testing.T) {
	s := newVotingSite(t, siteConfig+votingConfig+"node.role = 'member'\n").start()
	now := s.keepsTime(node.Consensus, 5)
	convert := func(flag, value string) (c control.Conversion) {
		s.must(json.Unmarshal([]byte(s.command("status", "--json", flag, value).stdout), &c))
		return c
	}
	later := convert("--asn", fmt.Sprint(now.ASN+6000))
	if miss := later.UTC.Sub(now.UTC) - time.Minute; miss.Abs() > 5*time.Millisecond {
		t.Errorf("6000 slots last a minute and %v", miss)
	}
	if back := convert("--utc", later.UTC.Add(5*time.Millisecond).Format(time.RFC3339Nano)); back.ASN != later.ASN {
		t.Errorf("the middle of slot %d is in slot %d", later.ASN, back.ASN)
	}
	s.command("status", "--utc", "noon").want(t, exitBadInput, "^$", "not a time such as")
	s.command("status", "--utc", "1990-01-01T00:00:00Z").want(t, exitBadInput, "^$", "before the first slot")
	s.command("status", "--asn", "18446744073709551615").want(t, exitBadInput, "^$", "ten years")
	s.command("probe", "0200000000000003").want(t, exitBadInput, "^$", "only the head can probe")
}

func TestProbeMeasuresAMemberTwoHopsAway(t *testing.T) {
	s := newSite(t, siteConfig).start()
	s.provisioned(2)
	var found node.ProbeResult
	s.eventually("a probe that passes", func() bool {
		return json.Unmarshal([]byte(s.command("probe", "fd00::3", "--json").stdout), &found) == nil && found.Verdict == node.VerdictOK
	})
	if found.Hops != 2 || max(found.OffsetUS, -found.OffsetUS) > 25 || found.DelayUS <= 0 || found.DelayUS > found.BoundUS {
		t.Errorf("found %+v", found)
	}
	s.command("probe", "0200000000000003", "--method", "SOM").want(t, 0, `hop 2, by SOM\noffset .* µs\ndelay .* µs, bound .*\nverdict +ok\n$`, "^$")

	s.command("probe", "0200000000000009").want(t, exitFailed, "^$", "^there is no route to 0200000000000009$")
	s.command("probe", "0200000000000001").want(t, exitBadInput, "^$", "the head itself")
	s.command("probe", "2001:db8::3").want(t, exitBadInput, "^$", "neither an EUI-64 nor")
	s.command("probe", "fd00::3", "--method", "ntp").want(t, exitBadInput, "^$", `sdm or som, not "ntp"`)
}

func TestProbeFindsADelayOnThePath(t *testing.T) {
	s := newSite(t, siteConfig)
	s.write("cluster.toml", s.read("cluster.toml")+"[[event]]\nat = '0s'\nkind = 'pulse-delay'\nnodes = [2, 3]\ndelay = '100us'\n")
	s.start().provisioned(2)
	var found outcome
	s.eventually("a verdict", func() bool { found = s.command("probe", "fd00::3"); return strings.Contains(found.stdout, "offset") })
	found.want(t, exitFailed, `delay +[56]\d\.\d µs.*\nverdict +delayed`, "^delayed$")
}

// startChrony runs chronyd so that it cannot set the clock, with no network port.
func (s *site) startChrony(chronyd string) {
	s.Helper()
	self, err := user.Current()
	s.must(err)
	s.write("chrony.conf", fmt.Sprintf("refclock SOCK %s refid TSCH poll 0\nport 0\ncmdport 0\nbindcmdaddress /\npidfile %s\nlogdir %s\nlog refclocks\n",
		s.path("sock"), s.path("chrony.pid"), s.dir))
	log, err := os.Create(s.path("chrony.log"))
	s.must(err)
	defer log.Close()
	ctx, cancel := context.WithTimeout(s.Context(), 2*siteDeadline)
	cmd := exec.CommandContext(ctx, chronyd, "-x", "-d", "-U", "-u", self.Username, "-f", s.path("chrony.conf"))
	cmd.Stderr = log
	s.must(cmd.Start())
	s.Cleanup(func() { cancel(); _ = cmd.Wait() })
}

func TestChronyTakesAMembersTime(t *testing.T) {
	if testing.Short() {
		t.Skip("runs in real time")
	}
	chronyd := testenv.Program(t, "chronyd")
	s := newSite(t, siteConfigAt("1")+votingConfig+"node.role = 'member'\nrealtime.priority = 0\nchrony.socket = 'sock'\n")
	// The emulated head's clock keeps true time, and this host's then loses 100 µs a second.
	s.write("cluster.toml", "[topology]\nnodes = 2\n[[node]]\nid = 1\ndrift_ppm = 0\n[[node]]\nid = 2\ndrift_ppm = -100\n")
	s.start().logs("warning: chrony gets no time: nothing listens on")
	s.startChrony(chronyd)
	s.logs("offering cluster time to chrony")
	s.eventually("chronyd select us", func() bool { return strings.Contains(s.read("chrony.log"), "Selected source TSCH") })

	// Its log has a line for each sample, with the offset that it was given.
	samples := regexp.MustCompile(`TSCH +\d+ N 0 +(\S+)`).FindAllStringSubmatch(s.read("refclocks.log"), -1)
	if len(samples) < 3 {
		t.Fatalf("chronyd logged:\n%s", s.read("refclocks.log"))
	}
	first, _ := strconv.ParseFloat(samples[0][1], 64)
	last, _ := strconv.ParseFloat(samples[len(samples)-1][1], 64)
	if gain := (last - first) / float64(len(samples)-1); first <= 0 || first > 0.02 || gain < 50e-6 || gain > 200e-6 {
		t.Errorf("cluster time is %g s ahead and gains %g s a sample", first, gain)
	}
}
