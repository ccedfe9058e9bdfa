package capture_test

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"io"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/tschd/tschd/internal/capture"
	"github.com/tschd/tschd/radio"
)

var le, be = binary.LittleEndian, binary.BigEndian

// ack is the shortest frame there is, and ackPSDU the same with its FCS.
var (
	ack     = []byte{2, 0, 7}
	ackPSDU = radio.AppendFCS(slices.Clone(ack))
)

func hexBytes(s string) []byte {
	data, err := hex.DecodeString(strings.Join(strings.Fields(s), ""))
	if err != nil {
		panic(err)
	}
	return data
}

// pack lays out fixed-size values and byte slices.
func pack(order binary.ByteOrder, fields ...any) (out []byte) {
	for _, field := range fields {
		var err error
		if out, err = binary.Append(out, order, field); err != nil {
			panic(err)
		}
	}
	return out
}

// pcapFile has microsecond times, and one packet at 1.000002 s of which lost
// bytes were not kept.
func pcapFile(order binary.ByteOrder, link uint32, data []byte, lost int) []byte {
	return pack(order, uint32(0xa1b2c3d4), []uint16{2, 4},
		[]uint32{0, 0, 0xffff, link, 1, 2, uint32(len(data)), uint32(len(data) + lost)}, data)
}

func tapFile(header string) []byte { return pcapFile(le, 283, append(hexBytes(header), ack...), 0) }

func ngBlock(order binary.ByteOrder, kind uint32, fields ...any) []byte {
	body := pack(order, fields...)
	body = append(body, make([]byte, -len(body)&3)...)
	return pack(order, kind, uint32(12+len(body)), body, uint32(12+len(body)))
}

func ngSection(order binary.ByteOrder) []byte {
	return ngBlock(order, 0x0a0d0d0a, uint32(0x1a2b3c4d), []uint16{1, 0}, int64(-1))
}

func ngInterface(order binary.ByteOrder, link uint16, options ...any) []byte {
	return ngBlock(order, 1, []uint16{link, 0, 0, 0}, pack(order, options...))
}

func ngPacket(order binary.ByteOrder, id uint32, ticks uint64, data []byte) []byte {
	return ngBlock(order, 6, []uint32{id, uint32(ticks >> 32), uint32(ticks), uint32(len(data)), uint32(len(data))}, data)
}

// ngFile is a little-endian section with one interface, of link type 195.
func ngFile(blocks ...[]byte) []byte {
	return slices.Concat(ngSection(le), ngInterface(le, 195), slices.Concat(blocks...))
}

func write(tb testing.TB, records ...capture.Record) []byte {
	tb.Helper()
	var file bytes.Buffer
	w := capture.NewWriter(&file)
	for _, rec := range records {
		if err := w.Write(rec); err != nil {
			tb.Fatal(err)
		}
	}
	if err := w.Flush(); err != nil {
		tb.Fatal(err)
	}
	return file.Bytes()
}

func read(file []byte) (records []capture.Record, err error) {
	r, err := capture.NewReader(iotest.HalfReader(bytes.NewReader(file)))
	if err != nil {
		return nil, err
	}
	for {
		rec, err := r.Read()
		if errors.Is(err, io.EOF) {
			return records, nil
		} else if err != nil {
			return records, err
		}
		records = append(records, rec)
	}
}

var written = []capture.Record{
	{Time: 90*time.Minute + 1, Channel: 26, ASN: radio.MaxASN, HasASN: true, PSDU: ackPSDU},
	{HasASN: true, PSDU: make([]byte, radio.MaxPSDU)},
	{Channel: 11, PSDU: ackPSDU},
}

func TestWrittenRecordsReadBack(t *testing.T) {
	for n := range len(written) + 1 {
		if got, err := read(write(t, written[:n]...)); err != nil || len(got) != n || n > 0 && !reflect.DeepEqual(got, written[:n]) {
			t.Errorf("%d records: got %+v, %v", n, got, err)
		}
	}
}

