package node_test

import (
	"testing"
	"time"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/node"
	"github.com/tschd/tschd/internal/state"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/frame"
	"github.com/tschd/tschd/stack/tsch"
)

// joins gives a scanning member a beacon that is some slots ahead of its clock.
func (b *bench) joins(ahead radio.ASN) bool {
	before := b.epoch
	b.Handle(&tsch.Event{Kind: tsch.EventBeacon, At: b.now, Peer: parent, Key: 1, Beacon: frame.Beacon{ASN: ahead + radio.ASN(time.Duration(b.now)/(10*time.Millisecond))}})
	return b.epoch != before
}

// snub leaves a member unanswered until it scans again.
func (b *bench) snub() {
	b.t.Helper()
	for began := b.now; b.Status().State != "scanning"; b.status(0, tsch.Status{State: tsch.Following, Heard: b.now}) {
		if b.Synced() || b.now.Sub(began) > 31*time.Second {
			b.t.Fatalf("it is %s after %v", b.Status().State, b.now.Sub(began))
		}
	}
}

func TestAMemberPrefersTheFreshestBeacon(t *testing.T) {
	b := mustStart(t, node.Config{Role: config.Member, Keys: keyFile(1), State: new(state.State)})
	b.joins(50_000)
	if b.snub(); b.joins(49_990) || !b.joins(50_000) {
		t.Fatal("it does not tell a beacon that is 0.1 s late from one that is on time")
	}
	if b.snub(); b.joins(50_000) || !b.joins(50_010) {
		t.Fatal("unanswered twice, it does not wait for a fresher one")
	}
	b.snub()
	b.now = b.now.Add(46 * time.Second)
	if !b.joins(50_000) {
		t.Error("after a round it does not take what there is")
	}
}
