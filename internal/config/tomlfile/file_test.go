package tomlfile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

var testSchema = Schema{
	{Keys: []string{"x", "seed"}},
	{Path: "radio", Keys: []string{"chip", "spi_hz", "interrupt_pin"}},
	{Path: "net", Keys: []string{"pan_id", "keepalive"}},
	{Path: "node", Repeated: true, Keys: []string{"id", "chip"}},
	{Path: "node.env", AnyKey: true},
	{Path: "keys", Keys: []string{"data_key"}, Secret: true},
	{Path: "keys.link", AnyKey: true, Secret: true},
}

func mustParse(t *testing.T, text string) *File {
	t.Helper()
	f, err := Parse("f", []byte(text), testSchema)
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func TestEveryWayOfSavingGivesTheSameValueAndLine(t *testing.T) {
	const text = "# für später\n\nx = \"300µs\"\n"
	encodings := map[string]encoding.Encoding{
		"UTF-8":           unicode.UTF8,
		"UTF-8, marked":   unicode.UTF8BOM,
		"UTF-16LE":        unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		"UTF-16BE":        unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		"UTF-16LE marked": unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE marked": unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		"UTF-32LE marked": utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
		"UTF-32BE marked": utf32.UTF32(utf32.BigEndian, utf32.UseBOM),
	}
	for name, enc := range encodings {
		for _, newline := range []string{"\n", "\r\n", "\r"} {
			saved, err := enc.NewEncoder().String(strings.ReplaceAll(text, "\n", newline))
			if err != nil {
				t.Fatal(err)
			}
			x := mustParse(t, saved).Get("x")
			if d, _ := x.ParseDuration(); d != 300*time.Microsecond || x.line != 3 {
				t.Errorf("%s with %q: %v on line %d", name, newline, d, x.line)
			}
		}
	}
}

func TestACodePageIsHarmlessOnlyInComments(t *testing.T) {
	save := charmap.Windows1252.NewEncoder().String
	comment, _ := save("x = 1 # für später\n")
	if got := mustParse(t, comment).Get("x").Word(); got != "1" {
		t.Errorf("x = %q", got)
	}
	value, _ := save("\nx = \"schlüssel.toml\"\n")
	if _, err := Parse("f", []byte(value), testSchema); err == nil || err.Error() != "f:2: x: "+notUTF8 {
		t.Errorf("got %v", err)
	}
}

func TestNoBreakSpacesAreSpacesExceptInAValue(t *testing.T) {
	for text, want := range map[string]string{"\u00a0x\u00a0=\u00a0'a\u00a0b'": "a\u00a0b", "x = '''\na\u00a0b'''": "a\u00a0b"} {
		if got := mustParse(t, text).Get("x").Text(""); got != want {
			t.Errorf("%q gives %q", text, got)
		}
	}
}

func TestEverySpellingOfATableIsTheSame(t *testing.T) {
	for _, text := range []string{
		"[keys.link]\n1 = 7", "[keys]\nlink.1 = 7", "keys.link.'1' = 7", "keys = { link = { 1 = 7 } }", "[keys.link]\n1 = 7\n[keys]",
	} {
		if got := mustParse(t, text).Get("keys").Get("link").Get("1").Word(); got != "7" {
			t.Errorf("%q gives %q", text, got)
		}
	}
	for _, text := range []string{
		"[[node]]\n[[node]]\nenv = { A = 7 }", "[[node]]\n[[node]]\n[node.env]\nA = 7", "node = [{}, { env.A = 7 }]",
	} {
		nodes := mustParse(t, text).Get("node").List("")
		if len(nodes) != 2 || nodes[0].Get("env").Present() || nodes[1].Get("env").Get("A").Word() != "7" {
			t.Errorf("%q gives other nodes", text)
		}
	}
}

func TestFaultsOfFormNameLineKeyAndCause(t *testing.T) {
	for text, want := range map[string]string{
		"[net]\nkeepalive = 5s":            "f:2: net.keepalive: not a valid value: text needs quotes",
		"[radio]\nchip = cc2520":           "f:2: radio.chip: not a valid value",
		"x = True":                         "f:1: x: not a valid value",
		"x = fast":                         "f:1: x: not a valid value",
		"x = \"a\nseed = 1":                "f:1: x: the closing quote is missing",
		"x =\n":                            "f:1: x: the value is missing",
		"x = ":                             "f:1: x: the value is missing",
		"x = # later":                      "f:1: x: the value is missing",
		"x = 0,5":                          "f:1: x: unexpected text",
		"x = 010":                          "f:1: x: a number cannot begin with 0",
		"x = [1 2]":                        "f:1: x: a list needs commas",
		"x = { a = 1 b = 2 }":              "f:1: x: a table in braces needs commas",
		`x = "C:\keys"`:                    "f:1: x: a backslash",
		"x = “a”":                          "f:1: x: curly quotes",
		"```toml\nx = 1\n```":              "f:1: a Markdown fence",
		"x =\u200b1":                       "f:1: x: the character U+200B",
		"x = \"\\u0000\"":                  "f:1: x: must not hold a zero",
		"\n[radio\n":                       "f:2: a table's name needs its closing bracket",
		"x: 1":                             "f:1: expected name = value",
		"x = 1\n\nx = 2":                   "f:3: x: already given on line 1",
		"[net]\n[radio]\n[net]":            "f:3: net: already given on line 1",
		"[[node]]\n[node]":                 "f:2: node: already given on line 1",
		"x = 1\nx.y = 2":                   "f:2: x: already given on line 1",
		"x = [[[[[[[[[[1]]]]]]]]]]":        "f:1: x: nested more than 8 deep",
		"x = 1\n\x00\x00\x00":              "f: not a text file",
		"[node]\nid = 1":                   "f:1: node: must be a table, written [[node]]",
		"[[radio]]":                        "f:1: radio: must be a table, written [radio]",
		"radio = 1":                        "f:1: radio: must be a table, written [radio]",
		"[[node]]\nenv = 1":                "f:2: node.env: must be a table such as",
		"[raido]":                          "f:1: raido: unknown table; did you mean [radio]?",
		"[[nodes]]":                        "f:1: nodes: unknown table; did you mean [[node]]?",
		"[link]":                           "f:1: link: unknown table; did you mean [keys.link]?",
		"[weather]":                        "f:1: weather: unknown table; this file can have [radio], [net], [[node]]",
		"[radio]\nintrrupt_pin = 1":        "f:2: radio.intrrupt_pin: unknown key; did you mean interrupt_pin?",
		"[radio]\ninterrupt = 1":           "f:2: radio.interrupt: unknown key; did you mean interrupt_pin?",
		"[net]\nPAN-ID = 1":                "f:2: net.PAN-ID: unknown key; did you mean pan_id?",
		"[net]\nchip = 1":                  "f:2: net.chip: unknown key; it belongs under [radio] or under [[node]]",
		"[net]\nseed = 1":                  "f:2: net.seed: unknown key; it belongs at the top of the file",
		"[radio]\nkeep_alive = 1":          "f:2: radio.keep_alive: unknown key; did you mean keepalive, under [net]?",
		"[keys]\n1 = 1":                    "f:2: keys.1: unknown key; it belongs under [keys.link]",
		"[net]\n\"col\\nour\" = 1":         `f:2: net."col\nour": unknown key; the keys here are pan_id, keepalive`,
		"[[node]]\n[[node]]\nidd = 1":      "f:3: node.idd: unknown key; did you mean id?",
		"[net]\n000102030405060708090 = 1": "f:2: net.(name withheld): unknown key",
	} {
		if _, err := Parse("f", []byte(text), testSchema); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q:\n got %v\nwant %s", text, err, want)
		}
	}
}