func TestWriterReportsWhatItCannotWrite(t *testing.T) {
	_, closed := io.Pipe()
	closed.Close()
	w := capture.NewWriter(closed)
	for _, rec := range []capture.Record{{Time: -1}, {Time: 1 << 32 * time.Second}, {PSDU: make([]byte, 128)}, {Medium: capture.Ethernet}} {
		if w.Write(rec) == nil {
			t.Errorf("wrote %+v", rec)
		}
	}
	if err := w.Flush(); !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("Flush: %v", err)
	}
}

const at = time.Second + 2*time.Microsecond

var goodFiles = []struct {
	name string
	file []byte
	want capture.Record
}{
	{"with FCS", pcapFile(le, 195, ackPSDU, 0), capture.Record{Time: at}},
	{"big-endian", pcapFile(be, 195, ackPSDU, 0), capture.Record{Time: at}},
	{"without FCS", pcapFile(le, 230, ack, 0), capture.Record{Time: at, NoFCS: true}},
	{"FCS cut off", pcapFile(le, 195, ack, 2), capture.Record{Time: at, NoFCS: true}},
	{"more cut off", pcapFile(le, 195, ackPSDU, 3), capture.Record{Time: at, Partial: true}},
	{"bare TAP", tapFile("00000400"), capture.Record{Time: at, NoFCS: true}},
	{"TAP with RSS", tapFile("00001400 01000400 0000a0c2 03000300 0f000000"), capture.Record{Time: at, Channel: 15, NoFCS: true}},
	{"pcapng", ngFile(ngBlock(le, 0xbad, make([]byte, 300<<10)), ngPacket(le, 0, 1000002, ackPSDU)), capture.Record{Time: at}},
	{"pcapng simple block", ngFile(ngBlock(le, 3, uint32(5), ackPSDU)), capture.Record{}},
	{"pcapng old block", ngFile(ngBlock(le, 2, []uint16{0, 9}, []uint32{0, 1000002, 5, 5}, ackPSDU)), capture.Record{Time: at}},
	{
		"pcapng second interface, in ns from 1 s",
		ngFile(ngInterface(le, 230, []uint16{9, 1, 9, 0, 14, 8}, int64(1)), ngPacket(le, 1, 2000, ack)),
		capture.Record{Time: at, NoFCS: true},
	},
	{
		"pcapng second section, big-endian, in 2^-40 s",
		ngFile(ngSection(be), ngInterface(be, 230, []uint16{9, 1}, byte(0x80|40)), ngPacket(be, 0, 3<<39, ack)),
		capture.Record{Time: 1500 * time.Millisecond, NoFCS: true},
	},
}

func TestReadsEveryFormat(t *testing.T) {
	for _, tc := range goodFiles {
		tc.want.PSDU = ackPSDU
		if got, err := read(tc.file); err != nil || !reflect.DeepEqual(got, []capture.Record{tc.want}) {
			t.Errorf("%s: got %+v, %v", tc.name, got, err)
		}
	}
}

