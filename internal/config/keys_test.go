package config

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/tschd/tschd/security"
)

const (
	hex1    = "9f3c71e5a8d2460bb7e1c9530fa64d82"
	hex2    = "101112131415161718191a1b1c1d1e1f"
	hex3    = "c4a07d19e6b25f83d0714ac98e3b625f"
	keyFile = "beacon_key = 1\ndata_key = 2\n[link_keys]\n1 = '" + hex1 + "'\n2 = '" + hex2 + "'\n"
)

func mustKey(t *testing.T, hex string) security.Key {
	t.Helper()
	key, err := security.ParseKey(hex)
	if err != nil {
		t.Fatal(err)
	}
	return key
}

func strictKeys(name string, text []byte) (*Keys, error) { return parseKeys(name, text, KeyPolicy{}) }

func TestKeysInEverySpelling(t *testing.T) {
	key := mustKey(t, hex1)
	spaced := fmt.Sprintf("% x", key[:])
	for _, value := range []string{
		`"` + hex1 + `"`, `"0X` + strings.ToUpper(hex1) + `"`, `"` + spaced + `"`, `"` + strings.ReplaceAll(spaced, " ", ":") + `"`, "0x" + hex1,
	} {
		got, err := strictKeys("f", []byte("beacon_key = 255\ndata_key = 7\n[link_keys]\n7 = "+value+"\n255 = "+value))
		if err != nil {
			t.Fatal(err)
		}
		equal(t, got, &Keys{Beacon: 255, Data: 7, Link: map[security.KeyIndex]security.Key{7: key, 255: key}})
	}
}

func manyKeys(first, last int) (text string) {
	for i := first; i <= last; i++ {
		text += fmt.Sprintf("%d = '%s'\n", i, hex1)
	}
	return text
}

func TestBadKeyFiles(t *testing.T) {
	checkRefusals(t, strictKeys, map[string]string{
		"":                                  "f:1: link_keys: no keys: the file is empty or cut short",
		"data_key = 0":                      "f:1: data_key: must be a whole number from 1 to 255",
		"[link_keys]\n" + manyKeys(2, 3):    "f:1: beacon_key: [link_keys] has no key 1",
		"\ndata_key = 3\n" + keyFile[28:]:   "f:2: data_key: [link_keys] has no key 3",
		keyFile + manyKeys(0, 0):            "f:6: link_keys.0: the name must be an index from 1 to 255",
		keyFile + manyKeys(256, 256):        "f:6: link_keys.256: the name must be an index",
		keyFile + manyKeys(2, 2):            "f:6: link_keys.2: already given on line 5",
		keyFile + "0" + manyKeys(2, 2):      "f:6: link_keys.02: index 2 is already given",
		keyFile + manyKeys(3, 17):           "f:20: link_keys.17: more than 16 keys",
		keyFile + "3 = '" + hex1[1:] + "'":  "f:6: link_keys.3: key has 31 hex digits",
		keyFile + "3 = '" + hex1[1:] + "O'": "f:6: link_keys.3: key has a character that is not a hex digit",
		keyFile + "3 = [1, 2]":              "f:6: link_keys.3: must be 32 hex digits in quotes, not a list",
		keyFile + "data_key = 1":            "f:6: link_keys.data_key: belongs above [link_keys]",
		manyKeys(1, 2):                      "f:1: 1: unknown key; it belongs under [link_keys]",
	})
	if _, err := strictKeys("f", []byte(keyFile+manyKeys(3, MaxKeys))); err != nil {
		t.Errorf("%d keys: %v", MaxKeys, err)
	}
}

func TestPublishedKeysNeedThePolicy(t *testing.T) {
	for _, hex := range []string{fmt.Sprintf("%x", "6TiSCH minimal15"), strings.Repeat("DEADBEEFFACECAFE", 2), strings.Repeat("0", 32)} {
		text := keyFile + "3 = '" + hex + "'"
		checkRefusals(t, strictKeys, map[string]string{text: "f:6: link_keys.3: everyone knows this key"})
		if _, err := parseKeys("f", []byte(text), KeyPolicy{AllowPublished: true}); err != nil {
			t.Error(err)
		}
		equal(t, mustScenario(t, "keys.link_keys.1 = '"+hex+"'").Keys(1).Link[1], mustKey(t, hex))
	}
}

func TestAKeyFileOpenToOthersNeedsThePolicy(t *testing.T) {
	path := writeFile(t, t.TempDir(), "our keys", keyFile)
	for mode, refused := range map[fs.FileMode]bool{0o600: false, 0o400: false, 0o700: false, 0o640: true, 0o604: true, 0o620: true, 0o602: true} {
		if err := os.Chmod(path, mode); err != nil {
			t.Fatal(err)
		}
		_, err := LoadKeys(path, KeyPolicy{})
		if refused != (err != nil) || refused && !strings.HasSuffix(err.Error(), "chmod 600 '"+path+"'") {
			t.Errorf("mode %o: got %v", mode, err)
		}
		if _, err := LoadKeys(path, KeyPolicy{AllowReadable: true}); err != nil {
			t.Errorf("mode %o, waived: %v", mode, err)
		}
	}
}

