package sixlowpan_test

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/tschd/tschd/internal/capture"
	"github.com/tschd/tschd/internal/testenv"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/frame"
	"github.com/tschd/tschd/stack/ipv6"
	"github.com/tschd/tschd/stack/rpl/message"
	"github.com/tschd/tschd/stack/sixlowpan"
)

// captured is a datagram as Contiki-NG sent it, without the retries of its fragments.
type captured struct {
	packet   ipv6.Packet
	payloads [][]byte
	link     sixlowpan.Link
	room     int
}

func readDatagrams(t *testing.T, path string, keys *security.Keyring) (list []captured) {
	t.Helper()
	reader := must(capture.NewReader(bytes.NewReader(must(os.ReadFile(path)))))
	d := sixlowpan.Decoder{Contexts: sixlowpan.Contexts{contexts[0]}}
	pending := map[string][][]byte{}
	rec, err := reader.Read()
	for ; err == nil; rec, err = reader.Read() {
		var f frame.Frame
		body := rec.PSDU[:len(rec.PSDU)-radio.FCSLen]
		must(0, f.Parse(body))
		if f.Type == frame.TypeData && f.Level != security.None {
			must(0, f.OpenWith(keys.Cipher(f.KeyIndex), security.SlotNonce(f.Src.Long, rec.ASN)))
		}
		payload := f.Payload()
		if f.Type != frame.TypeData || len(payload) == 0 {
			continue
		}
		c := captured{payloads: [][]byte{payload}, link: sixlowpan.Link{Src: f.Src, Dst: f.Dst}, room: radio.MaxBody - len(body) + len(payload)}
		key := ""
		if payload[0] >= 0xc0 {
			key = fmt.Sprintf("%v %x", c.link, payload[2:4])
			pending[key] = slices.CompactFunc(append(pending[key], payload), bytes.Equal)
			c.payloads = pending[key]
		}
		if c.packet = must(d.Decode(payload, c.link, radio.Instant(rec.Time))); c.packet != nil {
			list = append(list, c)
			delete(pending, key)
		}
	}
	if dropped := d.Expire(1 << 62); !errors.Is(err, io.EOF) || dropped != 0 {
		t.Fatalf("%s: %d incomplete, %v", path, dropped, err)
	}
	return list
}

// rebuild makes a packet afresh from what it says, by the calls of a router.
func rebuild(p ipv6.Packet) (q ipv6.Packet) {
	if src, dst, data, ok := p.UDP(); ok {
		q = ipv6.NewUDP(netip.AddrPortFrom(p.Src(), src), netip.AddrPortFrom(p.FinalDst(), dst), data)
	} else {
		typ, code, body, _ := p.ICMP()
		if typ == ipv6.RPLControl {
			code, body = must(message.Parse(code, body)).Encode()
		}
		q = ipv6.NewICMP(p.Src(), p.FinalDst(), typ, code, body)
	}
	if option, ok := p.RPLOption(); ok {
		q = q.WithRPLOption(option)
	}
	if others, left, ok := p.Route(); ok {
		visited := others[:len(others)-left]
		q = must(q.WithRoute(slices.Insert(slices.Clone(others), len(visited), p.Dst())))
		for _, hop := range visited {
			must(q.AdvanceRoute(hop))
		}
	}
	q.SetHopLimit(p.HopLimit())
	copy(q, p[:4]) // the flow label of a packet from outside
	return q
}

func TestContikiDatagramsAreRebuiltByteForByte(t *testing.T) {
	dir := testenv.Captures(t)
	var described map[string]struct {
		Keys map[security.KeyIndex]string
	}
	must(0, json.Unmarshal(must(os.ReadFile(filepath.Join(dir, "keys.json"))), &described))
	total, fragmented := 0, 0
	for name, description := range described {
		var keys security.Keyring
		for index, key := range description.Keys {
			keys.Set(index, must(security.ParseKey(key)))
		}
		for _, c := range readDatagrams(t, filepath.Join(dir, name), &keys) {
			if q := rebuild(c.packet); !c.packet.ChecksumOK() || !bytes.Equal(q, c.packet) {
				t.Fatalf("%s:\n got %x\nwant %x", name, q, c.packet)
			}
			e := sixlowpan.Encoder{Contexts: contexts, Tag: binary.BigEndian.Uint16(c.payloads[0][2:])}
			if got := must(e.Encode(c.packet, c.link, c.room)); !slices.EqualFunc(got, c.payloads, bytes.Equal) {
				t.Fatalf("%s:\n got %x\nwant %x", name, got, c.payloads)
			}
			total++
			fragmented += min(len(c.payloads)-1, 1)
		}
	}
	if t.Logf("%d datagrams, %d of them fragmented", total, fragmented); total != 2939 {
		t.Error("want 2939")
	}
}

func TestTsharkReadsWhatWeEncode(t *testing.T) {
	args := strings.Fields(`-n -r - -o udp.check_checksum:TRUE -d udp.port==1-65535,echo -Y ipv6||_ws.expert -T fields -E separator=| -e ipv6.src -e ipv6.dst
		-e ipv6.plen -e ipv6.hlim -e ipv6.tclass -e ipv6.flow -e udp.checksum.status -e icmpv6.checksum.status -e _ws.malformed -e _ws.expert.message`)
	for i, prefix := range contexts {
		if prefix.IsValid() {
			args = append(args, "-o", fmt.Sprintf("6lowpan.context%d:%s", i, prefix))
		}
	}
	var file, stderr bytes.Buffer
	var want []string
	w, e := capture.NewWriter(&file), sixlowpan.Encoder{Contexts: contexts}
	sender := frame.Sender{PAN: 0xabcd, Addr: link.Src.Long}
	for seed := range 1000 {
		p := packets.Example(seed)
		for _, payload := range must(e.Encode(p, link, 104-seed%40)) {
			must(0, w.Write(capture.Record{PSDU: radio.AppendFCS(must(sender.AppendData(nil, link.Dst, 0, payload)))}))
		}
		word, checksums := binary.BigEndian.Uint32(p), "|1"
		if p.Protocol() == ipv6.UDP {
			checksums = "1|"
		}
		want = append(want, fmt.Sprintf("%s|%s|%d|%d|0x%08x|0x%06x|%s|",
			p.Src(), p.Dst(), len(p)-ipv6.HeaderLen, p.HopLimit(), word>>20&0xff, word&0xfffff, checksums))
	}
	must(0, w.Flush())
	cmd := exec.CommandContext(t.Context(), testenv.Program(t, "tshark"), args...)
	cmd.Stdin, cmd.Stderr, cmd.Env = &file, &stderr, append(os.Environ(), "WIRESHARK_CONFIG_DIR="+t.TempDir())
	out, err := cmd.Output()
	got := strings.Split(strings.TrimSpace(string(out)), "\n")
	if err != nil || len(got) != len(want) {
		t.Fatalf("%d packets, want %d: %v\n%s", len(got), len(want), err, &stderr)
	}
	for i := range got {
		if got[i] != want[i]+"|" {
			t.Errorf("packet %d:\n got %s\nwant %s|", i, got[i], want[i])
		}
	}
}
