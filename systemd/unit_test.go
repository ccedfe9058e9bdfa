package systemd_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tschd/tschd/internal/testenv"
)

func analyze(t *testing.T, args ...string) string {
	t.Helper()
	out, err := exec.CommandContext(t.Context(), testenv.Program(t, "systemd-analyze"), args...).CombinedOutput()
	if err != nil {
		t.Fatalf("systemd-analyze %q: %v\n%s", args, err, out)
	}
	return string(out)
}

func TestUnitScoresThreeOrLess(t *testing.T) {
	analyze(t, "security", "--offline=true", "--threshold=30", "./tschd.service")
}

func TestSystemdUnderstandsEveryLineOfTheUnit(t *testing.T) {
	// verify wants the programs to exist.
	stand := testenv.Program(t, "true")
	unit := strings.NewReplacer("=/usr/bin/tschd", "="+stand, "=/bin/kill", "="+stand).Replace(readFile(t, "tschd.service"))
	path := filepath.Join(t.TempDir(), "tschd.service")
	if err := os.WriteFile(path, []byte(unit), 0o644); err != nil {
		t.Fatal(err)
	}
	// A line that is ignored gets a warning, but leaves the exit status at 0.
	if out := analyze(t, "verify", "--man=false", path); strings.Contains(out, "tschd.service") {
		t.Error(out)
	}
}
