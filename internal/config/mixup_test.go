package config

import (
	"strings"
	"testing"
)

func TestAConfigAndAScenarioAreNotTakenForEachOther(t *testing.T) {
	if _, err := LoadDaemon("../../configs/scenarios/line.toml"); err == nil || !strings.Contains(err.Error(), "line.toml: is a scenario, not") {
		t.Errorf("a scenario as a config gave %v", err)
	}
	if _, err := LoadScenario("../../configs/demo/tschd.toml"); err == nil || !strings.Contains(err.Error(), "tschd.toml: is a daemon's config, not") {
		t.Errorf("a config as a scenario gave %v", err)
	}
}
