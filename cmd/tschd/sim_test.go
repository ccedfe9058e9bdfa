package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tschd/tschd/internal/testenv"
)

const (
	simBeaconKey = "b0b1b2b3b4b5b6b7b8b9babbbcbdbebf"
	simDataKey   = "d0d1d2d3d4d5d6d7d8d9dadbdcdddedf"
)

func scenarioFile(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "scenario.toml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestSimExitStatusesAndOutput(t *testing.T) {
	const short = "duration = '30s'\nseed = 5\ntopology.nodes = 2\n"
	for _, tc := range []struct {
		name, scenario, flags string // SELF stands for the scenario's path
		status                int
		stdout, stderr        string
	}{
		{"text, and no progress off a terminal", short, "", 0, `^2 nodes, seed 5: 30s(?s:.*) 2 +synced +1 +1 `, `^$`},
		{"seed 0", short, "--seed 0", 0, `seed 0:`, `^$`},
		{"verbose", short, "-v --json", 0, `^{`, `node 2 +joined through 0200000000000001`},
		{"warning", short + "event = [{ at = '1h', kind = 'power-off', nodes = [2] }]", "", 0, `nodes`, `warning: .*never happens`},
		{"bad scenario", "topology.nodez = 2", "", exitBadInput, `^$`, `scenario.toml:1: .*nodes`},
		{"two scenarios", short, "SELF", exitBadInput, `^$`, `want one scenario file, got 2`},
		{"bad seed", short, "--seed -1", exitBadInput, `^$`, `--seed`},
		{"capture over the scenario", short, "--pcap SELF", exitBadInput, `^$`, `would be overwritten`},
		{"capture below a file", short, "--pcap SELF/air.pcap", exitBadInput, `^$`, `--pcap: .*not a directory`},
		{"capture on a full disk", short, "--pcap /dev/full", exitFailed, `^$`, `no space left`},
		{"page over the scenario", short, "--html SELF", exitBadInput, `^$`, `--html: .*would be overwritten`},
		{"page below a file, before the run", short, "-v --html SELF/run.html", exitBadInput, `^$`, `^--html: .*not a directory`},
		{"page over the capture", short, "--html SELF.out --pcap SELF.out", exitBadInput, `^$`, `both name`},
		{"page on a full disk, which costs no report", short, "--html /dev/full", exitFailed, `^2 nodes`, `--html: .*no space left`},
		{"missing mote", short + "node = [{ id = 2, command = ['./mote'] }]", "", exitBadInput, `^$`, `node 2: .*cannot be run`},
		{"failing mote", short + "node = [{ id = 2, command = ['sh', '-c', 'echo oops >&2; exit 4'] }]", "", exitFailed, `^$`, `^oops\nnode 2 .*exit status 4`},
	} {
		t.Run(tc.name, func(t *testing.T) {
			path := scenarioFile(t, tc.scenario)
			flags := strings.Fields(tc.flags)
			for i := range flags {
				flags[i] = strings.Replace(flags[i], "SELF", path, 1)
			}
			outcomeOf(append([]string{"sim", path}, flags...)...).want(t, tc.status, tc.stdout, tc.stderr)
		})
	}
}

// Scripts rely on these names.
func TestSimJSONHasItsKeys(t *testing.T) {
	o := outcomeOf("sim", "--json", scenarioFile(t, "duration = '30s'\ntopology.nodes = 2"))
	var report map[string]json.RawMessage
	var nodes []json.RawMessage
	if err := errors.Join(json.Unmarshal([]byte(o.stdout), &report), json.Unmarshal(report["nodes"], &nodes)); err != nil || len(nodes) != 2 {
		t.Fatalf("%v in %+v", err, o)
	}
	for want, text := range map[string][]byte{
		"acks alarms chip_violations cluster_time delivery error_us exchanges nodes nonce_reuses routes seed sync_rate virtual_seconds wall_seconds": []byte(o.stdout),
		"blacklisted desyncs drops error_us honest honest_path hops id routed running sync_rate synced time_parent":                                  nodes[1],

		"max mean p99":         report["error_us"],
		"complete_at_s":        report["routes"],
		"accurate due on_time": report["acks"],
		"received sent unsent": report["delivery"],
	} {
		var object map[string]json.RawMessage
		err := json.Unmarshal(text, &object)
		if got := strings.Join(slices.Sorted(maps.Keys(object)), " "); err != nil || got != want {
			t.Errorf("got %s, want %s; %v", got, want, err)
		}
	}
	o.want(t, 0, `"virtual_seconds": 30,(?s:.*)"time_parent": null(?s:.*)"alarms": \[\]`, `^$`)
}

