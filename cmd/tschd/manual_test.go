package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestManualHasAPageForEachVisibleCommand(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "man1")
	root := rootCommand()
	root.SetArgs([]string{"manual", dir})
	if err := root.Execute(); err != nil {
		t.Fatal(err)
	}
	for _, cmd := range rootCommand().Commands() {
		if cmd.Name() == "help" || cmd.Name() == "completion" {
			continue // cobra's own
		}
		page, err := os.ReadFile(filepath.Join(dir, "tschd-"+cmd.Name()+".1"))
		if written := err == nil; written == cmd.Hidden {
			t.Errorf("%s: hidden is %v, and reading its page gave %v", cmd.Name(), cmd.Hidden, err)
		} else if written && !strings.Contains(string(page), cmd.Short) {
			t.Errorf("the page of %s lacks %q", cmd.Name(), cmd.Short)
		}
	}
}
