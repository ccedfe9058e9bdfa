package state_test

import (
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"os"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/tschd/tschd/internal/state"
	"github.com/tschd/tschd/radio"
)

func span(used, reserved radio.ASN) state.Span { return state.Span{Used: used, Reserved: reserved} }

// sample is the content of testdata/version1.json.
func sample() *state.State {
	return &state.State{
		EUI64:   0x9ad1c4e07b3f2a65,
		Marks:   []state.Mark{{Key: "be45cb26", Span: span(2500000000, 2500360000)}, {Key: "fc2e2c73", Span: span(2600000000, 2600360000)}},
		Retired: 2400000000,
		Anchor: state.Anchor{
			Boot: "5f0c1c0e-8a53-4f0b-9d55-0c6f1f6f2b11", ASN: 2599990000, Start: 86400123456789, Slot: 10 * time.Millisecond, Rate: -1.25,
		},
		Hops: 3,
	}
}

func encode(tb testing.TB, s *state.State) []byte {
	tb.Helper()
	text, err := state.Encode(s)
	if err != nil {
		tb.Fatal(err)
	}
	return text
}

// Nodes in the field have such files: never change it to suit the code.
func TestAVersion1FileOpens(t *testing.T) {
	text, err := os.ReadFile("testdata/version1.json")
	if err != nil {
		t.Fatal(err)
	}
	if got, err := state.Decode(text); err != nil || !reflect.DeepEqual(got, sample()) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestRoundTrip(t *testing.T) {
	for _, s := range []*state.State{{}, sample(), sample().With([]string{"last"}, span(radio.MaxASN, radio.MaxASN+1))} {
		if got, err := state.Decode(encode(t, s)); err != nil || !reflect.DeepEqual(got, s) {
			t.Errorf("got %+v, %v; want %+v", got, err, s)
		}
	}
}

func TestDamageIsRefusedOrHarmless(t *testing.T) {
	text := encode(t, sample())
	check := func(damaged []byte) {
		if got, err := state.Decode(damaged); err == nil && !reflect.DeepEqual(got, sample()) {
			t.Fatalf("took this for %+v:\n%s", got, damaged)
		}
	}
	for i := range text {
		check(text[:i])
		for bit := range 8 {
			text[i] ^= 1 << bit
			check(text)
			text[i] ^= 1 << bit
		}
	}
}

func TestLoadNamesWhatIsWrong(t *testing.T) {
	good := string(encode(t, sample()))
	for _, tc := range []struct {
		name, text string
		is         error
		says       string
	}{
		{"empty", "", state.ErrCorrupt, "cut short"},
		{"other JSON", "{}", state.ErrCorrupt, "not a state file"},
		{"edited", strings.Replace(good, "2600360000", "2600000000", 1), state.ErrCorrupt, "checksum"},
		{"newer", `{"version": 2, "state": []}`, state.ErrNewer, "format 2"},
		{"beyond the last ASN", string(encode(t, sample().With([]string{"k"}, span(0, radio.MaxASN+2)))), state.ErrCorrupt, "impossible ASN"},
		{"used but not reserved", string(encode(t, sample().With([]string{"k"}, span(9, 8)))), state.ErrCorrupt, "impossible ASN"},
	} {
		disk := state.NewMemoryDisk()
		if err := disk.Write(state.FileName, []byte(tc.text)); err != nil {
			t.Fatal(err)
		}
		_, err := state.Load(disk)
		if !errors.Is(err, tc.is) || errors.Is(err, state.ErrCorrupt) == errors.Is(err, state.ErrNewer) || !strings.Contains(err.Error(), tc.says) {
			t.Errorf("%s: got %v", tc.name, err)
		}
	}
	if _, err := state.Load(state.NewMemoryDisk()); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("without a file: %v", err)
	}
}

