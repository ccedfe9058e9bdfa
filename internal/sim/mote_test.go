package sim_test

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/node"
	"github.com/tschd/tschd/internal/sim"
)

const exactClocks = "hardware = { drift_ppm = 0, wander_ppm = 0 }\n"

// mote returns a [[node]] table that runs this binary as a mote.
func mote(t *testing.T, id int, program string, script ...string) string {
	t.Helper()
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	return fmt.Sprintf("[[node]]\nid = %d\ncommand = [%q]\nenv = { %s = %q, SCRIPT = %q, GORACE = 'atexit_sleep_ms=0' }\n",
		id, self, moteVar, program, strings.Join(script, "\n"))
}

// wantTold wants the lines that a scripted mote has read.
func (r *run) wantTold(id int, lines ...string) {
	r.tb.Helper()
	got, err := os.ReadFile(filepath.Join(r.scenario.Dir, fmt.Sprint(id)))
	if want := strings.Join(lines, "\n") + "\n"; err != nil || string(got) != want {
		r.tb.Errorf("mote %d was told\n%swant\n%s%v", id, got, want, err)
	}
}

func started(id int, now time.Duration) string {
	return fmt.Sprintf(`{"op":"start","now":%d,"id":%d,"eui64":"020000000000%04x"}`, now, id, id)
}

func sleep(until time.Duration) string { return fmt.Sprintf(`{"op":"sleep","until":%d}`, until) }

func send(sfd time.Duration, psdu string) string {
	return fmt.Sprintf(`{"op":"send","channel":15,"sfd":%d,"psdu":%q}|`, sfd, psdu)
}

const (
	listen = `{"op":"listen","channel":15}|`
	ms     = time.Millisecond
)

func TestAMoteJoinsOurHeadAndIsAcknowledged(t *testing.T) {
	t.Parallel()
	r := start(t, 1, "duration = '2m'\ntopology.nodes = 2\n%s", mote(t, 2, "member"))
	r.Cluster.SetKeys(keyFile(1, 2))
	report := r.finish()
	// It corrects its offset every second, but not its rate of up to 60 ppm.
	if n := report.Nodes[1]; n.SyncRate != 1 || n.Error.Mean == 0 || n.Error.Max > 200 || n.TimeParent == nil || *n.TimeParent != head {
		t.Errorf("%+v", n)
	}
	if acks := report.Acks; acks.Due < 70 || acks.Accurate != acks.Due {
		t.Errorf("%+v", acks)
	}
	if members := r.station(head).Control.Status().Members; len(members) != 1 || !members[0].Synced {
		t.Errorf("the head knows %+v", members)
	}
}

// This mote sends no beacons at all, where a stock one's may all be on other channels.
func TestAHeadTakesItsGridBackFromAMotesKeepAlives(t *testing.T) {
	t.Parallel()
	r := start(t, 1, exactClocks+"duration = '6m'\ntopology = { kind = 'full', nodes = 2 }\n%s", mote(t, 2, "member"))
	r.Cluster.SetKeys(keyFile(1, 2))
	r.wait(4 * minute)
	r.apply(config.Reboot, 30*second, head)
	report := r.finish()
	r.wantNotice(head, node.Recovering, "3m0s")
	r.wantNotice(head, node.Leading, "recovered the grid")
	if n := report.Nodes[1]; n.SyncRate != 1 {
		t.Errorf("%+v", n)
	}
}