func TestProgressRedrawsOneLineAndClearsIt(t *testing.T) {
	var out strings.Builder
	p := &progress{out: &out, total: time.Hour, began: time.Now().Add(-10 * time.Minute)}
	p.show(15 * time.Minute)
	p.drawn = time.Now().Add(time.Hour)
	p.show(16 * time.Minute) // too soon after the last
	p.clear()
	outcome{stdout: out.String()}.want(t, 0, `^\r 25 %  15m0s of 1h0m0s, 30m\d+s to go\x1b\[K\r\x1b\[K$`, "")
}

// simCapture returns a capture with every kind of frame that a cluster sends, those
// of a reboot included.
func simCapture(t *testing.T, settings string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "new", "air.pcap")
	outcomeOf("sim", "--pcap", path, scenarioFile(t, fmt.Sprintf(`duration = "3m"
		topology.nodes = 3
		traffic.period = "5s"
		keys.link_keys = { 1 = %q, 2 = %q }
		event = [{ at = "1m", kind = "reboot", nodes = [1, 3] }]
		%s`, simBeaconKey, simDataKey, settings))).want(t, 0, "", `^$`)
	return path
}

var captureSettings = []string{
	"",
	"traffic.size = 8\nhardware.chip = 'at86rf233'",
	"traffic.size = 86\nhardware.host = 'pi3-stock'\nnetwork = { timeslot = '15ms', security = 'mic-128' }",
}

func TestDecodeVerifiesEveryFrameOfASimulation(t *testing.T) {
	for _, settings := range captureSettings {
		o := outcomeOf("decode", simCapture(t, settings), "--json", "--key", "1="+simBeaconKey, "--key", "2="+simDataKey)
		types := map[string]int{}
		for line := range strings.Lines(o.stdout) {
			var f struct{ Type, FCS, MIC, Error string }
			if err := json.Unmarshal([]byte(line), &f); err != nil || f.FCS != "ok" || f.MIC != "ok" || f.Error != "" {
				t.Fatalf("%q: %s", settings, line)
			}
			types[f.Type]++
		}
		if min(types["beacon"], types["data"], types["ack"]) < 50 {
			t.Errorf("%q: %v; %s", settings, types, o.stderr)
		}
	}
}

func TestTsharkDissectsAndDecryptsASimulation(t *testing.T) {
	t.Parallel()
	tshark := testenv.Program(t, "tshark")
	for _, settings := range captureSettings {
		args := []string{"-n", "-r", simCapture(t, settings), "-T", "fields", "-E", "separator=|", "-o", "6lowpan.context0:fd00::/64", "-o", "udp.check_checksum:TRUE"}
		args = append(args, "--disable-protocol", "mndp") // which claims the readings' port
		for index, key := range []string{simBeaconKey, simDataKey} {
			args = append(args, "-o", fmt.Sprintf(`uat:ieee802154_keys:"%s","%d","No hash"`, key, index+1))
		}
		for _, field := range strings.Fields("wpan.frame_type wpan.key_number frame.protocols _ws.malformed _ws.expert.message") {
			args = append(args, "-e", field)
		}
		cmd := exec.CommandContext(t.Context(), tshark, args...)
		cmd.Env = append(os.Environ(), "WIRESHARK_CONFIG_DIR="+t.TempDir())
		out, err := cmd.Output()
		if err != nil {
			t.Fatal(err)
		}
		// tshark gives the number of a key only once that key has opened the frame.
		want := []string{
			"0x0000|0|wpan-tap||",
			"0x0001|1|wpan-tap:6lowpan:ipv6:icmpv6||",
			"0x0001|1|wpan-tap:6lowpan:ipv6:ipv6.hopopts:icmpv6||",
			"0x0001|1|wpan-tap:6lowpan:ipv6:ipv6.hopopts:udp||",
			"0x0001|1|wpan-tap:6lowpan:ipv6:ipv6.routing:icmpv6||",
			"0x0001|1|wpan-tap:6lowpan:ipv6:ipv6.routing:udp||",
			"0x0001|1|wpan-tap:6lowpan:ipv6:udp||",
			"0x0001|1|wpan-tap||",
			"0x0002||wpan-tap||No extended source address - can't decrypt", // as with Contiki-NG's ACKs
		}
		// Bytes that it shows as "data" say nothing, nor does a fragment before its last.
		text := strings.ReplaceAll(strings.TrimSpace(string(out)), ":data", "")
		got := slices.Compact(slices.Sorted(strings.SplitSeq(strings.ReplaceAll(text, ":6lowpan|", "|"), "\n")))
		if !slices.Equal(got, want) {
			t.Errorf("%q: the kinds of frame are\n%s", settings, strings.Join(got, "\n"))
		}
	}
}