func TestSpanCoversEveryKeyAskedFor(t *testing.T) {
	s := new(state.State).With([]string{"a", "a"}, span(10, 50)).With([]string{"b"}, span(20, 30))
	for keys, want := range map[string]state.Span{"a": span(10, 50), "b new": span(20, 30), "a b": span(20, 50), "new": {}} {
		if got := s.Span(strings.Fields(keys)); got != want {
			t.Errorf("%s: got %v, want %v", keys, got, want)
		}
	}
	if s.With([]string{"a"}, span(60, 70)); s.Overall() != span(20, 50) || len(s.Marks) != 2 {
		t.Errorf("With changed its receiver: %+v", s)
	}
	lost := &state.State{Lost: true}
	if want := span(0, radio.MaxASN+1); lost.Span([]string{"a"}) != want || lost.Overall() != want {
		t.Errorf("an unknown past gives %v", lost.Overall())
	}
}

func TestAnEvictedKeyStillCountsAsUsed(t *testing.T) {
	const keys = 300
	s := new(state.State)
	for i := range radio.ASN(keys) {
		s = s.With([]string{"kept", fmt.Sprint(i)}, span(100*i, 100*i+50))
	}
	if len(s.Marks) != 256 || s.Span([]string{"kept"}) != span(100*(keys-1), 100*(keys-1)+50) {
		t.Errorf("%d marks, and the key in use has %v", len(s.Marks), s.Span([]string{"kept"}))
	}
	for i := range radio.ASN(keys) {
		if got := s.Span([]string{fmt.Sprint(i)}); got.Used < 100*i || got.Reserved < 100*i+50 {
			t.Fatalf("key %d has %v", i, got)
		}
	}
}

func TestAPowerCutLeavesTheOldStateOrTheNew(t *testing.T) {
	old, next := sample(), sample().With([]string{"new"}, span(1, 2))
	for _, keepEntries := range []bool{false, true} {
		for steps, saved := 0, false; !saved; steps++ {
			disk, left := state.NewMemoryDisk(), steps
			if err := state.Save(disk, old); err != nil {
				t.Fatal(err)
			}
			disk.Fail = func() bool { left--; return left < 0 }
			saved = state.Save(disk, next) == nil
			disk.PowerCut(keepEntries)
			if got, err := state.Load(disk); !reflect.DeepEqual(got, next) && (saved || !reflect.DeepEqual(got, old)) {
				t.Errorf("after %d steps, keeping entries %v: %+v, %v", steps, keepEntries, got, err)
			}
		}
	}
}

// A disk that forgave these would let a careless Save pass.
func TestMemoryDiskLosesWhatWasNotSynced(t *testing.T) {
	for synced, want := range map[string]string{"": "absent", "f": "absent", ".": "", "f .": "data"} {
		disk := state.NewMemoryDisk()
		err := disk.Write("f", []byte("data"))
		for _, name := range strings.Fields(synced) {
			err = errors.Join(err, disk.Sync(name))
		}
		disk.PowerCut(false)
		got, errRead := disk.Read("f")
		if errRead != nil {
			got = []byte("absent")
		}
		if err != nil || string(got) != want {
			t.Errorf("after syncing %q: got %q, %v", synced, got, err)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(encode(f, sample()))
	f.Add(encode(f, new(state.State)))
	f.Fuzz(func(t *testing.T, text []byte) {
		s, err := state.Decode(text)
		if err != nil {
			return
		}
		if again, err := state.Decode(encode(t, s)); err != nil || !reflect.DeepEqual(again, s) {
			t.Errorf("%+v came back as %+v, %v", s, again, err)
		}
	})
}

func TestTheBlacklistOutlastsReservationsAndTheFile(t *testing.T) {
	s := sample()
	s.Bans = []state.Ban{
		{Node: 7, Kind: "rank", Reason: `a <"reason"> in µs`, Until: radio.MaxASN},
		{Hosts: netip.MustParsePrefix("2001:db8::/32"), Kind: state.BanOperator},
	}
	got, err := state.Decode(encode(t, s.With([]string{"new"}, span(1, 2))))
	if err != nil || !reflect.DeepEqual(got.Bans, s.Bans) {
		t.Errorf("got %+v, %v", got, err)
	}
}
