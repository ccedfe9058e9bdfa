package capture_test

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/tschd/tschd/internal/capture"
	"github.com/tschd/tschd/internal/testenv"
	"github.com/tschd/tschd/security"
)

func referenceFile(t *testing.T, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(testenv.Captures(t), name))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// dissectReference reads a reference capture with its keys, which it returns.
func dissectReference(t *testing.T, name string) (list []*capture.Dissection, keys map[security.KeyIndex]string) {
	t.Helper()
	var described map[string]struct{ Keys map[security.KeyIndex]string }
	records, err := read(referenceFile(t, name))
	if err := errors.Join(err, json.Unmarshal(referenceFile(t, "keys.json"), &described)); err != nil {
		t.Fatalf("%s: %v", name, err)
	}
	d := capture.Dissector{Contexts: contexts}
	for index, text := range described[name].Keys {
		d.Keys.Set(index, security.Key(hexBytes(text)))
	}
	for _, rec := range records {
		list = append(list, d.Dissect(rec))
	}
	if n := d.Finish(); n != 0 {
		t.Errorf("%s: %d datagrams are incomplete", name, n)
	}
	return list, described[name].Keys
}

func TestEveryReferenceFrameDecodesAndEveryMICVerifies(t *testing.T) {
	for name, frames := range map[string]int{
		"minimal-plain.pcap": 1224, "minimal-15ms-ies.pcap": 1434,
		"minimal-secured.pcap": 1341, "minimal-secured-stock.pcap": 1417, "minimal-secured-mixed.pcap": 1368,
		"orchestra-secured.pcap": 1377, "orchestra-secured-stock.pcap": 1659,
		"public/openwsn-6tisch-examples.pcap": 12,
	} {
		list, keys := dissectReference(t, name)
		if len(list) != frames {
			t.Fatalf("%s: %d frames, want %d", name, len(list), frames)
		}
		want := capture.None
		if len(keys) > 0 {
			want = capture.OK
		}
		for _, got := range list {
			if got.Error != "" || got.FCS != capture.OK || got.MIC != want ||
				(*got.Type == "beacon") != (got.Beacon != nil) || (*got.Type == "ack") != (got.CorrectionMicros != nil) {
				t.Fatalf("%s: %s", name, got)
			}
			if got.Malformed != "" || got.IPv6 != nil && got.IPv6.Checksum != capture.OK {
				t.Fatalf("%s: %s", name, got)
			}
		}
	}
}

func TestOtherStacksDecodeOrAreNamed(t *testing.T) {
	for name, want := range map[string]string{
		"openwsn-6tisch-examples.pcap":   "6lorh dio dio dio 6lorh 6lorh 6lorh",
		"tcpdump-rpl-14-dao.pcap":        "dao",
		"tcpdump-rpl-26-senddaoack.pcap": "dao-ack",
	} {
		list, _ := dissectReference(t, "public/"+name)
		var got []string
		for _, d := range list {
			if d.Unsupported != "" {
				got = append(got, d.Unsupported)
			}
			if d.IPv6 != nil && d.IPv6.Checksum == capture.OK {
				got = append(got, d.IPv6.RPL.Type)
			}
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s: got %q, want %s", name, got, want)
		}
	}
}

// tshark cannot decrypt the frames of stock motes, which rules out three captures.
func TestDatagramsAreOnTheFramesWhereTsharkShowsThem(t *testing.T) {
	for _, name := range []string{"minimal-plain.pcap", "minimal-15ms-ies.pcap", "minimal-secured.pcap", "orchestra-secured.pcap"} {
		list, keys := dissectReference(t, name)
		args := strings.Fields(`-o 6lowpan.context0:fd00::/64 -Y ipv6 -T fields -E occurrence=f -E separator=|
			-e frame.number -e ipv6.src -e ipv6.dst -e ipv6.plen -e ipv6.hlim -e udp.srcport -e icmpv6.rpl.dio.rank`)
		for index, key := range keys {
			args = append(args, "-o", fmt.Sprintf(`uat:ieee802154_keys:"%s","%d","No hash"`, key, index))
		}
		var got []string
		for _, d := range list {
			ip, port, rank := d.IPv6, "", ""
			switch {
			case ip == nil:
				continue
			case ip.UDP != nil:
				port = fmt.Sprint(ip.UDP.SrcPort)
			case ip.RPL != nil && ip.RPL.DIO != nil:
				rank = fmt.Sprint(ip.RPL.Rank)
			}
			got = append(got, fmt.Sprintf("%d|%s|%s|%d|%d|%s|%s", d.Frame, ip.Src, ip.Dst, ip.PayloadLength, ip.HopLimit, port, rank))
		}
		records, _ := read(referenceFile(t, name))
		if want := strings.Fields(string(tshark(t, records, args...))); len(got) == 0 || !slices.Equal(got, want) {
			t.Errorf("%s:\n got %q\nwant %q", name, got, want)
		}
	}
}

