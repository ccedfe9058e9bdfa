package metrics

import (
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"

	"github.com/tschd/tschd/internal/control"
	"github.com/tschd/tschd/internal/node"
)

func scrape(t *testing.T, s *control.Status) string {
	t.Helper()
	answer := httptest.NewRecorder()
	Handler(func() *control.Status { return s }).ServeHTTP(answer, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	if answer.Code != http.StatusOK {
		t.Fatalf("status %d: %s", answer.Code, answer.Body)
	}
	return answer.Body.String()
}

func TestAScrapeHasTheStatusInBaseUnits(t *testing.T) {
	text := scrape(t, &control.Status{
		Reload:      control.Reload{Applied: 2, Rejected: 1, LastError: "bad"},
		AlarmCounts: map[string]uint64{"rank": 3},
		Status: node.Status{
			Blacklist: []node.Ban{{Node: 3, InForce: true}, {Node: 4}}, Sources: []node.Source{{EUI64: 5, Trust: 0.25, Reason: "it jumped"}},
			Synced: true, DODAGVersion: new(uint8(241)), Counters: map[string]uint64{"slots": 9}, Drops: map[string]uint64{"bad_mic": 4},
			Members: []node.Member{{EUI64: 2, Synced: true, Datagrams: 7, Link: node.Link{
				OffsetUS: new(-2.5), Routed: true, Rank: 256, TimeParent: 1, Address: netip.MustParseAddr("fd00::2"),
			}}, {EUI64: 3, Blacklisted: true}},
		},
	})
	for _, want := range []string{
		"synced 1", "members 2", "members_synced 1", "reload_ok 0", "slots_total 9", `reloads_total{result="rejected"} 1`,
		`drops_total{reason="bad_mic"} 4`, `member_offset_seconds{node="0000000000000002"} -2.5e-06`, `member_synced{node="0000000000000003"} 0`,
		"members_routed 1", "dodag_version 241", `member_rank{node="0000000000000002"} 256`, `member_routed{node="0000000000000003"} 0`,
		`member_datagrams_total{node="0000000000000002"} 7`, `member_info{address="fd00::2",node="0000000000000002",parent="0000000000000001"} 1`,
		`alarms_total{kind="rank"} 3`, `blacklist_entries{target="node"} 1`, `blacklist_entries{target="hosts"} 0`, "enforcing 0",
		`member_blacklisted{node="0000000000000003"} 1`, `source_trust{node="0000000000000005"} 0.25`, `source_rejected{node="0000000000000005"} 1`,
	} {
		if !strings.Contains(text, "\ntschd_"+want+"\n") {
			t.Errorf("no %s in:\n%s", want, text)
		}
	}
	if strings.Contains(text, "drift") {
		t.Error("an unknown drift is given as a number")
	}
}

func TestADaemonThatIsStoppingHasNoMetrics(t *testing.T) {
	if text := scrape(t, nil); text != "" {
		t.Errorf("got %q", text)
	}
}
