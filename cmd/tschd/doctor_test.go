package main

import (
	"encoding/json"
	"os/exec"
	"strings"
	"testing"

	"github.com/tschd/tschd/internal/doctor"
)

const doctorNode = "node = {state_dir = 'state', socket = 'control', create_keys = true}\nrealtime.priority = 0\n"

// doctorOutcome runs the real program, since the doctor starts its own executable.
func doctorOutcome(t *testing.T, config string, args ...string) outcome {
	t.Helper()
	path, _ := configInTempDir(t, config)
	var stdout, stderr strings.Builder
	cmd := exec.CommandContext(t.Context(), "tschd", append([]string{"doctor", "--config", path, "--duration", "100ms"}, args...)...)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	if err := cmd.Run(); cmd.ProcessState == nil {
		t.Fatal(err)
	}
	return outcome{cmd.ProcessState.ExitCode(), stdout.String(), stderr.String()}
}

func TestDoctorMeasuresInItsOwnProcessAndPrintsJSON(t *testing.T) {
	o := doctorOutcome(t, doctorNode+"[emulation]", "--json")
	o.want(t, 0, `(?s)"can_run": true,\s+"emulated": true.*"p99_9".*"check": "config"`, "^$")
	var r doctor.Report
	if err := json.Unmarshal([]byte(o.stdout), &r); err != nil || r.Latency == nil || r.Latency.Samples+r.Latency.Overruns != 10 {
		t.Errorf("got %+v, %v", r, err)
	}
}

func TestDoctorNamesAMissingRadioAndChecksTheHost(t *testing.T) {
	doctorOutcome(t, doctorNode+"radio = {board = 'lab11', spi = 'absent'}").
		want(t, exitFailed, `(?s)FAILED +chip .*absent:\s+no\s+such.*latency +10 slots.*cannot run here. Failed: chip\.`, "measuring for 100ms")
}

func TestDoctorShowsTheHostDespiteMissingWiringOrKeys(t *testing.T) {
	doctorOutcome(t, doctorNode).want(t, exitBadInput, `(?s)FAILED +config .*latency +10 slots`, "")
	doctorOutcome(t, strings.Replace(doctorNode, "true", "false", 1)+"[emulation]").
		want(t, exitBadInput, `(?s)FAILED +keys .*latency +10 slots`, "")
}

func TestDoctorRefusesBadInput(t *testing.T) {
	doctorOutcome(t, "[radio]\nbord = 'lab11'").want(t, exitBadInput, "^$", "did you mean board")
	doctorOutcome(t, "", "--config", "absent.toml").want(t, exitBadInput, "^$", "absent.toml: no such file")
	doctorOutcome(t, "", "--duration", "1h").want(t, exitBadInput, "^$", "from 100ms to 10m")
}
