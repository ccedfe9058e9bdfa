package sim_test

import (
	"math/rand/v2"
	"runtime"
	"testing"
	"time"

	"github.com/tschd/tschd/internal/cluster"
	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/radio/emu"
)

// In weekScenario the head and node 2 never stop, since a restart would hide what they gather.
const weekScenario = `
topology = {kind = "full", nodes = 5, pdr = 0.9}
traffic.period = "30s"
cluster_time.protocol = "median"
`

// liveHeap returns the bytes that the process cannot free.
func liveHeap() float64 {
	var m runtime.MemStats
	runtime.GC()
	runtime.GC() // for what pools held through the first
	runtime.ReadMemStats(&m)
	return float64(m.HeapAlloc)
}

// churnForADay reboots or restarts one of the nodes from 3 on every ten minutes. All
// have been back for five minutes at the end.
func churnForADay(c *cluster.Cluster, random *rand.Rand) error {
	const period = 10 * minute
	for range 24 * time.Hour / period {
		e := config.Event{Kind: config.Reboot, Nodes: []int{3 + random.IntN(len(c.Nodes)-2)}, Down: time.Duration(random.Int64N(int64(period / 2)))}
		if random.IntN(2) == 0 {
			e.Kind = config.Restart
		}
		c.Apply(e)
		if err := c.RunUntil(c.World.Now() + emu.Time(period)); err != nil {
			return err
		}
	}
	return nil
}

// BenchmarkWeek reports the heap of a cluster after each day. It does without the
// simulator, whose records are meant to grow.
func BenchmarkWeek(b *testing.B) {
	scenario, err := config.ParseScenario("week.toml", []byte(weekScenario))
	if err != nil {
		b.Fatal(err)
	}
	for b.Loop() {
		var heaps [7]float64
		delivered, before, random := 0, liveHeap(), rand.New(rand.NewPCG(1, 0))
		c, err := cluster.New(cluster.Options{Scenario: scenario, Seed: 1, Keys: scenario.Keys(1), OnDelivery: func(cluster.Reading) { delivered++ }})
		if err != nil {
			b.Fatal(err)
		}
		for day := range heaps {
			if err := churnForADay(c, random); err != nil {
				b.Fatal(err)
			}
			heaps[day] = liveHeap() - before
		}
		b.Logf("bytes after each day: %.0f", heaps)
		b.ReportMetric(heaps[0]/1e3, "kB-day-1")
		b.ReportMetric(heaps[6]/1e3, "kB-day-7")
		b.ReportMetric(float64(delivered), "readings")
		b.ReportMetric(float64(c.TimeMessages()), "time-messages")
		c.Close()
	}
}
