package sim_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/tschd/tschd/internal/capture"
	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/sim"
	"github.com/tschd/tschd/internal/state"
	"github.com/tschd/tschd/stack/tsch"
)

func TestTheSeedDecidesEveryByte(t *testing.T) {
	t.Parallel()
	once := func(seed uint64) (*sim.Report, []byte) {
		r := start(t, seed, `duration = "4m"
			topology = { kind = "random", nodes = 8, max_neighbors = 4, pdr = 0.9 }
			traffic.period = "10s"
			node = [{ id = 3, chip = "at86rf233" }]
			event = [{ at = "1m", kind = "reboot", nodes = [1, 4] }]`)
		var air bytes.Buffer
		w := capture.NewWriter(&air)
		r.CaptureTo(w)
		if err := errors.Join(r.Run(t.Context()), w.Flush()); err != nil {
			t.Fatal(err)
		}
		report := r.Report()
		report.Seed, report.WallSeconds = 0, 0
		return report, air.Bytes()
	}
	report, air := once(1)
	if again, airAgain := once(1); !reflect.DeepEqual(again, report) || !bytes.Equal(airAgain, air) {
		t.Errorf("one seed gave two runs:\n%+v\n%+v", report, again)
	}
	if other, otherAir := once(2); reflect.DeepEqual(other, report) || bytes.Equal(otherAir, air) {
		t.Error("two seeds gave one run")
	}
}

func TestAHeadThatForgetsIsCaughtReusingNonces(t *testing.T) {
	t.Parallel()
	r := start(t, 1, pair+`traffic.period = "100ms"`)
	r.wait(minute)
	r.wantWell()
	r.apply(config.Reboot, second, head)
	r.station(head).Disk = state.NewMemoryDisk()
	r.wait(minute)
	if r.Report().NonceReuses == 0 {
		t.Error("no reuse was counted")
	}
}

// The member's grid is moved behind its back, just before each sample.
func TestErrorAndSyncRateAreMeasuredAgainstTheHead(t *testing.T) {
	for _, tc := range []struct {
		name              string
		move              func(*tsch.Grid)
		errorUS, syncRate float64
	}{
		{"early", func(g *tsch.Grid) { g.Start -= 300_000 }, 300, 1},
		{"just within the guard time", func(g *tsch.Grid) { g.Start += 1_090_000 }, 1090, 1},
		{"just beyond it", func(g *tsch.Grid) { g.Start += 1_110_000 }, 1110, 0},
		{"in another slot", func(g *tsch.Grid) { g.ASN++ }, 0, 0},
	} {
		t.Run(tc.name, func(t *testing.T) {
			r := start(t, 1, "warmup = '1m'\ntopology.nodes = 2")
			r.wait(minute - time.Microsecond)
			tc.move(&r.station(2).Engine.Status().Grid)
			r.wait(time.Microsecond)
			if got := r.Report(); math.Abs(got.Error.Mean-tc.errorUS) > 3 || got.SyncRate != tc.syncRate || got.Nodes[1].Error != got.Error {
				t.Errorf("got %+v and a sync rate of %v, want %v µs and %v", got.Error, got.SyncRate, tc.errorUS, tc.syncRate)
			}
		})
	}
}

func TestSyncRateCoversPoweredNodes(t *testing.T) {
	for kind, want := range map[config.EventKind]float64{config.Restart: 0.5, config.Reboot: 1} {
		r := start(t, 1, "warmup = '1m'\ntopology.nodes = 2")
		r.wait(minute + 9*second)
		r.apply(kind, minute, 2)
		r.wait(10 * second)
		if got := r.Report(); got.SyncRate != want || got.Nodes[1].Running || got.Nodes[1].Hops != nil {
			t.Errorf("%s: sync rate %v, want %v; %+v", kind, got.SyncRate, want, got.Nodes[1])
		}
	}
}

func TestDesyncsLeaveOutTheWarmup(t *testing.T) {
	for warmup, want := range map[string]int{"1m": 1, "5m": 0} {
		r := start(t, 1, `duration = "6m"
			warmup = %q
			topology.nodes = 2
			event = [{ at = "30s", kind = "restart", nodes = [1], down = "3m" }]`, warmup)
		if got := r.finish().Nodes[1].Desyncs; got != want {
			t.Errorf("after a warm-up of %s: %d desyncs, want %d", warmup, got, want)
		}
	}
}

func TestASlowHostIsSeenToMissAcks(t *testing.T) {
	r := start(t, 1, pair+"duration = '5m'\nhardware.host = 'pi3-stock'\ntraffic.period = '200ms'")
	if acks := r.finish().Acks; acks.OnTime == 0 || acks.OnTime >= acks.Due {
		t.Errorf("got %+v", acks)
	}
}

func TestDeliveryLeavesOutTheWarmupAndTheLastMinute(t *testing.T) {
	const scenario = "duration = '7m'\nwarmup = '1m'\ntopology.nodes = 3\ntraffic.period = '10s'\n"
	if got := start(t, 1, scenario).finish().Delivery; got != (sim.Delivery{Sent: 60, Received: 60}) {
		t.Errorf("got %+v, want 30 from each member", got)
	}
	r := start(t, 1, scenario+`event = [{ at = "2m", kind = "power-off", nodes = [1] }]`)
	r.wait(7 * minute)
	if got := r.Report().Delivery; got.Sent+got.Unsent != 60 || got.Unsent < 20 || got.Received != 12 {
		t.Errorf("with the head off after one minute of five: %+v", got)
	}
}

func TestTextReportShowsEachNodesState(t *testing.T) {
	r := start(t, 1, `duration = "3m"
		topology = { nodes = 4, links = [[1, 2], [1, 3]] }
		traffic.period = "10s"
		event = [{ at = "1m", kind = "power-off", nodes = [3] }]`)
	r.wait(3 * minute)
	var text strings.Builder
	if err := r.Report().WriteText(&text); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{"4 nodes, seed 1: 3m0s", "6 of 6 (100.00 %), and 6 readings not sent", "2 synced 1 1 0", "3 down - -", "4 unsynced - -"} {
		if !strings.Contains(strings.Join(strings.Fields(text.String()), " "), want) {
			t.Errorf("no %q in\n%s", want, &text)
		}
	}
}

func TestARunEndsWhenCancelledOrWhenItsCaptureFails(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := start(t, 1, "").Run(ctx); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}

	r := start(t, 1, "")
	reader, writer := io.Pipe()
	reader.Close()
	r.CaptureTo(capture.NewWriter(writer))
	if err := r.Run(t.Context()); !errors.Is(err, io.ErrClosedPipe) || r.now() == r.scenario.Duration {
		t.Errorf("got %v at %v", err, r.now())
	}
}
