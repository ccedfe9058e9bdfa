package config

import (
	"fmt"
	"strings"
	"testing"
)

func TestTooManyBlockedRangesAreRefused(t *testing.T) {
	ranges := func(n int) string {
		return "radio.board = 'openlabs'\nfirewall.block = [" + strings.Repeat("'2001:db8::/32',", n) + "]\n"
	}
	equal(t, len(mustDaemon(t, ranges(4096)).Firewall.Block), 4096)
	checkRefusals(t, parseDaemon, map[string]string{ranges(4097): "f:2: firewall.block: more than 4096 ranges"})
}

func TestGroupsBeyondTheirLimitsAreRefused(t *testing.T) {
	// groups gives so many of one size, each starting step nodes after the last.
	groups := func(count, size, step int) string {
		text := "topology.nodes = 1000\ncluster_time.groups = ["
		for g := range count {
			text += "["
			for i := range size {
				text += fmt.Sprint(1+g*step+i, ",")
			}
			text += "],"
		}
		return text + "]\n"
	}
	const at = "f:2: cluster_time.groups: "
	checkRefusals(t, ParseScenario, map[string]string{
		groups(1, 65, 0):  at + "a group needs at least one node, and at most 64",
		groups(17, 2, 2):  at + "too many: at most 16 groups",
		groups(7, 64, 64): at + "too many: at most 16 groups, and their number times the largest one's size at most 400",
		groups(5, 2, 0):   at + "0200000000000001 is in more than 4 groups",
	})
}