func TestAGeneratedFileCutAtAnyByteIsRefused(t *testing.T) {
	one, two, master := mustKey(t, hex1), mustKey(t, hex2), mustKey(t, hex3)
	keys, err := GenerateKeys(bytes.NewReader(slices.Concat(one[:], two[:], master[:])))
	if err != nil {
		t.Fatal(err)
	}
	text := bytes.TrimSuffix(keys.FileText(), []byte("\n"))
	for n := range len(text) {
		if _, err := strictKeys("f", text[:n]); err == nil {
			t.Errorf("accepted %q", text[:n])
		}
	}
	got, err := strictKeys("f", text)
	if err != nil {
		t.Fatal(err)
	}
	equal(t, got, &Keys{Beacon: 1, Data: 2, Link: map[security.KeyIndex]security.Key{1: one, 2: two}, Master: &master})
}

func TestGenerateKeysNeedsAllItsRandomBytes(t *testing.T) {
	if _, err := GenerateKeys(strings.NewReader(hex1[:31])); !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("got %v", err)
	}
}

func TestOneOfManyCreatorsWinsAndNothingElseIsLeft(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "etc", "tschd")
	path := filepath.Join(dir, "keys.toml")
	var winner atomic.Pointer[Keys]
	var group sync.WaitGroup
	for range 8 {
		group.Go(func() {
			keys, err := CreateKeyFile(path)
			if err == nil && winner.Swap(keys) != nil || err != nil && !errors.Is(err, fs.ErrExist) {
				t.Errorf("neither the only winner nor told that the file exists: %v", err)
			}
		})
	}
	group.Wait()
	loaded, err := LoadKeys(path, KeyPolicy{})
	if err != nil {
		t.Fatal(err)
	}
	equal(t, loaded, winner.Load())
	if files, _ := os.ReadDir(dir); len(files) != 1 {
		t.Errorf("the folder holds %v", files)
	}
	if info, err := os.Stat(path); err != nil || info.Mode() != 0o600 {
		t.Errorf("got %v, %v", info, err)
	}
}

func TestCreateKeyFileDoesNotFollowADanglingLink(t *testing.T) {
	path := filepath.Join(t.TempDir(), "keys.toml")
	if err := os.Symlink("elsewhere", path); err != nil {
		t.Fatal(err)
	}
	if _, err := CreateKeyFile(path); !errors.Is(err, fs.ErrExist) {
		t.Errorf("got %v", err)
	}
}

func TestMissingScenarioKeysDeriveFromTheSeed(t *testing.T) {
	s := mustScenario(t, "[keys]\ndata_key = 9\n[keys.link_keys]\n1 = '"+hex1+"'")
	a, b := s.Keys(1), s.Keys(2)
	equal(t, a, s.Keys(1))
	equal(t, a.Indices(), []security.KeyIndex{1, 9})
	equal(t, b.Link[1], mustKey(t, hex1))
	if derived := mustScenario(t, "").Keys(1); a.Link[9] == b.Link[9] || derived.Link[1] == derived.Link[2] {
		t.Error("two seeds or two indices share a key")
	}
	checkRefusals(t, ParseScenario, map[string]string{"[keys.link_keys]\n" + manyKeys(2, 17): "f:1: keys: more than 16 keys"})
}

// messages returns all that the loaders would print about text.
func messages(text string) []string {
	_, keysErr := strictKeys("f", []byte(text))
	d, daemonErr := parseDaemon("/f", []byte(text))
	s, scenarioErr := ParseScenario("f", []byte(text))
	all := []string{fmt.Sprint(keysErr), fmt.Sprint(daemonErr), fmt.Sprint(scenarioErr)}
	if d != nil {
		all = append(all, fmt.Sprint(d.Warnings, d.Settings()))
	}
	if s != nil {
		all = append(all, s.Warnings...)
	}
	return all
}

// checkNoLeak looks for any five letters or digits of secret in a row.
func checkNoLeak(t *testing.T, text, secret string) {
	t.Helper()
	squeeze := strings.NewReplacer(" ", "", ":", "", "0x", "", ",", "", ".", "").Replace
	secret = squeeze(strings.ToLower(secret))
	for _, message := range messages(text) {
		squeezed := squeeze(strings.ToLower(message))
		for i := range len(secret) - 4 {
			if strings.Contains(squeezed, secret[i:i+5]) {
				t.Fatalf("%q leaks: %s", text, message)
			}
		}
	}
}

