package packaging_test

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"testing"

	"github.com/tschd/tschd/internal/logbook"
)

// property returns what systemd knows about the service.
func (c *container) property(t *testing.T, name string) string {
	t.Helper()
	return c.run(t, "systemctl show tschd --value -p "+name)
}

// awaitStatusLine waits for a text in what systemctl status shows.
func (c *container) awaitStatusLine(t *testing.T, want string) {
	t.Helper()
	c.await(t, "systemctl status tschd | grep Status:", want)
}

type status struct {
	ASN     int64 `json:"asn"`
	SlotPID int   `json:"slot_pid"`
}

func (c *container) status(t *testing.T) (s status) {
	t.Helper()
	if err := json.Unmarshal([]byte(c.run(t, "tschd status --json")), &s); err != nil {
		t.Fatal(err)
	}
	return s
}

// entry is a journal entry's fields.
type entry map[string]string

// awaitEntry returns the last entry of an event that fits further matches, such as NODE=...
func (c *container) awaitEntry(t *testing.T, event logbook.Event, matches string) (e entry) {
	t.Helper()
	script := fmt.Sprintf("journalctl -u tschd -o json --all MESSAGE_ID=%s %s | tail -n 1", event.ID(), matches)
	c.await(t, script, event.ID())
	if err := json.Unmarshal([]byte(c.run(t, script)), &e); err != nil {
		t.Fatal(err)
	}
	return e
}

// thisRun returns a match for the entries of the service's present run.
func (c *container) thisRun(t *testing.T) string {
	t.Helper()
	return "_SYSTEMD_INVOCATION_ID=" + c.property(t, "InvocationID")
}

// override restarts the service with further settings, until the test ends.
func (c *container) override(t *testing.T, settings string) {
	t.Helper()
	const path = "/etc/systemd/system/tschd.service.d/test.conf"
	c.write(t, path, "[Service]\n"+settings+"\n")
	t.Cleanup(func() { c.run(t, "rm -r "+filepath.Dir(path)+"; systemctl daemon-reload") })
	c.run(t, "systemctl daemon-reload; systemctl restart tschd")
}

// inSandbox returns a script that runs a command under the unit's own settings.
func (c *container) inSandbox(t *testing.T, command string) string {
	t.Helper()
	c.write(t, "/opt/probe", command)
	return `grep -vE '^(Type|Exec\w+|Watchdog\w+|Restart\w*|\w+Directory)=' /usr/lib/systemd/system/tschd.service |
		sed 's|^\[Service\]|&\nType=oneshot\nExecStart=/bin/sh -e /opt/probe\nStandardOutput=truncate:/run/probe|' >/run/systemd/system/probe.service
		systemctl daemon-reload; trap 'cat /run/probe' EXIT; systemctl start probe`
}
