package control

import (
	"strings"
	"testing"

	"github.com/tschd/tschd/internal/node"
	"github.com/tschd/tschd/radio"
)

func TestTheTreeShowsEveryMemberOnceEvenInALoop(t *testing.T) {
	s := Status{Status: node.Status{Role: "head", EUI64: 1, State: "leading", Drops: map[string]uint64{"timing": 0, "bad_mic": 4}}}
	s.Reload = Reload{LastError: "keys.toml:3: bad", NeedsRestart: []string{"network.cca"}}
	for _, pair := range [][2]radio.EUI64{{2, 1}, {3, 2}, {4, 1}, {5, 6}, {6, 5}} {
		s.Members = append(s.Members, node.Member{EUI64: pair[0], Synced: pair[0] < 5, Link: node.Link{TimeParent: pair[1]}})
	}
	s.Members[0].Link = node.Link{TimeParent: 1, OffsetUS: new(1.5), Drift: new(radio.PPM(-3)), RSSI: -70, ETX: 1}
	var text strings.Builder
	if err := s.WriteText(&text); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{
		"head 0000000000000001: leading, 3 of 5 members synced, last reload rejected\n",
		"Dropped  4 bad_mic\n", "  keys.toml:3: bad\n", "  restart to apply network.cca\n", `
0000000000000001
├ 0000000000000002    synced  +1.5       -3.00      -70       1.0  0s ago
│ └ 0000000000000003  synced  -          -          -         -    0s ago
└ 0000000000000004    synced  -          -          -         -    0s ago
? 0000000000000005    lost    -          -          -         -    0s ago
  └ 0000000000000006  lost    -          -          -         -    0s ago
`} {
		if !strings.Contains(text.String(), want) {
			t.Errorf("want %s\nin %s", want, &text)
		}
	}
}

func TestHeadline(t *testing.T) {
	following := node.Status{State: "following", Synced: true, DataKey: 3, Link: node.Link{TimeParent: 1, Hops: 2}}
	for want, s := range map[string]Status{
		"following 0000000000000001, hop 2, data key 3": {Status: following},
		"the slot process does not answer":              {Status: following, Stalled: true},
		"scanning; no beacon":                           {Status: node.Status{State: "scanning", Hint: "no beacon"}},
	} {
		if got := s.Headline(); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
