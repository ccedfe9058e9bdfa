package sim_test

import (
	"testing"
	"time"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/sim"
)

// A network that is begun in May 2027 gets there at once, and any other within 497 days.
func TestAWholeClusterRunsThroughSlot2To32(t *testing.T) {
	each(t, schedules, seeds(1), func(t trial) {
		scenario, err := config.ParseScenario("scenario.toml", []byte(`duration = "6m"
			warmup = "90s"
			network.schedule = "`+t.name+`"
			topology = { kind = "full", nodes = 4 }
			traffic.period = "10s"
			cluster_time = { protocol = "median", start = "1m" }
			event = [{ at = "4m", kind = "reboot", nodes = [1], down = "5s" }]`))
		if err != nil {
			t.Fatal(err)
		}
		r := &run{tb: t, scenario: scenario}
		wall := time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC).Add(1<<32*10*time.Millisecond - 3*minute)
		if r.Sim, err = sim.New(scenario, sim.Options{Seed: t.seed, Wall: wall}); err != nil {
			t.Fatal(err)
		}
		defer r.Close()
		r.wait(2 * minute)
		before := r.station(4).Control.Status().ASN
		report, after := r.finish(), r.station(4).Control.Status()
		r.wantNoDesync()
		if before >= 1<<32 || after.ASN < 1<<32 || after.ASN > 1<<32+20_000 || after.Drops["message_replayed"] > 0 ||
			report.Delivery.Received < report.Delivery.Sent*9/10 || report.ClusterTime.RoundsToConverge == nil || report.ClusterTime.Spread.Max > 100 {
			t.Errorf("from slot %d to %d: %+v, %+v, drops %v", before, after.ASN, report.Delivery, report.ClusterTime, after.Drops)
		}
	})
}
