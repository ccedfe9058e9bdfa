package sim_test

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/node"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/frame"
)

func TestLineOfThirtyStaysStable(t *testing.T) {
	if testing.Short() {
		t.Skip("takes seconds")
	}
	each(t, chips, seeds(1), func(t trial) {
		r := start(t, t.seed, "duration = '30m'\ntopology.nodes = 30\nhardware.chip = %q", t.name)
		report := r.finish()
		if far := report.Nodes[29].Error; report.SyncRate != 1 || report.Error.Max > 100 || far.Mean > 15 {
			t.Errorf("sync rate %v, error %+v, and at hop 29 %+v", report.SyncRate, report.Error, far)
		}
		r.wantNoDesync()
	})
}

// Each chip stamps its SFD with another delay, which would add up along the line.
func TestMixedChipsShareOneGrid(t *testing.T) {
	t.Parallel()
	report := start(t, 1, `duration = "5m"
		topology.nodes = 4
		node = [{ id = 2, chip = "at86rf233" }, { id = 4, chip = "at86rf233" }]`).finish()
	for _, n := range report.Nodes[1:] {
		if n.Error.Mean > 2.5 || n.SyncRate != 1 {
			t.Errorf("%+v", n)
		}
	}
}

func TestEverySecurityLevelCarriesReadings(t *testing.T) {
	levels := strings.Fields("none mic-32 mic-64 mic-128 enc-mic-32 enc-mic-64 enc-mic-128")
	each(t, levels, seeds(1), func(t trial) {
		r := start(t, t.seed, `duration = "2m"
			topology.nodes = 3
			traffic = { period = "2s", size = 86 }
			network.security = %q`, t.name)
		r.watch(func(a *aired) {
			want := r.scenario.Network.Security
			if a.Type == frame.TypeBeacon {
				want = want.Clear()
			}
			if a.Level != want {
				t.Errorf("a %v at level %v", a.Type, a.Level)
			}
		})
		if report := r.finish(); report.Delivery.Received != 20 || report.Acks.Accurate < 100 {
			t.Errorf("%+v, %+v", report.Delivery, report.Acks)
		}
	})
}

// stranger starts a pair whose member has other settings or keys than its head.
func stranger(t *testing.T, headScenario string, change func(*config.Network, *config.Keys)) *run {
	t.Helper()
	r := start(t, 1, pair+"%s", headScenario)
	r.wait(second / 10)
	r.apply(config.Reboot, 0, 2)

	// A station reads both as it starts.
	network, keys := r.scenario.Network, r.Cluster.Keys()
	was := *keys
	keys.Link = maps.Clone(keys.Link)
	change(&r.scenario.Network, keys)
	theirs := *keys
	r.wait(second / 10)
	if err := r.station(2).Control.SetKeys(&theirs); err != nil {
		t.Fatal(err)
	}
	r.scenario.Network, *keys = network, was
	return r
}

func TestAMemberLearnsTheNetworkFromBeacons(t *testing.T) {
	r := stranger(t, `network = { timeslot = "15ms", slotframe = 11, hopping = [11, 20, 13] }`, func(n *config.Network, _ *config.Keys) {
		*n = config.DefaultNetwork() // which shares channel 20
	})
	sent := r.record(ownFramesOf(2))
	r.wait(5 * minute)
	r.wantWell()
	r.wantNoDesync()
	channels := map[radio.Channel]bool{}
	for _, a := range *sent {
		var b frame.Beacon
		if channels[a.channel] = true; a.asn%11 != 0 || a.Beacon(&b) == nil && b.Timeslot != frame.Timeslot15ms() {
			t.Fatalf("a %v in slot %d with template %+v", a.Type, a.asn, b.Timeslot)
		}
	}
	if got := slices.Sorted(maps.Keys(channels)); !slices.Equal(got, []radio.Channel{11, 13, 20}) {
		t.Errorf("it sent on %v", got)
	}
}

func TestAMemberThatCannotJoinNamesTheCause(t *testing.T) {
	for _, tc := range []struct {
		name, hint string
		change     func(*config.Network, *config.Keys)
	}{
		{"PAN", "check network.pan_id", func(n *config.Network, _ *config.Keys) { n.PAN++ }},
		{"level", "check network.security", func(n *config.Network, _ *config.Keys) { n.Security = security.EncMIC64 }},
		{"beacon key", "the key at that index differs", func(_ *config.Network, k *config.Keys) { k.Link[k.Beacon] = security.Key{1} }},
		{"data key", "check data_key", func(_ *config.Network, k *config.Keys) { k.Link[k.Data] = security.Key{1} }},
		{"key index", "not in the key file", func(_ *config.Network, k *config.Keys) {
			k.Beacon, k.Link = k.Data, map[security.KeyIndex]security.Key{k.Data: k.Link[k.Data]}
		}},
		{"channels", "no beacon heard on channels [11 12]", func(n *config.Network, _ *config.Keys) {
			n.Hopping, _ = frame.NewHopping([]radio.Channel{11, 12})
		}},
		// A beacon only names the 10 ms template, and stock motes use that name for others too.
		{"timeslot", "timeslot", func(n *config.Network, _ *config.Keys) { n.Timeslot = frame.Timeslot15ms() }},
	} {
		t.Run(tc.name, func(t *testing.T) {
			t.Parallel()
			r := stranger(t, "", tc.change)
			r.wait(3*minute + 10*second)
			if hint := r.station(2).Control.Status().Hint; !strings.Contains(hint, tc.hint) {
				t.Errorf("the status says %q", hint)
			}
			r.wantNotice(2, node.CannotJoin, tc.hint)
			if got := r.station(head).Control.Status(); got.Hint == "" || len(got.Members) > 0 {
				t.Errorf("the head has members %v and the hint %q", got.Members, got.Hint)
			}
		})
	}
}

func TestTheHeadKnowsItsMembers(t *testing.T) {
	r := start(t, 1, `topology.nodes = 3
		hardware.wander_ppm = 0
		node = [{ id = 1, drift_ppm = 5 }, { id = 3, drift_ppm = -12 }]`)
	r.wait(2 * minute)
	status := r.station(head).Control.Status()
	if len(status.Members) != 2 || status.Hint != "" || r.station(3).Control.Status().Hint != "" {
		t.Fatalf("%+v", status)
	}
	if m := status.Members[1]; !m.Synced || m.Hops != 2 || m.TimeParent != status.Members[0].EUI64 || *m.Drift < -17.5 || *m.Drift > -16.5 {
		t.Errorf("%+v, with a drift of %v", m, *m.Drift)
	}

	r.apply(config.PowerOff, 0, 3)
	r.apply(config.Reboot, second, 2) // it comes back under an alias, which is no member
	r.wait(r.scenario.Thresholds.MemberTimeout + 2*second)
	r.wantNotice(head, node.MemberLost, "nothing heard for 5m")
	if got := r.station(head).Control.Status().Members; len(got) != 2 || !got[0].Synced || got[1].Synced {
		t.Errorf("%+v", got)
	}
}
