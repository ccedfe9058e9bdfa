package main

import (
	"encoding/json"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

const briefComparison = "duration = '3m'\nseed = 5\ncluster_time.start = '1m'\ntopology = { kind = 'full', nodes = 4 }\n"

func TestCompareExitStatusesAndOutput(t *testing.T) {
	const failingMote = "node = [{ id = 2, command = ['false'] }]"
	for flags, tc := range map[string]struct {
		scenario       string
		status         int
		stdout, stderr string
	}{
		"--seeds 1":                         {briefComparison, 0, `on seed 5\.(?s:.*) median (?s:.*) sltp (?s:.*)With the attack`, `^$`},
		"--seed 0 --protocols rbs,ftsp,rbs": {briefComparison, 0, `seeds 0 to 2(?s:.*)own s\n +ftsp .*\n +rbs .*\n\n`, `^$`},
		"--protocols ntp":                   {briefComparison, exitBadInput, `^$`, `no protocol is called "ntp"`},
		"--protocols=":                      {briefComparison, exitBadInput, `^$`, `no protocol is named`},
		"--seeds 0":                         {briefComparison, exitBadInput, `^$`, `want 1 to 1000 seeds`},
		"--json":                            {"duration = '4m'", exitBadInput, `^$`, `before the protocols start`},
		"--html .":                          {briefComparison + failingMote, exitBadInput, `^$`, `--html: .*is a directory`},
		"--protocols ftsp":                  {briefComparison + failingMote, exitFailed, `^$`, `protocol .*, seed \d: node 2`},
	} {
		t.Run(flags, func(t *testing.T) {
			outcomeOf(append([]string{"compare", scenarioFile(t, tc.scenario)}, strings.Fields(flags)...)...).want(t, tc.status, tc.stdout, tc.stderr)
		})
	}
}

// Scripts rely on these names.
func TestCompareJSONHasItsKeys(t *testing.T) {
	type object = map[string]json.RawMessage
	var (
		result, summary object
		entries, runs   []object
	)
	o := outcomeOf("compare", "--json", "--seeds", "1", "--protocols", "median", scenarioFile(t, briefComparison))
	if json.Unmarshal([]byte(o.stdout), &result) != nil || json.Unmarshal(result["protocols"], &entries) != nil ||
		json.Unmarshal(entries[0]["attacked"], &summary) != nil || json.Unmarshal(summary["runs"], &runs) != nil {
		t.Fatalf("%+v", o)
	}
	const shared = " coverage error_by_hop error_from_s error_us following messages own_radio_on_s pulled_us radio_on_s seconds_to_converge"
	for want, got := range map[string]object{
		"attack nodes protocols round_s seeds virtual_seconds": result,
		"attacked clean protocol":                              entries[0],
		"converged runs" + shared:                              summary,
		"backwards drift_us rounds_after_knock rounds_to_converge seed spread_us" + shared: runs[0],
	} {
		if keys := slices.Sorted(maps.Keys(got)); !slices.Equal(keys, slices.Sorted(strings.FieldsSeq(want))) {
			t.Errorf("got %v, want %s", keys, want)
		}
	}
}

func TestAPageIsReplacedOnlyByARunThatEnds(t *testing.T) {
	good, bad := scenarioFile(t, briefComparison), scenarioFile(t, briefComparison+"node = [{ id = 2, command = ['false'] }]")
	for _, command := range [][]string{{"sim"}, {"compare", "--seeds", "1", "--protocols", "ftsp"}} {
		path := filepath.Join(t.TempDir(), "new", "page.html")
		after := func(scenario string, status int) string {
			outcomeOf(append(command, scenario, "--html", path)...).want(t, status, "", "")
			text, err := os.ReadFile(path)
			if err != nil {
				return "missing"
			}
			return string(text)
		}
		if got := after(bad, exitFailed); got != "missing" {
			t.Errorf("%s: a failed run left %q", command[0], got)
		}
		old := strings.Repeat("old ", 1<<18)
		if err := os.WriteFile(path, []byte(old), 0o600); err != nil {
			t.Fatal(err)
		}
		if after(bad, exitFailed) != old {
			t.Errorf("%s: a failed run changed the old page", command[0])
		}
		if got := strings.TrimSpace(after(good, 0)); !strings.HasPrefix(got, "<!DOCTYPE html>") || !strings.HasSuffix(got, "</html>") {
			t.Errorf("%s: the page is not whole, or not alone", command[0])
		}
	}
}

func TestProgressOfManyRuns(t *testing.T) {
	var out strings.Builder
	(&progress{out: &out, began: time.Now().Add(-time.Hour)}).showRuns(0.5, 66)
	outcome{stdout: out.String()}.want(t, 0, `^\r 50 %  of 66 runs, 1h0m\d+s to go`, "")
}
