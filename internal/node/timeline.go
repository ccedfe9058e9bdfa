package node

import (
	"time"

	"github.com/tschd/tschd/stack/tsch"
)

// snubsToWait is the number of joins in a row that may go unanswered before a member
// suspects a replay. One is as likely to be a crowded cell.
const snubsToWait = 2

// timeline is the latest time that any beacon has given. A replay can only be behind.
type timeline struct {
	grid  tsch.Grid
	snubs int // joins in a row that nobody answered
}

// hear returns 1 for a beacon that is ahead of all before it, -1 for one that is behind, and
// 0 if two crystals could account for the difference.
func (t *timeline) hear(g tsch.Grid) int {
	const parting = 5000 // 200 ppm
	slack := g.Slot + g.Start.Sub(t.grid.Start)/parting
	ahead := (float64(g.ASN)-float64(t.grid.ASN))*g.Slot.Seconds() - g.Start.Sub(t.grid.Start).Seconds()
	switch {
	case g.Slot != t.grid.Slot || ahead > slack.Seconds():
		t.grid, t.snubs = g, 0
		return 1
	case ahead < -slack.Seconds():
		return -1
	}
	t.grid = g
	return 0
}

// awaitsFresher has a beacon that may be a replay wait a round for a better one.
func (n *Node) awaitsFresher(g tsch.Grid) bool {
	t := &n.timeline
	suspect := t.hear(g) < 0 || t.snubs > 0 && t.snubs%snubsToWait == 0
	return suspect && n.keys.file != nil && n.elapsed() < n.recoveryTime()
}

// answerTime is how long a member with no past stays with beacons that nobody backs up.
func (n *Node) answerTime() time.Duration { return 6 * n.proofTime() }