var badFiles = []struct {
	file []byte
	want string
}{
	{nil, "file is empty"},
	{[]byte("[node]\n"), "not a pcap or pcapng file"},
	{pack(le, uint32(0xa1b2c3d4), make([]byte, 20)), "pcap version is 0"},
	{pcapFile(le, 113, ack, 0), "link type 113 holds no IEEE 802.15.4 frames"},
	{append(pcapFile(le, 195, ack, 0), pack(le, []uint32{0, 0, 1<<32 - 1, 0})...), "after frame 1: a record claims 4294967295 bytes"},
	{tapFile(""), "TAP header has a wrong length"},
	{tapFile("01000400"), "TAP header has version 1"},
	{tapFile("00000000"), "TAP header has a wrong length"},
	{tapFile("0000ffff"), "TAP header has a wrong length"},
	{tapFile("00000600 0000"), "TLV runs past"},
	{tapFile("00000800 0700ffff"), "TLV runs past"},
	{tapFile("00000800 07000000"), "TLV 7 has the wrong length 0"},
	{tapFile("00000c00 00000100 02000000"), "FCS type 2"},
	{ngBlock(le, 0x0a0d0d0a, make([]byte, 16)), "no byte-order mark"},
	{ngBlock(le, 0x0a0d0d0a, uint32(0x1a2b3c4d)), "block has a wrong length"},
	{ngBlock(le, 0x0a0d0d0a, []uint32{0x1a2b3c4d, 2, 0, 0}), "pcapng version is 2"},
	{ngFile(ngInterface(le, 105)), "link type 105 holds no"},
	{ngFile(bytes.Repeat(ngInterface(le, 195), 1024)), "more than 1024 interfaces"},
	{ngFile(ngInterface(le, 195, []uint16{9, 1, 20})), "resolution is out of range"},
	{ngFile(ngPacket(le, 0, 1<<63, ack)), "timestamp or its resolution"},
	{ngFile(ngPacket(le, 1<<31, 0, ack)), "names interface 2147483648"},
	{ngFile(ngBlock(le, 1)), "block has a wrong length"},
	{ngFile(ngBlock(le, 3)), "block has a wrong length"},
	{ngFile(ngBlock(le, 6, []uint32{0, 0, 0, 1<<32 - 1, 0})), "block has a wrong length"},
	{ngFile(pack(le, []uint32{6, 8})), "block has a wrong length"},
	{ngFile(pack(le, []uint32{5, 12, 16})), "block has a wrong length"},
	{ngFile(pack(le, []uint32{6, 1<<32 - 4})), "over the limit"},
	{ngFile(pack(le, []uint32{5, 1<<32 - 4})), "cut short"},
}

func TestDamagedFilesNameTheirFault(t *testing.T) {
	for i, tc := range badFiles {
		if _, err := read(tc.file); err == nil || !strings.Contains(err.Error(), tc.want) {
			t.Errorf("file %d: got %v, want %q", i, err, tc.want)
		}
	}
}

func TestFileCutAtAnyByteKeepsItsWholeFrames(t *testing.T) {
	packet := ngPacket(le, 0, 0, ackPSDU)
	for _, tc := range []struct {
		file   []byte
		frames map[int]int // at each length that is a whole file
	}{
		{write(t, written...), map[int]int{24: 0, len(write(t, written[0])): 1, len(write(t, written[:2]...)): 2}},
		{ngFile(packet, packet), map[int]int{len(ngSection(le)): 0, len(ngFile()): 0, len(ngFile(packet)): 1}},
	} {
		want := 0
		for n := 1; n < len(tc.file); n++ {
			frames, whole := tc.frames[n]
			want = max(want, frames)
			got, err := read(tc.file[:n])
			if len(got) != want || whole && err != nil || !whole && !errors.Is(err, capture.ErrTruncated) {
				t.Fatalf("cut to %d bytes: %d frames, %v; want %d", n, len(got), err, want)
			}
		}
	}
}

// FuzzDecode shows that any file is read within its size and printed a line a frame.
func FuzzDecode(f *testing.F) {
	f.Add(write(f, everyLevel(f)...))
	f.Add(write(f, carry(f, downward(f, 200))...))
	f.Add(pcapFile(le, 1, append(hexBytes(ethernetHeader), downward(f, 1)...), 0))
	for _, tc := range goodFiles {
		f.Add(tc.file[:min(len(tc.file), 200)])
	}
	for _, tc := range badFiles {
		f.Add(tc.file[:min(len(tc.file), 200)])
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		records, _ := read(file)
		size := 0
		for i, d := range dissect(records...) {
			size += d.Length
			if d.Frame != i+1 || size > len(file) || strings.Contains(d.String(), "\n") {
				t.Fatalf("record %d: %s", i, d)
			}
		}
	})
}
