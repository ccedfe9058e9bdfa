package capture_test

import (
	"bytes"
	"encoding/json"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tschd/tschd/internal/capture"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/frame"
)

const slot radio.ASN = 0x0102030405

var (
	linkKey = security.Key{0xc0, 0xff, 0xee}
	// udp is a 6LoWPAN datagram that holds "hello": IPHC with both addresses
	// elided, then UDP.
	udp = append(hexBytes("7a33 11 1234 5678 000d ffff"), "hello"...)
)

func dissect(records ...capture.Record) (list []*capture.Dissection) {
	var d capture.Dissector
	d.Keys.Set(2, linkKey)
	for _, rec := range records {
		list = append(list, d.Dissect(rec))
	}
	return list
}

// node makes the records of what one node sends in a slot.
type node struct {
	frame.Sender
	tb testing.TB
}

func newNode(tb testing.TB, addr radio.EUI64, level security.Level) *node {
	tb.Helper()
	return &node{frame.Sender{PAN: 0xabcd, Addr: addr, ASN: slot, Level: level, KeyIndex: 2, Cipher: security.NewCipher(linkKey)}, tb}
}

func onAir(body []byte) capture.Record {
	return capture.Record{Time: 1500 * time.Millisecond, Channel: 15, ASN: slot, HasASN: true, PSDU: radio.AppendFCS(body)}
}

func (n *node) record(body []byte, err error) capture.Record {
	if err != nil {
		n.tb.Fatal(err)
	}
	return onAir(body)
}

func (n *node) data(to radio.EUI64, seq uint8) capture.Record {
	return n.record(n.AppendData(nil, frame.Extended(to), seq, udp))
}

func (n *node) ack(to radio.EUI64, seq uint8) capture.Record {
	return n.record(n.AppendAck(nil, to, seq, -3*time.Microsecond))
}

func (n *node) briefBeacon() capture.Record {
	return n.record(n.AppendBeacon(nil, &frame.Beacon{ASN: slot}))
}

func (n *node) fullBeacon() capture.Record {
	slotframe, err := frame.NewSlotframe(0, 7, frame.Link{Slot: 1, ChannelOffset: 2, Options: frame.LinkRx})
	if err != nil {
		n.tb.Fatal(err)
	}
	return n.record(n.AppendBeacon(nil, &frame.Beacon{
		ASN: slot, JoinMetric: 4, Timeslot: frame.Timeslot15ms(), Hopping: frame.DefaultHopping(), Slotframe: slotframe,
	}))
}

// byHand seals a frame that Sender would not build, at enc-mic-32.
func (n *node) byHand(header, private string, nonce security.Nonce) capture.Record {
	return n.record(n.Cipher.Seal(hexBytes(header+private), len(hexBytes(header)), security.EncMIC32, nonce))
}

// everyLevel returns two beacons, a unicast and a broadcast at each level.
func everyLevel(tb testing.TB) (records []capture.Record) {
	tb.Helper()
	for level := range security.EncMIC128 + 1 {
		n := newNode(tb, 1, level)
		records = append(records, n.briefBeacon(), n.fullBeacon(), n.data(2, 7), n.record(n.AppendData(nil, frame.Broadcast(), 0, udp)))
	}
	return records
}

func TestDissectionsAsJSONAndText(t *testing.T) {
	a, b := newNode(t, 0xa, security.EncMIC32), newNode(t, 0xb, security.EncMIC32)
	records := []capture.Record{a.fullBeacon(), a.data(0xb, 0), b.ack(0xa, 0), {PSDU: hexBytes("21ec00 0000")}}
	before := write(t, records...)
	const air = `"time_ns":1500000000,"channel":15,"asn":4328719365,`
	want := []string{
		`{"frame":1,` + air + `"length":91,"fcs":"ok","type":"beacon","src":"000000000000000a","dst":"ffff","pan_id":"0xabcd",` +
			`"level":"mic-32","key_index":2,"mic":"ok","beacon":{"asn":4328719365,"join_metric":4,"timeslot_id":1,"timeslot_us":15000,` +
			`"hopping":[15,25,26,20],"slotframe":{"handle":0,"size":7,"links":[{"slot":1,"channel_offset":2,"options":2}]}}}`,
		"1 1.500000 ch 15 asn 4328719365 beacon 000000000000000a > ffff 91 B mic-32 key 2 mic ok, " +
			"join metric 4, slot 15000 us, hopping [15 25 26 20], slotframe of 7",

		`{"frame":2,` + air + `"length":45,"fcs":"ok","type":"data","src":"000000000000000a","dst":"000000000000000b","pan_id":"0xabcd",` +
			`"seq":0,"ack_request":true,"level":"enc-mic-32","key_index":2,"mic":"ok","payload":"7a331112345678000dffff68656c6c6f",` +
			`"ipv6":{"src":"fe80::200:0:0:a","dst":"fe80::200:0:0:b","payload_length":13,"hop_limit":64,"protocol":"udp","checksum":"bad",` +
			`"udp":{"src_port":4660,"dst_port":22136,"data_length":5}}}`,
		"2 1.500000 ch 15 asn 4328719365 data 000000000000000a > 000000000000000b 45 B enc-mic-32 key 2 mic ok, seq 0, " +
			"fe80::200:0:0:a > fe80::200:0:0:b, udp 4660 > 22136 5 B, bad checksum",

		`{"frame":3,` + air + `"length":25,"fcs":"ok","type":"ack","src":null,"dst":"000000000000000a","sender":"000000000000000b",` +
			`"pan_id":"0xabcd","seq":0,"level":"enc-mic-32","key_index":2,"mic":"ok","time_correction_us":-3}`,
		"3 1.500000 ch 15 asn 4328719365 ack (000000000000000b) > 000000000000000a 25 B enc-mic-32 key 2 mic ok, seq 0, correction -3 us",

		`{"frame":4,"time_ns":0,"length":5,"fcs":"bad","type":"data","src":null,"dst":null,"mic":"none","error":"frame ends inside its header"}`,
		"4 0.000000 ch - asn - data - > - 5 B bad FCS, error: frame ends inside its header",
	}
	for i, d := range dissect(records...) {
		if got, err := json.Marshal(d); err != nil || string(got) != want[2*i] {
			t.Errorf("%v\n got %s\nwant %s", err, got, want[2*i])
		}
		if got := strings.Join(strings.Fields(d.String()), " "); got != want[2*i+1] {
			t.Errorf("\n got %s\nwant %s", got, want[2*i+1])
		}
	}
	if !bytes.Equal(write(t, records...), before) {
		t.Error("Dissect changed a record")
	}
}

