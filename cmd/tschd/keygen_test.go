package main

import (
	"os"
	"path/filepath"
	"testing"
)

func TestKeygenNeverOverwrites(t *testing.T) {
	const text = "precious"
	path, _ := configInTempDir(t, text)
	outcomeOf("keygen", "--out", path).want(t, exitBadInput, "^$", "already exists")
	outcomeOf("keygen", "--out", filepath.Join(path, "keys.toml")).want(t, exitBadInput, "^$", "not a directory")
	if got, err := os.ReadFile(path); err != nil || string(got) != text {
		t.Errorf("the file holds %q, %v", got, err)
	}
}

func TestKeygenGivesNewKeysEachTime(t *testing.T) {
	dir := t.TempDir()
	a, b := outcomeOf("keygen", "--out", filepath.Join(dir, "a", "k")), outcomeOf("keygen", "--out", filepath.Join(dir, "b", "k"))
	if a.status != 0 || b.status != 0 || a.stdout == b.stdout {
		t.Errorf("got %+v and %+v", a, b)
	}
}

func TestKeygenNeedsAFileName(t *testing.T) {
	for _, args := range [][]string{{"keygen"}, {"keygen", "keys.toml"}, {"keygen", "--out", "-"}, {"keygen", "--out", t.TempDir() + "/new/"}} {
		outcomeOf(args...).want(t, exitBadInput, "^$", "keygen --out keys.toml")
	}
}
