package config

import (
	"strings"
	"testing"
)

func TestTheSocketIsFoundInASpoiltConfig(t *testing.T) {
	dir := t.TempDir()
	socket := writeFile(t, dir, "control", "")
	for _, line := range []string{"[node]\nsocket = 'control'", "node.socket = 'control'", "node = {socket = 'control'}"} {
		found, err := FindSocket(writeFile(t, dir, "tschd.toml", "# socket = 'old'\noops = [\n"+line))
		if err != nil || found != socket {
			t.Errorf("%q gave %q and %v", line, found, err)
		}
	}
	if _, err := FindSocket(writeFile(t, dir, "tschd.toml", "node.socket = 'absent'\noops")); err == nil || !strings.Contains(err.Error(), "tschd.toml:2") {
		t.Errorf("with nothing at the guess, got %v, want the config's fault", err)
	}
}
