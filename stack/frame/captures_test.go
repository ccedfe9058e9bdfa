package frame_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"

	"github.com/tschd/tschd/internal/capture"
	"github.com/tschd/tschd/internal/testenv"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/frame"
)

// reference describes a capture of Contiki-NG.
type reference struct {
	Keys map[security.KeyIndex]string
	Aux  string `json:"aux_header"`
	Root string `json:"root_eui64"`
}

// eachCapturedFrame gives visit each frame of the Contiki-NG captures, with the
// Sender that would have built it.
func eachCapturedFrame(t *testing.T, visit func(*testing.T, reference, capture.Record, *frame.Sender)) {
	t.Helper()
	dir := testenv.Captures(t)
	var references map[string]reference
	if err := json.Unmarshal(must(os.ReadFile(filepath.Join(dir, "keys.json"))), &references); err != nil || len(references) == 0 {
		t.Fatalf("no captures are described: %v", err)
	}
	for name, ref := range references {
		t.Run(name, func(t *testing.T) {
			var ring security.Keyring
			for index, text := range ref.Keys {
				ring.Set(index, must(security.ParseKey(text)))
			}
			reader := must(capture.NewReader(bytes.NewReader(must(os.ReadFile(filepath.Join(dir, name))))))
			lastDst := map[frame.Address]frame.Address{}
			rec, err := reader.Read()
			for ; err == nil; rec, err = reader.Read() {
				rec.PSDU = rec.PSDU[:len(rec.PSDU)-radio.FCSLen]
				f := parse(t, rec.PSDU)
				if lastDst[f.Src] = f.Dst; f.Type == frame.TypeAck {
					f.Src = lastDst[f.Dst]
				}
				visit(t, ref, rec, &frame.Sender{
					PAN: f.PAN, Addr: f.Src.Long, ASN: rec.ASN, Level: f.Level, KeyIndex: f.KeyIndex, Cipher: ring.Cipher(f.KeyIndex),
				})
			}
			if !errors.Is(err, io.EOF) || len(lastDst) == 0 {
				t.Fatalf("%d senders, then %v", len(lastDst), err)
			}
		})
	}
}

func TestContikiFramesAreRebuiltByteForByte(t *testing.T) {
	rebuilt := 0
	eachCapturedFrame(t, func(t *testing.T, ref reference, rec capture.Record, s *frame.Sender) {
		t.Helper()
		if ref.Aux == "stock" || ref.Aux == "mixed" && s.Addr.String() != ref.Root {
			return // Sender has no way to write the stock auxiliary header
		}
		got, err := receive(rec.PSDU, s.Cipher, s.Addr, s.ASN)
		again, sendErr := send(s, nil, got)
		if err != nil || sendErr != nil || !bytes.Equal(again, rec.PSDU) {
			t.Fatalf("%x became %x: %v, %v", rec.PSDU, again, err, sendErr)
		}
		if hopping := got.beacon.Hopping; got.kind == frame.TypeBeacon && hopping.Len() > 0 && hopping.Channel(rec.ASN, 0) != rec.Channel {
			t.Fatalf("slot %d was on channel %d, not by %v", rec.ASN, rec.Channel, hopping)
		}
		rebuilt++
	})
	t.Logf("%d frames", rebuilt)
}

func TestContikiFramesCutAtAnyByteAreRefused(t *testing.T) {
	eachCapturedFrame(t, func(t *testing.T, _ reference, rec capture.Record, s *frame.Sender) {
		t.Helper()
		checkCuts(t, rec.PSDU, s.Cipher, s.Addr, s.ASN)
	})
}
