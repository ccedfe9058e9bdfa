package control

import (
	"fmt"
	"net/netip"
	"regexp"
	"strings"
	"testing"

	"github.com/tschd/tschd/internal/config"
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

func TestRoutesAndManyDropsFitAHundredColumns(t *testing.T) {
	const long = "2001:1db8:1234:5678:f6ce:36a1:b2c3:d4e5"
	s := Status{TUN: "tsch0", Status: node.Status{
		State: "leading", DODAGVersion: new(uint8(241)), Drops: map[string]uint64{},
		Link: node.Link{Address: netip.MustParseAddr("fd00::1"), Rank: 128},
		Members: []node.Member{
			{EUI64: 2, Datagrams: 12, DataKey: 7, Link: node.Link{Address: netip.MustParseAddr(long), Routed: true, Hops: 3, Rank: 512}},
			{EUI64: 3, Link: node.Link{Hops: 1}},
		},
	}}
	for i := range 12 {
		s.Drops[fmt.Sprint("lost_interrupt", i)] = 1 << (3 * i)
	}
	var text strings.Builder
	if err := s.WriteText(&text); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{
		"Address  fd00::1 on tsch0\n", "Routing  DODAG version 241, rank 128, routes to 1 of 2 members\n", " 8589934592 lost_interrupt11",
		"0000000000000002  " + long + "  3         512   12         7\n", " no route  -     0          -\n",
	} {
		if !strings.Contains(text.String(), want) {
			t.Errorf("want %s\nin %s", want, &text)
		}
	}
	if wide := regexp.MustCompile(".{101,}").FindString(text.String()); wide != "" {
		t.Errorf("too wide: %s", wide)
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

func TestTheDefencesAreShownWithTheirReasons(t *testing.T) {
	s := Status{AlarmCounts: map[string]uint64{"rank": 70, "time": 1}, Status: node.Status{
		EUI64: 1, Protection: config.Protection{SMTSF: true, ObserveOnly: true},
		Members: []node.Member{{EUI64: 2, DataKey: 2, Blacklisted: true}, {EUI64: 3, DataKey: 2, Provisioned: true}},
		Sources: []node.Source{{EUI64: 4, Use: "rejected", Trust: 0.25, Rank: 256, OffsetUS: new(300.0), Reason: "it jumped"}},
		Alarms:  []node.Alarm{{ASN: 9, Node: 2, Kind: "rank", Reason: "too low"}},
	}}
	for addr := range radio.EUI64(shownBans + 1) {
		s.Blacklist = append(s.Blacklist, node.Ban{Node: 100 + addr, Kind: "operator", InForce: true})
	}
	s.Blacklist = append(s.Blacklist, node.Ban{Hosts: netip.MustParsePrefix("2001:db8::2/128"), Kind: "flood", ExpiresS: new(90.5), Reason: "reported"})
	var text strings.Builder
	if err := s.WriteText(&text); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{
		`Defence +SMTSF only observes; alarms: 71; on the blacklist: 22\n`, `02 .* ago +blacklisted, unprovisioned\n.*03 .* ago\n`,
		`04 +rejected +0.25 +256 +\+300.0 +it jumped\n`, `02 +rank +9 +too low\n`, `78 +operator +never +-\n`,
		`2001:db8::2 +flood, not in force +in 1m30s +reported\nand 2 more`,
	} {
		if !regexp.MustCompile(want).MatchString(text.String()) {
			t.Errorf("want %s\nin %s", want, &text)
		}
	}
}