func TestAnItemOfAListHasItsOwnLine(t *testing.T) {
	f := mustParse(t, "x = [\n  [1, 2],\n  # a comment\n  [3, 4],\n]")
	f.Get("x").List("")[1].Want("a pear")
	if err := f.Err(); err == nil || err.Error() != "f:4: x: must be a pear, not a list" {
		t.Errorf("got %v", err)
	}
}

func TestReadRefusesWhatIsNotAFileWithoutWaiting(t *testing.T) {
	dir := t.TempDir()
	fifo := filepath.Join(dir, "fifo")
	if err := syscall.Mkfifo(fifo, 0o600); err != nil {
		t.Fatal(err)
	}
	for path, want := range map[string]string{dir: "is a folder", fifo: "is a pipe or a device", os.DevNull: "is a pipe or a device"} {
		if _, _, err := Read(path); err == nil || !strings.HasPrefix(err.Error(), path+": "+want) {
			t.Errorf("%s: got %v", path, err)
		}
	}
	if _, _, err := Read(filepath.Join(dir, "absent")); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("got %v", err)
	}
}

func TestTheSizeLimitIsExact(t *testing.T) {
	path := filepath.Join(t.TempDir(), "f")
	for size, want := range map[int]error{maxSize: nil, maxSize + 1: errTooLarge, 3 * maxSize: errTooLarge} {
		if err := os.WriteFile(path, []byte(strings.Repeat("#", size)), 0o600); err != nil {
			t.Fatal(err)
		}
		data, _, err := Read(path)
		if err == nil {
			_, err = Parse(path, data, testSchema)
		}
		if !errors.Is(err, want) {
			t.Errorf("%d bytes: got %v, want %v", size, err, want)
		}
	}
}