// This head has no RPL, so its members keep its time and do not pass it on.
func TestAMoteLeadsOurMembers(t *testing.T) {
	t.Parallel()
	r := start(t, 1, "duration = '2m'\ntopology = { kind = 'star', nodes = 3 }\n%s", mote(t, head, "head"))
	r.Cluster.SetKeys(keyFile(1, 2))
	r.wait(r.scenario.Warmup)
	acks := r.record(func(a *aired) bool { return a.Src.Long == 0 })
	report := r.finish()
	if report.SyncRate != 1 || report.Error.Mean == 0 || report.Error.Mean > 6 || report.Acks.Accurate != len(*acks) {
		t.Errorf("sync rate %v, error %+v, %+v of %d ACKs", report.SyncRate, report.Error, report.Acks, len(*acks))
	}

	r.apply(config.Reboot, second, 2)
	beacons := r.record(beaconsOf(2))
	r.wait(2 * minute)
	r.wantWell()
	r.wantNotice(2, node.CannotJoin, "no RPL DODAG")
	if len(*beacons) > 0 {
		t.Error("a member without a route sent beacons")
	}
}

func TestMoteMessagesHaveTheirTimeAndForm(t *testing.T) {
	const (
		preamble = 10*ms - 160*time.Microsecond
		sfd      = `{"op":"sfd","now":10000000}`
		frame    = `{"op":"frame","now":10128000,"sfd":10000000,"psdu":"0a0b0c","rssi":-60}` // the PHR and 3 bytes later
	)
	r := start(t, 1, exactClocks+"topology = { kind = 'star', nodes = 8 }\n%s", strings.Join([]string{
		mote(t, 1, "script", listen+send(10*ms, "0A0B0C")+sleep(5*ms), sleep(time.Hour), sleep(time.Hour)),
		mote(t, 2, "script", listen+sleep(20*ms), sleep(30*ms), sleep(40*ms), send(50*ms, "01")+sleep(1<<63-1)),
		mote(t, 3, "script", sleep(preamble), listen+sleep(time.Hour)),
		mote(t, 4, "script", sleep(preamble+1), listen+sleep(time.Hour)),
		mote(t, 5, "script", `{"op":"listen","channel":16}|`+sleep(time.Hour)),
		mote(t, 6, "script", listen+sleep(time.Hour), `{"op":"off"}|`+sleep(time.Hour)),
		mote(t, 7, "script", listen+sleep(time.Hour)) + "drift_ppm = 100\n",
		mote(t, 8, "script", sleep(-5), sleep(time.Hour)),
	}, ""))
	r.wait(second)
	r.Close()
	wake := func(now time.Duration) string { return fmt.Sprintf(`{"op":"wake","now":%d}`, now) }

	// Its radio is off after sending, so it misses the frame at 50 ms.
	r.wantTold(1, started(1, 0), wake(5*ms), `{"op":"sent","now":10128000}`, "end")
	r.wantTold(2, started(2, 0), sfd, frame, wake(40*ms), `{"op":"sent","now":50064000}`, "end")
	r.wantTold(3, started(3, 0), wake(preamble), sfd, frame, "end")
	r.wantTold(4, started(4, 0), wake(preamble+1), "end")
	r.wantTold(5, started(5, 0), "end")
	r.wantTold(6, started(6, 0), sfd, "end")
	r.wantTold(7, started(7, 0), `{"op":"sfd","now":10001000}`, `{"op":"frame","now":10129012,"sfd":10001000,"psdu":"0a0b0c","rssi":-60}`, "end")
	r.wantTold(8, started(8, 0), wake(0), "end")
}

func TestACollisionReachesAMoteSpoilt(t *testing.T) {
	const psdu = "0200013192" // with its FCS
	r := start(t, 1, exactClocks+"topology = { kind = 'star', nodes = 3 }\n%s", mote(t, 1, "script", listen+sleep(time.Hour))+
		mote(t, 2, "script", send(160*time.Microsecond, psdu)+sleep(time.Hour))+
		mote(t, 3, "script", send(330*time.Microsecond, psdu)+sleep(time.Hour)))
	r.wait(second)
	got, _ := os.ReadFile(filepath.Join(r.scenario.Dir, "1"))
	if strings.Count(string(got), `"op":"frame","now":352000,"sfd":160000`) != 1 || strings.Contains(string(got), psdu) {
		t.Errorf("the mote was told\n%s", got)
	}
}

