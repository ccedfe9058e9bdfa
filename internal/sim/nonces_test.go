package sim_test

import (
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"testing"
	"time"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/node"
	"github.com/tschd/tschd/internal/state"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/frame"
	"github.com/tschd/tschd/stack/tsch"
)

// wantRisingASNs is stricter than the report's count, which needs two frames to
// hit the very same slot.
func (r *run) wantRisingASNs() {
	next := map[int]radio.ASN{}
	r.watch(func(a *aired) {
		if a.own() && a.asn != 0 {
			if a.asn < next[a.from] {
				r.tb.Errorf("at %v, node %d went back from ASN %d to %d", a.at, a.from, next[a.from], a.asn)
			}
			next[a.from] = a.asn + 1
		}
	})
}

// cutAtStep runs through four state writes of a node (its first, a new key's and
// two renewals) and cuts the power at one of their steps.
func cutAtStep(r *run, id, step int, keepEntries bool) {
	r.tb.Helper()
	disk, steps, cut := r.station(id).Disk, 0, false
	timer := r.Cluster.World.NewTimer(func() {
		disk.PowerCut(keepEntries)
		r.apply(config.PowerOff, 0, id)
		disk.Fail, cut = nil, true
	})
	disk.Fail = func() bool {
		if steps++; steps > step {
			timer.Set(r.Cluster.World.Now())
		}
		return steps > step
	}
	for ; !cut; r.wait(second) {
		if r.now() == 20*second {
			r.Cluster.SetKeys(keyFile(1, 3, 2))
		} else if r.now() > 10*minute {
			r.tb.Fatalf("only %d steps", steps)
		}
	}
}

func wantReserved(t *testing.T, disk state.Disk, sent []*aired) {
	t.Helper()
	stored, err := state.Load(disk)
	if errors.Is(err, fs.ErrNotExist) {
		stored = new(state.State)
	} else if err != nil {
		t.Fatal(err)
	}
	for _, a := range sent {
		if span := stored.Span([]string{testKey(a.KeyIndex).Fingerprint()}); a.asn >= span.Reserved {
			t.Fatalf("it sent in slot %d with key %d, and the disk has %+v", a.asn, a.KeyIndex, span)
		}
	}
}

func TestPowerCutAtEveryStepOfAStateWriteRepeatsNoNonce(t *testing.T) {
	steps := 4 * 4
	if testing.Short() {
		steps = 4 + 1
	}
	for step := range steps {
		for variant := range 8 {
			id, keepEntries, both := 1+variant&1, variant&2 != 0, variant&4 != 0
			if testing.Short() && keepEntries != both {
				continue
			}
			t.Run(fmt.Sprintf("step=%d/node=%d/keep=%v/both=%v", step, id, keepEntries, both), func(t *testing.T) {
				t.Parallel()
				r := start(t, uint64(step), pair+`network.eb_period = "2s"`)
				r.Cluster.SetKeys(keyFile(1, 2))
				r.wantRisingASNs()
				sent := r.record(ownFramesOf(id))
				cutAtStep(r, id, step, keepEntries)
				wantReserved(t, r.station(id).Disk, *sent)
				if both {
					r.apply(config.PowerOff, 0, 1, 2)
				}
				r.apply(config.PowerOn, 0, 1, 2)
				r.wait(minute)
				r.wantWell()
			})
		}
	}
}

func TestAFullDiskStopsSendingUntilItIsMended(t *testing.T) {
	for _, id := range []int{head, 2} {
		r := start(t, 1, pair)
		r.wantRisingASNs()
		r.wait(30 * second)
		station := r.station(id)
		station.Disk.Fail = func() bool { return true }
		r.wait(minute)
		r.wantNotice(id, node.StateUnwritable, "sending stops in")
		r.wait(minute)
		r.wantNotice(id, node.StateUnwritable, "nothing is sent until")

		sent := r.record(ownFramesOf(id))
		r.wait(3 * minute)
		if hint := station.Control.Status().Hint; len(*sent) > 0 || !strings.Contains(hint, "state_dir") {
			t.Errorf("node %d sent %d frames beyond its reservation, and says %q", id, len(*sent), hint)
		}
		station.Disk.Fail = nil
		r.wait(2 * minute)
		r.wantNotice(id, node.StateWritable, "")
		if r.wantWell(); len(*sent) == 0 || station.Control.Status().Hint != "" {
			t.Errorf("node %d has not recovered: %+v", id, station.Control.Status())
		}
	}
}

