package main

import (
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// outcome is what a user sees of a command.
type outcome struct {
	status         int
	stdout, stderr string
}

func outcomeOf(args ...string) outcome {
	var stdout, stderr strings.Builder
	root := rootCommand()
	root.SetArgs(args)
	root.SetOut(&stdout)
	root.SetErr(&stderr)
	err := root.Execute()
	o := outcome{stdout: stdout.String(), stderr: stderr.String()}
	if err != nil {
		o.status, o.stderr = exitBadInput, o.stderr+err.Error()
	}
	if errors.As(err, new(failure)) {
		o.status = exitFailed
	}
	return o
}

// want takes regular expressions.
func (o outcome) want(t *testing.T, status int, stdout, stderr string) {
	t.Helper()
	if o.status != status || !regexp.MustCompile(stdout).MatchString(o.stdout) || !regexp.MustCompile(stderr).MatchString(o.stderr) {
		t.Errorf("got %+v\nwant status %d, %q and %q", o, status, stdout, stderr)
	}
}

func configInTempDir(t *testing.T, text string) (path, keys string) {
	t.Helper()
	dir := t.TempDir()
	path = filepath.Join(dir, "tschd.toml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path, filepath.Join(dir, "keys.toml")
}

func TestCheckLeadsFromNoKeysToTheValuesInEffect(t *testing.T) {
	path, keys := configInTempDir(t, "[radio]\nboard = 'openlabs'\n[network]\nslotframe = 6")
	outcomeOf("check", "--config", path).want(t, exitBadInput, "^$", "tschd keygen --out "+regexp.QuoteMeta(keys)+"$")

	made := outcomeOf("keygen", "--out", keys)
	made.want(t, 0, `link_keys\.2 +fingerprint [0-9a-f]{8}\n$`, "^$")
	checked := outcomeOf("check", "--config", path)
	checked.want(t, 0, `(?s)radio\.chip +at86rf233\n.*`+made.stdout[len(made.stdout)-9:], `^tschd: warning: .*:4: network\.slotframe: .*share the factor.*\n$`)
	if regexp.MustCompile("[0-9a-f]{32}").MatchString(made.stdout + checked.stdout) {
		t.Error("a key was printed")
	}

	if err := os.Chmod(keys, 0o644); err != nil {
		t.Fatal(err)
	}
	outcomeOf("check", "--config", path).want(t, exitBadInput, "^$", "chmod 600")
}

func TestCheckNeedsNoKeyFileWhereTheDaemonNeedsNone(t *testing.T) {
	for line, stderr := range map[string]string{"node.create_keys = true": "will create it", "network.security = 'none'": "^$"} {
		path, keys := configInTempDir(t, line+"\n[emulation]")
		outcomeOf("check", "--config", path).want(t, 0, `emulation\.speed +1\n`, stderr)
		if _, err := os.Stat(keys); err == nil {
			t.Error("check wrote a key file")
		}
	}
}

func TestCheckWarnsOfClusterTimeWithoutAMasterSecret(t *testing.T) {
	const voting = "radio.board = 'lab11'\ncluster_time.protocol = 'median'\n"
	for more, want := range map[string]string{"": "has no master", "network.security = 'none'": "it needs keys"} {
		path, keys := configInTempDir(t, voting+more)
		if err := os.WriteFile(keys, []byte("data_key = 1\nlink_keys.1 = '000102030405060708090a0b0c0d0e0f'\n"), 0o600); err != nil {
			t.Fatal(err)
		}
		outcomeOf("check", "--config", path).want(t, 0, "median", "^tschd: warning: cluster time cannot be shared.*"+want)
	}
	path, _ := configInTempDir(t, voting+"node.create_keys = true")
	outcomeOf("check", "--config", path).want(t, 0, "median", "will create it\n$")
}

func TestCheckRefusesABadConfig(t *testing.T) {
	path, _ := configInTempDir(t, "[emulation]\nsped = 2")
	outcomeOf("check", "--config", path).want(t, exitBadInput, "^$", `tschd\.toml:2: emulation\.sped: unknown key; did you mean speed\?$`)
	outcomeOf("check", "--config", path+".absent").want(t, exitBadInput, "^$", "absent: no such file")
	outcomeOf("check", path).want(t, exitBadInput, "^$", "--config")
}
