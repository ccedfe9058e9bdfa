package config

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/tschd/tschd/security"
)

var oneLine = regexp.MustCompile(`^[^\n\r]+: [^\n\r]+$`)

// refused reports whether there is an error, which must be one line.
func refused(t *testing.T, err error) bool {
	t.Helper()
	if err != nil && !oneLine.MatchString(err.Error()) {
		t.Fatalf("not one line that names a file: %q", err)
	}
	return err != nil
}

func FuzzDaemon(f *testing.F) {
	for key, change := range changes {
		f.Add(key + " = " + change[0] + "\nradio.board = 'lab11'" + emulated)
	}
	f.Fuzz(func(t *testing.T, text string) {
		// A scenario's path could name any file of this machine.
		if strings.Contains(strings.ReplaceAll(text, "\x00", ""), "scenario") {
			t.Skip()
		}
		d, err := parseDaemon("f", []byte(text))
		if refused(t, err) {
			return
		}
		n := d.Network
		if d.Thresholds.SyncTimeout <= 2*n.KeepAlive || n.Security == security.Enc || n.Hopping.Len() == 0 || n.Slotframe < 1 ||
			d.Emulation == nil && (d.Radio.Chip == "" || d.Radio.Interrupt < 0 || d.Radio.Reset < 0) {
			t.Fatalf("accepted %v", d.Settings())
		}
	})
}

func FuzzKeys(f *testing.F) {
	f.Add(keyFile)
	f.Add("\ufeffdata_key = 1\r\nlink_keys = { 1 = 0x" + hex1 + " }\r\n")
	f.Fuzz(func(t *testing.T, text string) {
		k, err := strictKeys("f", []byte(text))
		if refused(t, err) {
			if strings.Contains(err.Error(), hex1[:12]) {
				t.Fatalf("leaks a key: %v", err)
			}
			return
		}
		again, err := strictKeys("f", k.FileText())
		if err != nil {
			t.Fatal(err)
		}
		equal(t, again, k)
	})
}

func FuzzScenario(f *testing.F) {
	f.Add(everyEvent)
	f.Add(fullScenario)
	f.Add(strings.ReplaceAll(fullScenario, "median", "none"))
	f.Add("[topology]\nlinks = [[1, 2], [2, 3]]\n[[event]]\nkind = 'reboot'\nnodes = [3]\n[keys.link_keys]\n1 = '" + hex1 + "'")
	f.Fuzz(func(t *testing.T, text string) {
		s, err := ParseScenario("f", []byte(text))
		if refused(t, err) {
			return
		}
		var ids []int
		for _, link := range s.Topology.Links {
			ids = append(ids, link[:]...)
		}
		for _, e := range s.Events {
			ids = append(ids, e.Nodes...)
		}
		for _, n := range s.Overrides {
			ids = append(ids, n.ID)
		}
		for _, id := range ids {
			if id < 1 || id > s.Topology.Nodes {
				t.Fatalf("accepted node %d of %d", id, s.Topology.Nodes)
			}
		}
		if s.Warmup >= s.Duration || len(s.Keys(s.Seed).Link) > MaxKeys {
			t.Fatalf("accepted %+v", s)
		}
	})
}

// BenchmarkLargestScenario reads nearly 1 MiB of links.
func BenchmarkLargestScenario(b *testing.B) {
	text := []byte("[topology]\nlinks = [\n")
	for i := range 75_000 {
		text = fmt.Appendf(text, "[%d, %d],\n", 1+i%1000, 1001+i/1000)
	}
	text = append(text, ']')
	b.ReportAllocs()
	for b.Loop() {
		if _, err := ParseScenario("f", text); err != nil {
			b.Fatal(err)
		}
	}
}