func TestAnnexCFramesOpenWithTheirCounters(t *testing.T) {
	var vectors []struct {
		Key, M string
		Frame  string `json:"secured_frame"`
		MICLen int    `json:"mic_len"`
	}
	if err := json.Unmarshal(referenceFile(t, "public/ieee802154-annex-c-ccm-star.json"), &vectors); err != nil || len(vectors) != 3 {
		t.Fatalf("%d vectors, %v", len(vectors), err)
	}
	for _, v := range vectors {
		var d capture.Dissector
		d.Keys.Set(0, security.Key(hexBytes(v.Key)))
		got := d.Dissect(onAir(hexBytes(v.Frame)))
		if got.Error != "" || (got.MIC == capture.OK) != (v.MICLen > 0) || !strings.HasSuffix(got.Payload, v.M) {
			t.Errorf("%s, with payload %s", got, got.Payload)
		}
	}
}

func TestWriterReproducesAReferenceFile(t *testing.T) {
	file := referenceFile(t, "minimal-secured.pcap")
	if records, err := read(file); err != nil || !bytes.Equal(write(t, records...), file) {
		t.Errorf("the copy differs; %v", err)
	}
}

func tshark(t *testing.T, records []capture.Record, args ...string) []byte {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), testenv.Program(t, "tshark"), append([]string{"-n", "-r", "-"}, args...)...)
	var stderr bytes.Buffer
	cmd.Stdin, cmd.Stderr = bytes.NewReader(write(t, records...)), &stderr
	cmd.Env = append(os.Environ(), "WIRESHARK_CONFIG_DIR="+t.TempDir())
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("tshark: %v\n%s", err, &stderr)
	}
	return out
}

func TestReadsTsharksPcapng(t *testing.T) {
	if got, err := read(tshark(t, written, "-F", "pcapng", "-w", "-")); err != nil || !reflect.DeepEqual(got, written) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestTsharkDissectsAndDecryptsEveryLevel(t *testing.T) {
	args := []string{"-o", fmt.Sprintf(`uat:ieee802154_keys:"%s","2","No hash"`, linkKey.Hex()), "-T", "fields", "-E", "separator=|"}
	for _, field := range strings.Fields(`wpan.fcs_ok wpan.aux_sec.sec_level wpan.key_number wpan.tsch.asn wpan.tsch.timeslot.length
		wpan.tsch.slotframe_size udp.payload _ws.malformed _ws.expert.message`) {
		args = append(args, "-e", field)
	}
	// tshark gives the number of a key only once that key has opened the frame.
	secured := func(level security.Level) string {
		if level == security.None {
			return "1|||"
		}
		return fmt.Sprintf("1|0x%02x|0|", uint8(level))
	}
	var want strings.Builder
	for level := range security.EncMIC128 + 1 {
		fmt.Fprintf(&want, "%s%d|||||\n%[1]s%[2]d|15000|7|||\n", secured(level.Clear()), slot)
		want.WriteString(strings.Repeat(secured(level)+"|||"+hex.EncodeToString([]byte("hello"))+"||\n", 2))
	}
	// Newer versions spell out a true flag.
	if got := strings.ReplaceAll(string(tshark(t, everyLevel(t), args...)), "True|", "1|"); got != want.String() {
		t.Errorf("got\n%s\nwant\n%s", got, &want)
	}
}
