package main

import (
	"bytes"
	"errors"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/tschd/tschd/internal/capture"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/frame"
	"github.com/tschd/tschd/stack/ipv6"
	"github.com/tschd/tschd/stack/sixlowpan"
)

const (
	decodeKey      = "c0ffee5ec2e7c0ffee5ec2e7c0ffee01"
	decodeWrongKey = "c0ffee5ec2e7c0ffee5ec2e7c0ffee02"
)

// decodeCapture returns a capture of a unicast, its ACK and a runt.
func decodeCapture(t *testing.T) []byte {
	t.Helper()
	key, keyErr := security.ParseKey(decodeKey)
	s := frame.Sender{PAN: 0xabcd, Addr: 1, ASN: 70, Level: security.EncMIC32, KeyIndex: 2, Cipher: security.NewCipher(key)}
	data, dataErr := s.AppendData(nil, frame.Extended(2), 9, []byte("\x01\x02"))
	s.Addr = 2
	ack, ackErr := s.AppendAck(nil, 1, 9, -3*time.Microsecond)
	err := errors.Join(keyErr, dataErr, ackErr)

	var file bytes.Buffer
	w := capture.NewWriter(&file)
	for _, body := range [][]byte{data, ack, data[:5]} {
		err = errors.Join(err, w.Write(capture.Record{Channel: 15, ASN: s.ASN, HasASN: true, PSDU: radio.AppendFCS(bytes.Clone(body))}))
	}
	if err := errors.Join(err, w.Flush()); err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

// decodeMeshCapture returns a capture of pings from fd00::/64 as context 0 and
// from 2001:db8::/64 as context 5, and then the start of a longer one.
func decodeMeshCapture(t *testing.T) []byte {
	t.Helper()
	e := sixlowpan.Encoder{Contexts: sixlowpan.Contexts{0: netip.MustParsePrefix("fd00::/64"), 5: netip.MustParsePrefix("2001:db8::/64")}}
	s, link := frame.Sender{PAN: 0xabcd, Addr: 1}, sixlowpan.Link{Src: frame.Extended(1), Dst: frame.Extended(2)}
	var file bytes.Buffer
	w := capture.NewWriter(&file)
	for _, ping := range []struct{ context, size int }{{0, 4}, {5, 4}, {0, 200}} {
		p := ipv6.NewICMP(ipv6.InPrefix(e.Contexts[ping.context], 1), ipv6.LinkLocal(2), ipv6.EchoRequest, 0, make([]byte, ping.size))
		payloads, err := e.Encode(p, link, 100)
		if err != nil {
			t.Fatal(err)
		}
		body, err := s.AppendData(nil, link.Dst, 9, payloads[0])
		if err := errors.Join(err, w.Write(capture.Record{PSDU: radio.AppendFCS(body)}), w.Flush()); err != nil {
			t.Fatal(err)
		}
	}
	return file.Bytes()
}

// decodeProcess prepares the real program, in a folder of files to decode.
func decodeProcess(t *testing.T, args string) *exec.Cmd {
	t.Helper()
	air := decodeCapture(t)
	cmd := exec.CommandContext(t.Context(), "tschd", strings.Fields("decode "+args)...)
	cmd.Dir, cmd.Stdin = t.TempDir(), bytes.NewReader(air)
	for name, data := range map[string][]byte{
		"air.pcap":   air,
		"mesh.pcap":  decodeMeshCapture(t),
		"cut.pcap":   air[:len(air)-1],
		"quiet.pcap": air[:24],
		"keys.toml":  []byte("beacon_key = 2\n[link_keys]\n2 = '" + decodeKey + "'\n"),
		"bad.toml":   []byte("[link_keys]\n2 = '" + decodeKey[:12] + "'\n"),
	} {
		if err := os.WriteFile(filepath.Join(cmd.Dir, name), data, 0o644); err != nil {
			t.Fatal(err)
		}
	}
	return cmd
}

func TestDecode(t *testing.T) {
	const (
		key     = " --key 2=" + decodeKey
		opened  = `^ +1 .* data .* mic ok, seq 9, payload 2 B, unsupported: nalp\n +2 .* ack .* mic ok, seq 9, correction -3 us\n`
		runt    = ` +3 .* error: frame ends inside its header\n$`
		summary = `^frames 3, data 2, ack 1, mic ok 2, error 1, unsupported nalp 1\n$`
		nothing = `^$`
	)
	for _, tc := range []struct {
		name, args     string
		status         int
		stdout, stderr string // regular expressions
	}{
		{"text", "air.pcap --context fd00::/64 --key 1=" + decodeWrongKey + key, 0, opened + runt, summary},
		{"standard input", "-" + key, 0, opened + runt, summary},
		{"key file", "air.pcap --keys keys.toml", 0, opened + runt, summary},
		{"JSON", "air.pcap --json" + key, 0, `^{"frame":1,.*"mic":"ok","payload":"0102","unsupported":"nalp"}\n{.*"time_correction_us":-3}\n{.*"error":".*}\n$`, nothing},
		{"default context", "mesh.pcap", 0, `fd00::200:0:0:1 > fe80::200:0:0:2, echo request\n.*unsupported: unknown_context\n.*fragment\n$`,
			`^frames 3, data 3, ipv6 1, incomplete 1, unsupported unknown_context 1\nGive the missing contexts`},
		{"second context", "mesh.pcap --context 5=2001:db8::/64", 0, ` 2001:db8::200:0:0:1 > `, `ipv6 2, incomplete 1\n$`},
		{"wrong context", "mesh.pcap --context fd01::/64", 0, ` fd01::200:0:0:1 > .*bad checksum`, `(?s)bad checksum 1.*if --context is not`},
		{"no frames", "quiet.pcap", 0, nothing, `^frames 0\n$`},
		{"no key", "air.pcap", 0, `mic no-key`, `mic no-key 2.*\nGive the missing keys`},
		{"wrong key over the file's", "air.pcap --keys keys.toml --key 2=" + decodeWrongKey, 0, `mic bad, seq 9\n`, `mic bad 2`},

		{"truncated", "cut.pcap" + key, 2, opened + "$", `^frames 2, .*\ntschd: cut.pcap: after frame 2: capture is cut short\n$`},
		{"not a capture", "keys.toml", 2, nothing, `^tschd: keys.toml: not a pcap or pcapng file\n$`},
		{"missing file", "absent.pcap", 2, nothing, `absent.pcap: no such file`},
		{"folder", ".", 2, nothing, `is a directory`},
		{"no file", key, 2, nothing, `want one capture file, got 0`},
		{"IPv4 context", "air.pcap --context 10.0.0.0/8", 2, nothing, `want an IPv6 prefix`},
		{"context index too high", "air.pcap --context 16=fd00::/64", 2, nothing, `0 to 15`},
		{"context twice", "air.pcap --context fd00::/64 --context 0=fd01::/64", 2, nothing, `context 0 is given twice`},
		{"context without a length", "air.pcap --context fd00::", 2, nothing, `want an IPv6 prefix`},

		{"short key", "air.pcap --key 2=" + decodeKey[:12], 2, nothing, `--key 2: key has 12 hex digits, want 32`},
		{"key without an index", "air.pcap --key " + decodeKey, 2, nothing, `want INDEX=HEX`},
		{"index too high", "air.pcap --key 256=" + decodeKey, 2, nothing, `0 to 255`},
		{"index twice", "air.pcap" + key + key, 2, nothing, `index 2 is given twice`},
		{"bad key file", "air.pcap --keys bad.toml", 2, nothing, `--keys: bad.toml:2: .*want 32`},
		{"key as an argument", "air.pcap --key 2 " + decodeKey, 2, nothing, `got 2 arguments`},
		{"key as the key file", "air.pcap --keys 2=" + decodeKey, 2, nothing, `2=<key>`},
		{"key as the capture", decodeKey, 2, nothing, `<key>: no such file`},
		{"key after one dash", "air.pcap -key=2=" + decodeKey, 2, nothing, `<key>; did you mean --key`},
	} {
		t.Run(tc.name, func(t *testing.T) {
			var stdout, stderr bytes.Buffer
			cmd := decodeProcess(t, tc.args)
			cmd.Stdout, cmd.Stderr = &stdout, &stderr
			if err := cmd.Run(); cmd.ProcessState.ExitCode() != tc.status {
				t.Errorf("got %v, want status %d", err, tc.status)
			}
			if !regexp.MustCompile(tc.stdout).Match(stdout.Bytes()) {
				t.Errorf("standard output does not match %s:\n%s", tc.stdout, &stdout)
			}
			if !regexp.MustCompile(tc.stderr).Match(stderr.Bytes()) || strings.Contains(stderr.String(), decodeKey[:6]) {
				t.Errorf("standard error shows a key or does not match %s:\n%s", tc.stderr, &stderr)
			}
		})
	}
}

func TestDecodeFailsWhenItCannotWrite(t *testing.T) {
	cmd := decodeProcess(t, "air.pcap")
	readOnly, err := os.Open(filepath.Join(cmd.Dir, "quiet.pcap"))
	if err != nil {
		t.Fatal(err)
	}
	defer readOnly.Close()
	cmd.Stdout = readOnly
	if err := cmd.Run(); cmd.ProcessState.ExitCode() != exitFailed {
		t.Errorf("got %v, want status %d", err, exitFailed)
	}
}