func TestAcksAreMatchedAmongSendersOfOneSlot(t *testing.T) {
	n := func(addr radio.EUI64) *node { return newNode(t, addr, security.EncMIC32) }
	records := slices.Repeat([]capture.Record{n(1).data(9, 7)}, 5000) // wraps the ring
	records = append(records, n(1).data(2, 7), n(3).data(4, 7),
		n(2).ack(1, 7), n(4).ack(3, 7), n(4).ack(1, 7), n(2).ack(1, 8), n(2).ack(5, 7), onAir(hexBytes("0200 07")))
	var got []string
	for _, d := range dissect(records...)[5002:] {
		sender := "nobody"
		if d.Sender != nil {
			sender = strings.TrimLeft(*d.Sender, "0")
		}
		got = append(got, sender+" "+string(d.MIC))
	}
	if want := []string{"2 ok", "4 ok", "2 bad", "nobody no-nonce", "nobody no-nonce", "4 none"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestVerdicts(t *testing.T) {
	const (
		addresses = "cdab ffff 0100000000000000"
		of2015    = "49e9" + addresses
		of2006    = "49d8 07" + addresses
	)
	n, otherIndex := newNode(t, 1, security.EncMIC32), newNode(t, 1, security.EncMIC32)
	otherIndex.KeyIndex = 3
	slotted, counted := security.SlotNonce(1, slot), security.CounterNonce(1, 5, security.EncMIC32)
	noASN := func(rec capture.Record) capture.Record { rec.ASN, rec.HasASN = 0, false; return rec }
	later := func(rec capture.Record) capture.Record { rec.ASN++; return rec }
	flipped := func(rec capture.Record) capture.Record { rec.PSDU[25] ^= 1; return rec }
	for _, tc := range []struct {
		name string
		rec  capture.Record
		mic  capture.Verdict
		says string
	}{
		{"unsecured", newNode(t, 1, security.None).data(2, 7), capture.None, "udp 4660 > 22136 5 B"},
		{"encrypted only", newNode(t, 1, security.Enc).data(2, 7), capture.None, "udp 4660 > 22136 5 B"},
		{"unknown index", otherIndex.data(2, 7), capture.NoKey, "key 3"},
		{"damaged", flipped(n.data(2, 7)), capture.Bad, "bad FCS"},
		{"replayed beacon", later(n.briefBeacon()), capture.Bad, "claims asn 4328719365"},
		{"beacon without the TLV", noASN(n.briefBeacon()), capture.OK, "asn 4328719365"},
		{"data without the TLV", noASN(n.data(2, 7)), capture.NoNonce, "asn -"},
		{"stock header", n.byHand(of2015+"0d 00000000 02", "ee", slotted), capture.OK, "payload 1 B"},
		{"stock header, replayed", later(n.byHand(of2015+"0d 00000000 02", "ee", slotted)), capture.Bad, ""},
		{"stock header without the TLV", noASN(n.byHand(of2015+"0d 00000000 02", "ee", slotted)), capture.NoNonce, ""},
		{"unused counter", n.byHand(of2015+"0d 05000000 02", "ee", slotted), capture.OK, ""},
		{"counter", n.byHand(of2015+"0d 05000000 02", "ee", counted), capture.OK, ""},
		{"counter of 2006", noASN(n.byHand(of2006+"0d 05000000 02", "ee", counted)), capture.OK, ""},
		{"wrong counter", noASN(n.byHand(of2006+"0d 06000000 02", "ee", counted)), capture.Bad, ""},
		{"short source", n.byHand("49a9 cdab ffff 0100 6d02", "ee", slotted), capture.NoNonce, "0001 > ffff"},
		{"genuine but malformed", n.byHand("49eb"+addresses+"6d02 003f", "0588", slotted), capture.OK, "error: information element"},
		{"impossible beacon", onAir(hexBytes("40eb" + addresses + "003f 0388 011c01")), capture.None, "error: beacon names"},
		{"partly captured", capture.Record{PSDU: ackPSDU, Partial: true}, capture.None, "error: the sniffer"},
		{"empty", capture.Record{}, capture.None, "error: frame ends"},
	} {
		if d := dissect(tc.rec)[0]; d.MIC != tc.mic || !strings.Contains(d.String(), tc.says) {
			t.Errorf("%s: got mic %s in %q, want %s and %q", tc.name, d.MIC, d, tc.mic, tc.says)
		}
	}
}
