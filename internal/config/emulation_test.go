package config

import (
	"os"
	"testing"
)

// As under sudo -u, from a home that is closed to that user.
func TestAnEmulationNeedsNoWorkingFolder(t *testing.T) {
	path, gone := writeFile(t, t.TempDir(), "tschd.toml", "[emulation]"), t.TempDir()
	t.Chdir(gone)
	if err := os.Remove(gone); err != nil {
		t.Fatal(err)
	}
	if _, err := LoadDaemon(path); err != nil {
		t.Error(err)
	}
}
