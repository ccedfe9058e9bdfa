package config

import (
	"slices"
	"strings"
	"testing"
)

func TestTheSettingsOfATableStandTogether(t *testing.T) {
	d, err := parseDaemon("tschd.toml", []byte("[emulation]"))
	if err != nil {
		t.Fatal(err)
	}
	var tables []string
	for _, s := range d.Settings() {
		table, _, _ := strings.Cut(s.Key, ".")
		tables = append(tables, table)
	}
	runs := slices.Compact(tables)
	if len(runs) != len(slices.Compact(slices.Sorted(slices.Values(runs)))) {
		t.Errorf("the tables come as %v", runs)
	}
}
