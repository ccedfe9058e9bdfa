package config

import (
	"strings"
	"testing"
)

func TestAValidConfigThatIsCutShortIsRefused(t *testing.T) {
	const (
		start   = "[emulation]\n[thresholds]\n"
		retries = "max_retries = 12\n"
		age     = "queue_age = '3s'\n"
		network = "[network]\npan_id = 7\n"
	)
	for name, c := range map[string]struct{ running, last, next, want string }{
		"within a number":       {start + retries, "", start + "max_retries = 1", "tschd.toml:3: the file seems to be cut short"},
		"before a whole table":  {start + retries + network, "", start, "tschd.toml:2:"},
		"the last line removed": {start + retries + age, "", start + retries, ""},
		"and its line end too":  {start + retries + age, "", start + "max_retries = 12", ""},
		"with CRLF":             {"[emulation]\r\n[thresholds]\r\n" + retries, "", "[emulation]\r\n[thresholds]\r\n", ""},
		"nothing hot is lost":   {start + retries + network, "", start + retries, ""},
		"an edit undone":        {start, start + retries + network, start, ""},
		"a restart is awaited":  {start, network + start + retries, network + start, ""},
		"a comment confirms it": {start + retries + network, "", start + "# meant\n", ""},
	} {
		dir := t.TempDir()
		load := func(text string) *Daemon {
			d, err := LoadDaemon(writeFile(t, dir, "tschd.toml", text))
			if err != nil {
				t.Fatal(err)
			}
			return d
		}
		running := load(c.running)
		last := running
		if c.last != "" {
			last = load(c.last)
		}
		err := running.WithHot(last).CheckWhole(load(c.next), last)
		if (err == nil) != (c.want == "") || err != nil && !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %q", name, err, c.want)
		}
	}
}

func TestARoundThatOnlySuitsTheNextNetworkWaitsForTheRestart(t *testing.T) {
	const start = "[emulation]\n[cluster_time]\nprotocol = 'median'\n"
	running, err := parseDaemon("tschd.toml", []byte(start+"[network]\ntimeslot = '15ms'"))
	if err != nil {
		t.Fatal(err)
	}
	for round, want := range map[string]string{"2.5s": "10s", "4s": "4s"} {
		next, err := parseDaemon("tschd.toml", []byte(start+"round = '"+round+"'"))
		if err != nil {
			t.Fatal(err)
		}
		if got := running.WithHot(next).ClusterTime.Round; got.String() != want {
			t.Errorf("asked for %s, the round is %v", round, got)
		}
	}
}