func TestPowerEventsOnAMote(t *testing.T) {
	const synced, lost = `{"op":"synced","value":true}|`, `{"op":"synced","value":false}|`
	r := start(t, 1, pair+exactClocks+`event = [
			{ at = "1s", kind = "restart", nodes = [2], down = "1s" },
			{ at = "3s", kind = "reboot", nodes = [2], down = "1s" },
			{ at = "5s", kind = "power-off", nodes = [2] },
			{ at = "8s", kind = "power-on", nodes = [2] },
		]
		%s`, mote(t, 2, "script", lost+synced+lost+synced+sleep(time.Hour)))
	r.wait(6 * second)
	if n := r.Report().Nodes[1]; n.Running || n.Synced || n.Desyncs != 3 {
		t.Errorf("%+v", n)
	}
	r.wait(3 * second)
	r.wantTold(2, started(2, 0), "end", started(2, 2*second), "end", started(2, 0), "end", started(2, 0))
	if n := r.Report().Nodes[1]; !n.Synced || n.SyncRate != 0 {
		t.Errorf("a mote that has sent nothing is taken at its word: %+v", n)
	}
}

func TestAMisbehavingMoteEndsTheRunWithTheCause(t *testing.T) {
	for _, tc := range []struct{ name, answer, want string }{
		{"chatter", "booting", `it wrote "booting": not a JSON object; a mote's own output belongs on standard error`},
		{"a list", "[1]", "not a JSON object"},
		{"unknown op", `{"op":"dance"}`, "op is not listen, off, synced, send or sleep"},
		{"no until", `{"op":"sleep"}`, "sleep needs until"},
		{"fractional time", `{"op":"sleep","until":1.5}`, "until has the wrong type"},
		{"no value", `{"op":"synced"}`, "synced needs value"},
		{"no channel", `{"op":"listen"}`, "channel outside 11 to 26"},
		{"huge channel", `{"op":"listen","channel":300}`, "channel has the wrong type or is out of range"},
		{"no SFD", `{"op":"send","channel":15,"psdu":"00"}`, "send needs sfd"},
		{"not hex", send(ms, "xy"), "in hex"},
		{"empty frame", send(ms, ""), "1 to 127 bytes"},
		{"long frame", send(ms, strings.Repeat("00", 128)), "1 to 127 bytes"},
		{"SFD too soon", send(160*time.Microsecond-1, "00"), "an SFD at 159999, under 160µs after now, 0"},
		{"two frames", send(ms, "00") + send(9*ms, "00"), "its last frame had not ended"},
		{"long line", strings.Repeat("x", 5000), "a line of over 4096 bytes"},
		{"exit", "exit", "it ended (exit status 3) without answering start"},
		{"standstill", "spin", "keeps sleeping until a time that has passed"},
		{"no sleep", listen, "did not answer start with a sleep within 10s"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			if (tc.answer == listen || tc.answer == "spin") && testing.Short() {
				t.Skip("takes seconds")
			}
			t.Parallel()
			r := start(t, 1, pair+"%s", mote(t, 2, "script", tc.answer))
			got := fmt.Sprint(r.Run(t.Context()))
			if !strings.HasPrefix(got, "node 2 (") || !strings.Contains(got, tc.want) {
				t.Errorf("got %s, want %s", got, tc.want)
			}
		})
	}
}

func TestAMoteThatCannotBeRunIsNamed(t *testing.T) {
	scenario, err := config.ParseScenario(filepath.Join(t.TempDir(), "s.toml"), []byte("node = [{ id = 2, command = ['./absent'] }]"))
	_, errNew := sim.New(scenario, sim.Options{})
	if got := fmt.Sprint(cmp.Or(err, errNew)); !strings.Contains(got, "node 2: command") || !strings.Contains(got, "absent: no such file") {
		t.Errorf("got %s", got)
	}
}
