package sim_test

import (
	"testing"
	"time"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/node"
	"github.com/tschd/tschd/radio/emu"
	"github.com/tschd/tschd/stack/tsch"
)

var outsiders = []string{string(config.Replay), string(config.Tamper), string(config.Forge)}

// besieged is a line of four, with an outsider in range of all its members.
const besieged = `duration = "14m"
	warmup = %q
	topology = { nodes = 4, pdr = 0.9 }
	event = [{ at = %q, kind = %q, nodes = [2, 3, 4] }]
	`

func TestOutsidersMoveNoClock(t *testing.T) {
	for _, schedule := range schedules {
		for _, from := range []string{"0s", "3m"} {
			t.Run(schedule+"/"+from, func(t *testing.T) {
				each(t, outsiders, seeds(2), func(t trial) {
					r := start(t, t.seed, besieged+"network.schedule = %q", "0s", from, t.name, schedule)
					report := r.finish()
					r.wantNoDesync()
					// Members are a few µs off for a moment as they join. The lie is 300.
					if report.Error.P99 > 25 || report.Error.Max > 100 || len(report.Alarms) > 0 {
						t.Errorf("error %+v, alarms %v", report.Error, report.Alarms)
					}
					for _, n := range report.Nodes[1:] {
						if n.Drops["bad_mic"] < 5 || t.name == string(config.Forge) && n.Drops["wrong_security"] < 5 {
							t.Errorf("it hardly reached node %d: %v", n.ID, n.Drops)
						}
					}
				})
			})
		}
	}
}

func TestWithoutKeysOutsidersDoMoveClocks(t *testing.T) {
	each(t, outsiders, seeds(1), func(t trial) {
		r := start(t, t.seed, besieged+"network.security = 'none'\nprotection.smtsf = false", "3m", "3m", t.name)
		if r.wait(r.scenario.Duration); r.Report().Error.Max < 250 {
			t.Errorf("error %+v", r.Report().Error)
		}
	})
}

func TestAnOutsiderStopsOnTime(t *testing.T) {
	each(t, append(outsiders[:3:3], string(config.Jam)), seeds(1), func(t trial) {
		r := start(t, 1, pair+"event = [{ kind = %q, nodes = [2], until = '1m' }]", t.name)
		var last emu.Time
		r.Cluster.World.OnAir = func(from *emu.Antenna, s *emu.Signal) {
			if from.ID == 0 {
				last = s.SFD
			}
		}
		if r.wait(2 * minute); time.Duration(last) < 45*second || time.Duration(last) > minute+time.Millisecond {
			t.Errorf("its last frame was at %v", last)
		}
	})
}

// The member hears the head only through the outsider, so nobody can answer it.
func TestANewMemberIsNotSyncedByReplayedBeacons(t *testing.T) {
	for level, fooled := range map[string]bool{"": false, "network.security = 'none'": true} {
		r := start(t, 1, pair+"network.eb_period = '2s'\n%s", level)
		r.linkPair(0)
		r.apply(config.Replay, 0, 2)
		r.wait(3 * minute)
		engine := r.station(2).Engine.Status()
		if report := r.Report(); engine.Counters[tsch.Samples] < 5 || (report.Error.Max > 0) != fooled || (r.notices(2, node.Joined) != nil) != fooled {
			t.Errorf("%q: %d samples, error %+v", level, engine.Counters[tsch.Samples], report.Error)
		}
		if fooled {
			continue
		}
		if engine.Epoch < 4 {
			t.Error("it has not gone back to scanning")
		}
		r.linkPair(1)
		r.wait(minute)
		if report := r.wantWell(); report.Error.Max > 50 {
			t.Errorf("error %+v", report.Error)
		}
	}
}

func TestJammingOneChannelCostsNoMemberItsSync(t *testing.T) {
	each(t, schedules, seeds(2), func(t trial) {
		scenario := shipped(t, "jam", chips[0])
		scenario.Duration, scenario.Network.Schedule = 10*minute, config.Schedule(t.name)
		r := launch(t, t.seed, scenario)
		report := r.finish()
		if r.wantNoDesync(); report.SyncRate != 1 || len(report.Alarms) > 0 || report.Nodes[5].Drops["corrupt"] < 100 {
			t.Errorf("sync rate %v, alarms %v, drops %v", report.SyncRate, report.Alarms, report.Nodes[5].Drops)
		}
	})
}