func TestReplayedBeaconsDrawNoFrameUnderANodesOwnAddress(t *testing.T) {
	// With no event, the member stays up and loses its sync.
	for _, kind := range []config.EventKind{"", config.Restart, config.Reboot} {
		t.Run("member "+string(kind), func(t *testing.T) {
			t.Parallel()
			r := start(t, 1, pair)
			r.wantRisingASNs()
			beacons := r.record(beaconsOf(head))
			r.wait(5 * minute)
			r.linkPair(0)
			r.apply(kind, second, 2)
			r.wait(2*minute + second)

			sent := r.record(func(a *aired) bool { return a.from == 2 })
			r.replay(*beacons, 2)
			for range 5 * 60 {
				if r.wait(second); r.Cluster.Node(2).Synced() {
					t.Fatal("the member believes the replay")
				}
			}
			for _, a := range *sent {
				if a.own() {
					t.Fatalf("it sent in slot %d", a.asn)
				}
			}
			if len(*sent)+len(r.notices(2, node.ASNWentBack)) == 0 {
				t.Error("it never heard the replay")
			}
			r.linkPair(1)
			r.wait(3 * minute)
			r.wantWell()
		})
	}

	t.Run("head", func(t *testing.T) {
		r := start(t, 1, pair)
		r.wantRisingASNs()
		r.wait(4 * minute)
		beacons := r.record(beaconsOf(2))
		r.wait(minute)
		r.apply(config.PowerOff, 0, 2)
		r.apply(config.Reboot, 0, head)
		asked := r.record(func(a *aired) bool { return !a.own() })
		r.replay(*beacons, head)
		r.wait(minute)
		if r.wantNotice(head, node.Leading, "no member answered"); len(*asked) == 0 {
			t.Error("it never heard the replay")
		}
	})
}

// The member was cut off, so the replayed slots are ones that it has never used.
// The head has used them, and asks the member for the time when it comes back.
func TestAMemberNeverVouchesForAReplay(t *testing.T) {
	r := start(t, 1, pair+`network.eb_period = "1s"`)
	r.wantRisingASNs()
	r.wait(minute)
	r.linkPair(0)
	r.wait(5 * minute)
	beacons := r.record(beaconsOf(head))
	r.wait(2 * minute)

	r.apply(config.Reboot, minute, head)
	r.linkPair(1)
	r.replay(*beacons, 2)
	sent := r.record(ownFramesOf(2))
	if r.wait(minute); len(*sent) > 0 {
		t.Errorf("the member sent %d frames in replayed time", len(*sent))
	}
	r.wait(3 * minute)
	r.wantNotice(head, node.Leading, "no member answered")
	r.wantWell()
}

func TestANewMemberPassesNoReplayedTimeOn(t *testing.T) {
	r := start(t, 1, pair+`network.eb_period = "1s"`)
	r.linkPair(0)
	beacons := r.record(beaconsOf(head))
	r.wait(2 * minute)
	r.replay(*beacons, 2)
	sent := r.record(beaconsOf(2))
	if r.wait(2 * minute); len(*sent) > 0 || r.station(2).Engine.Status().Counters[tsch.Samples] == 0 || r.notices(2, node.Joined) != nil {
		t.Errorf("%d beacons from a member in state %+v", len(*sent), r.station(2).Engine.Status())
	}
}

// forget restarts the head from ASN 0, and returns when the member has left it.
func forget(r *run) {
	r.tb.Helper()
	r.apply(config.Reboot, 2*minute+second, head)
	r.station(head).Disk = state.NewMemoryDisk()
	r.wait(2*minute + second)
}

func TestANetworkWhoseASNWentBackIsRefusedUntilTheKeysChange(t *testing.T) {
	for _, kind := range []config.EventKind{"", config.Restart, config.Reboot} {
		t.Run("member "+string(kind), func(t *testing.T) {
			t.Parallel()
			r := start(t, 1, pair)
			r.wait(10 * minute)
			r.apply(kind, 2*minute, 2)
			forget(r)
			sent := r.record(ownFramesOf(2))
			r.wait(3 * minute)
			const remedy = "give every node new keys and restart them"
			r.wantNotice(2, node.ASNWentBack, remedy)
			if hint := r.station(2).Control.Status().Hint; !strings.Contains(hint, remedy) {
				t.Errorf("the status says %q", hint)
			}

			// A restart alone is no remedy, even once the network has come to the
			// slots that the member had reserved.
			r.wait(6 * minute)
			r.apply(config.Restart, second, 2)
			if r.wait(minute - second); len(*sent) > 0 {
				t.Fatalf("it sent in slot %d", (*sent)[0].asn)
			}

			r.apply(config.Restart, second, head, 2)
			r.Cluster.SetKeys(keyFile(1, 2))
			if r.wait(50 * second); !r.Cluster.Node(2).Synced() {
				t.Error("the remedy did not work")
			}
		})
	}
}

func TestADayTakesFewWrites(t *testing.T) {
	if testing.Short() {
		t.Skip("takes seconds")
	}
	t.Parallel()
	r := start(t, 1, pair+"network.slotframe = 101")
	r.wait(24 * time.Hour)
	for id := 1; id <= 2; id++ {
		// 36, and a few more while the reservations grow to an hour.
		if writes := r.station(id).Disk.Writes; writes < 36 || writes > 48 {
			t.Errorf("node %d: %d writes", id, writes)
		}
	}
	r.wantWell()
}

func TestWithoutSecurityAMemberFollowsANetworkThatStartsAgain(t *testing.T) {
	r := start(t, 1, pair+"network.security = 'none'")
	r.wait(5 * minute)
	forget(r)
	sent := r.record(func(a *aired) bool { return a.from == 2 && a.Type == frame.TypeBeacon && a.Level == security.None })
	r.wait(minute)
	if r.wantWell(); len(*sent) == 0 || r.station(2).Disk.Writes != 0 {
		t.Errorf("%d beacons, %d writes", len(*sent), r.station(2).Disk.Writes)
	}
}