func TestAKeyPastedAnywhereNeverReachesAMessage(t *testing.T) {
	places := []string{"@", "[@]", "[[@]]", "@ = 1", "'@' = 1", "@ = 1\n@ = 2", "@.x = ?", "x = @", "x = \"@", "x = \"\\@\""}
	var tables []string
	for _, table := range append(append(keyTables("", "link_keys", topKeys), scenarioSchema...), daemonSchema...) {
		header := map[bool]string{false: "[%s]\n", true: "[[%s]]\n"}[table.Repeated]
		if header = fmt.Sprintf(header, table.Path); table.Path == "" {
			header = ""
		}
		tables = append(tables, header)
		for _, name := range append([]string{"1"}, table.Keys...) {
			for _, value := range []string{"@", "'@'", "['@']", "[['@']]", "{ '@' = 1 }"} {
				places = append(places, header+name+" = "+value+emulated, header+name+" = "+value)
			}
		}
	}
	for _, header := range tables {
		places = append(places, header+"@", header+"@ = 1", header+"'@' = '@'")
	}
	key := mustKey(t, hex1)
	for _, pasted := range []string{hex1, "0x" + strings.ToUpper(hex1), fmt.Sprintf("% #x", key[:]), hex1[:20], hex1[:9] + "O" + hex1[10:]} {
		for _, place := range places {
			checkNoLeak(t, strings.ReplaceAll(place, "@", pasted), hex1)
		}
	}
}

func TestNothingInATableOfKeysIsQuotedWhateverItsForm(t *testing.T) {
	const phrase = "our-sixth-switch"
	for _, secret := range []string{phrase, base64.RawURLEncoding.EncodeToString([]byte(phrase))} {
		for _, line := range []string{"data_key = '@'", "master = '@'", "node_key = '@'", "eui64 = '@'", "@ = 1", "link_keys.1 = '@'", "link_keys.@ = 1", "link_keys.1 = @"} {
			line = strings.ReplaceAll(line, "@", secret)
			_, keysErr := strictKeys("f", []byte(line))
			_, scenarioErr := ParseScenario("f", []byte("[keys]\n"+line))
			if keysErr == nil || scenarioErr == nil || strings.Contains(keysErr.Error()+scenarioErr.Error(), secret) {
				t.Errorf("%s: got %v and %v", line, keysErr, scenarioErr)
			}
		}
	}
}

const (
	masterLine  = "master = '" + hex3 + "'\n"
	nodeKeyLine = "node_key = '" + hex3 + "'\n"
	addressLine = "eui64 = '02000000000000aa'\n"
)

func TestBadSecrets(t *testing.T) {
	checkRefusals(t, strictKeys, map[string]string{
		masterLine + nodeKeyLine + addressLine + keyFile:         "f:2: node_key: a file has master, for the head, or node_key",
		nodeKeyLine + keyFile:                                    "f:1: node_key: needs the eui64",
		addressLine + keyFile:                                    "f:1: eui64: needs its node_key",
		nodeKeyLine + "eui64 = '03000000000000aa'\n" + keyFile:   "f:2: eui64: is a group address",
		keyFile + masterLine:                                     "f:6: link_keys.master: belongs above [link_keys]",
		"master = '" + hex2 + "'\n" + keyFile:                    "f:1: master: is a link key too",
		"master = '" + hex3[2:] + "'\n" + keyFile:                "f:1: master: key has 30 hex digits",
		"master = '" + strings.Repeat("0", 32) + "'\n" + keyFile: "f:1: master: everyone knows this key",
	})
}

func TestAMembersFileHasNoSecretButItsOwn(t *testing.T) {
	head, err := strictKeys("f", []byte(masterLine+keyFile))
	if err != nil {
		t.Fatal(err)
	}
	text := head.Provision(0xaa).FileText()
	got, err := strictKeys("f", text)
	if err != nil || bytes.Contains(text, []byte(hex3)) {
		t.Fatalf("%v, in:\n%s", err, text)
	}
	equal(t, got, &Keys{Beacon: 1, Data: 2, Link: head.Link, Node: new(mustKey(t, hex3).NodeKey(0xaa)), EUI64: 0xaa})
}

func TestAMembersFileSuitsOnlyThatMember(t *testing.T) {
	path := filepath.Join(t.TempDir(), "keys.toml")
	if err := os.WriteFile(path, []byte(nodeKeyLine+addressLine+keyFile), 0o600); err != nil {
		t.Fatal(err)
	}
	for n, want := range map[Node]string{
		{Role: Member}: "<nil>",
		{Role: Member, EUI64: 0x02000000000000aa}: "<nil>",
		{Role: Member, EUI64: 0x02000000000000ab}: "of member 02000000000000aa, and node.eui64 is 02000000000000ab",
		{Role: Head}: `set node.role = "member"`,
	} {
		n.Keys = path
		if _, err := n.LoadKeys(); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%+v: got %v, want %s", n, err, want)
		}
	}
}

func TestAScenarioMayGiveItsMaster(t *testing.T) {
	equal(t, *mustScenario(t, "[keys]\n"+masterLine).Keys(1).Master, mustKey(t, hex3))
	if s := mustScenario(t, ""); *s.Keys(1).Master == *s.Keys(2).Master {
		t.Error("two seeds share a master")
	}
}
