// Package testenv finds what some tests need from outside the repository, and
// skips them with a reason where it is missing.
package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// strictVar, set to 1, makes a missing program or privilege a failure, so that
// CI cannot pass by skipping.
const strictVar = "TSCHD_TEST_STRICT"

// Captures returns the folder of reference captures, ../shared/captures from
// the module root. They are not distributed, so their absence is always a skip.
func Captures(tb testing.TB) string {
	tb.Helper()
	dir := filepath.Join(moduleRoot(tb), "..", "shared", "captures")
	if info, err := os.Stat(dir); err != nil || !info.IsDir() {
		tb.Skipf("needs the reference captures in %s", dir)
	}
	return dir
}

// Program returns the path of a program on PATH.
func Program(tb testing.TB, name string) string {
	tb.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		missing(tb, name+" on PATH")
	}
	return path
}

// Root returns only if the test runs as root.
func Root(tb testing.TB) {
	tb.Helper()
	if os.Geteuid() != 0 {
		missing(tb, "root")
	}
}

func missing(tb testing.TB, what string) {
	tb.Helper()
	if os.Getenv(strictVar) == "1" {
		tb.Fatalf("needs %s, and %s=1 forbids skipping", what, strictVar)
	}
	tb.Skipf("needs %s", what)
}

// moduleRoot searches upwards because go test starts in the package's folder.
func moduleRoot(tb testing.TB) string {
	tb.Helper()
	dir, err := os.Getwd()
	if err != nil {
		tb.Fatal(err)
	}
	for {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
		parent := filepath.Dir(dir)
		if parent == dir {
			tb.Skip("needs to run inside the module: no go.mod above the working directory")
		}
		dir = parent
	}
}
