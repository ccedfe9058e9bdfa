package sim_test

import (
	"bufio"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/frame"
)

// moteVar makes this binary a mote: "script", "member" or "head".
const moteVar = "TSCHD_TEST_MOTE"

func TestMain(m *testing.M) {
	switch program := os.Getenv(moteVar); program {
	case "":
		m.Run()
	case "script":
		runScript(strings.Split(os.Getenv("SCRIPT"), "\n"))
	default:
		runFirmware(program == "head")
	}
}

type news struct {
	Op, PSDU string
	Now, SFD time.Duration
	ID       int
	EUI64    radio.EUI64
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// eachNews calls answer for each line of input.
func eachNews(answer func(n news, line string)) {
	for in := bufio.NewScanner(os.Stdin); in.Scan(); {
		var n news
		if err := json.Unmarshal(in.Bytes(), &n); err != nil {
			panic(err)
		}
		answer(n, in.Text())
	}
}

// runScript gives the answers in turn, with | between their lines, and then only
// sleeps. It adds what it is told to a file named after its id.
func runScript(answers []string) {
	var log *os.File
	eachNews(func(n news, line string) {
		if n.Op == "start" {
			log = must(os.OpenFile(fmt.Sprint(n.ID), os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600))
		}
		fmt.Fprintln(log, line)
		switch {
		case len(answers) == 0:
			fmt.Println(sleep(time.Hour))
		case answers[0] == "exit":
			os.Exit(3)
		case answers[0] == "spin":
			fmt.Println(sleep(n.Now))
		default:
			fmt.Println(strings.ReplaceAll(answers[0], "|", "\n"))
			answers = answers[1:]
		}
	})
	fmt.Fprintln(log, "end")
}

// firmware is the least TSCH that will do: the default network, and no retries.
type firmware struct {
	leads      bool
	addr, peer radio.EUI64
	asn        radio.ASN     // of the cell being served
	sfd        time.Duration // when a frame is due in it
	wake       time.Duration
}

const (
	slotLength, slotframe = 10 * ms, 7
	// sendEvery is in cells. Being odd, it comes round to all four channels.
	sendEvery = 15
)

func runFirmware(leads bool) {
	f := firmware{leads: leads, wake: time.Hour}
	eachNews(func(n news, _ string) {
		switch n.Op {
		case "start":
			f.start(n)
		case "wake":
			f.serveCell()
		case "sent":
			f.listen()
		case "frame":
			f.receive(n)
		}
		fmt.Println(sleep(f.wake))
	})
}

func (f *firmware) start(n news) {
	if f.addr = n.EUI64; f.leads {
		f.place(700_000, n.Now)
	} else {
		f.listen()
	}
}

// place sets the grid, and plans to wake for the next cell.
func (f *firmware) place(asn radio.ASN, sfd time.Duration) {
	f.asn, f.sfd, f.wake = asn, sfd, sfd+slotframe*slotLength-1500*time.Microsecond
}

func (f *firmware) channel() radio.Channel { return frame.DefaultHopping().Channel(f.asn, 0) }

func (f *firmware) listen() { fmt.Printf(`{"op":"listen","channel":%d}`+"\n", f.channel()) }

func (f *firmware) send(sfd time.Duration, body []byte) {
	fmt.Printf(`{"op":"send","channel":%d,"sfd":%d,"psdu":"%x"}`+"\n", f.channel(), sfd, radio.AppendFCS(body))
}

func (f *firmware) sender(key security.KeyIndex) *frame.Sender {
	return &frame.Sender{PAN: 0xabcd, Addr: f.addr, ASN: f.asn, Level: security.EncMIC32, KeyIndex: key, Cipher: security.NewCipher(testKey(key))}
}

func (f *firmware) serveCell() {
	f.place(f.asn+slotframe, f.sfd+slotframe*slotLength)
	switch cell := f.asn / slotframe; {
	case cell%sendEvery != 0:
		f.listen()
	case f.leads:
		f.send(f.sfd, must(f.sender(1).AppendBeacon(nil, &frame.Beacon{ASN: f.asn})))
	default:
		f.send(f.sfd, must(f.sender(2).AppendData(nil, frame.Extended(f.peer), uint8(cell), nil)))
	}
}

func (f *firmware) receive(n news) {
	var (
		got    frame.Frame
		beacon frame.Beacon
	)
	psdu := must(hex.DecodeString(n.PSDU))
	if !radio.CheckFCS(psdu) || got.Parse(psdu[:len(psdu)-radio.FCSLen]) != nil {
		return
	}
	cipher := security.NewCipher(testKey(got.KeyIndex))
	switch {
	case !f.leads && f.peer == 0 && got.Beacon(&beacon) == nil && got.Open(cipher, got.Src.Long, beacon.ASN) == nil:
		f.peer = got.Src.Long
		f.place(beacon.ASN, n.SFD)
		fmt.Println(`{"op":"synced","value":true}`)
	case got.Dst != frame.Extended(f.addr):
	case got.Type == frame.TypeAck && got.Open(cipher, f.peer, f.asn) == nil:
		correction, _, _ := got.Correction()
		f.place(f.asn, f.sfd+correction)
	case got.AckRequest && got.Open(cipher, got.Src.Long, f.asn) == nil:
		f.send(n.Now+ms, must(f.sender(2).AppendAck(nil, got.Src.Long, got.Seq, f.sfd-n.SFD)))
	}
}
