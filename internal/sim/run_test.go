package sim_test

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/tschd/tschd/internal/cluster"
	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/node"
	"github.com/tschd/tschd/internal/sim"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/emu"
	"github.com/tschd/tschd/stack/frame"
)

const (
	head   = cluster.HeadID
	second = time.Second
	minute = time.Minute

	// pair is a head and one member, all of whose time counts.
	pair = "warmup = 0\ntopology.nodes = 2\n"
)

// run is a simulation that a test steps through.
type run struct {
	*sim.Sim
	tb       testing.TB
	scenario *config.Scenario
	log      []entry
}

type entry struct {
	at emu.Time
	id int
	node.Notice
}

// seeds returns the seeds 1 to n, or with -short the first alone.
func seeds(n uint64) (list []uint64) {
	if testing.Short() {
		n = 1
	}
	for seed := range n {
		list = append(list, seed+1)
	}
	return list
}

// start builds the scenario that a format and its arguments give.
func start(tb testing.TB, seed uint64, format string, args ...any) *run {
	tb.Helper()
	scenario, err := config.ParseScenario(filepath.Join(tb.TempDir(), "scenario.toml"), fmt.Appendf(nil, format, args...))
	if err != nil {
		tb.Fatal(err)
	}
	return launch(tb, seed, scenario)
}

func launch(tb testing.TB, seed uint64, scenario *config.Scenario) *run {
	tb.Helper()
	r := &run{tb: tb, scenario: scenario}
	var err error
	r.Sim, err = sim.New(scenario, sim.Options{Seed: seed, OnNotice: func(at emu.Time, id int, n node.Notice) {
		r.log = append(r.log, entry{at, id, n})
	}})
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() {
		r.Close()
		if _, isBenchmark := tb.(*testing.B); tb.Failed() && !isBenchmark {
			tb.Logf("the last notices of seed %d:\n%s", seed, r.tail())
		}
	})
	return r
}

func (r *run) tail() string {
	var b strings.Builder
	for _, e := range r.log[max(0, len(r.log)-25):] {
		fmt.Fprintf(&b, "%v node %d: %v\n", time.Duration(e.at).Round(time.Millisecond), e.id, e.Notice)
	}
	return b.String()
}

func (r *run) now() time.Duration { return time.Duration(r.Cluster.World.Now()) }

func (r *run) wait(d time.Duration) {
	r.tb.Helper()
	if err := r.RunUntil(r.tb.Context(), r.now()+d); err != nil {
		r.tb.Fatal(err)
	}
}

// finish runs to the scenario's end, and wants the nodes to be well there.
func (r *run) finish() *sim.Report {
	r.tb.Helper()
	r.wait(r.scenario.Duration - r.now())
	return r.wantWell()
}

// wantWell wants every running node in one tree under the head, and no nonce or
// chip misused so far.
func (r *run) wantWell() *sim.Report {
	r.tb.Helper()
	report := r.Report()
	if report.NonceReuses != 0 || report.ChipViolations != 0 {
		r.tb.Errorf("%d nonces reused; chip violations: %v", report.NonceReuses, r.Cluster.World.Violations())
	}
	for _, n := range report.Nodes {
		if n.Running && (!n.Synced || n.Hops == nil) {
			r.tb.Errorf("at %v, node %d has no path to the head; synced: %v", r.now(), n.ID, n.Synced)
		}
	}
	return report
}

func (r *run) wantNoDesync() {
	r.tb.Helper()
	for _, n := range r.Report().Nodes {
		if n.Desyncs != 0 {
			r.tb.Errorf("node %d lost its sync %d times", n.ID, n.Desyncs)
		}
	}
}

// notices returns the reasons that a node has given for a kind of notice.
func (r *run) notices(id int, kind node.NoticeKind) (reasons []string) {
	for _, e := range r.log {
		if e.id == id && e.Kind == kind {
			reasons = append(reasons, e.Reason)
		}
	}
	return reasons
}

// wantNotice wants a node's last notice of a kind to hold a text.
func (r *run) wantNotice(id int, kind node.NoticeKind, text string) {
	r.tb.Helper()
	if got := r.notices(id, kind); len(got) == 0 || !strings.Contains(got[len(got)-1], text) {
		r.tb.Errorf("node %d, %q: got %q, want the last to say %q", id, kind, got, text)
	}
}

func (r *run) station(id int) *cluster.Station { return r.Cluster.Node(id).(*cluster.Station) }

func (r *run) apply(kind config.EventKind, down time.Duration, ids ...int) {
	r.Cluster.Apply(config.Event{Kind: kind, Down: down, Nodes: ids})
}

// linkPair changes the chance that frames cross between the head and node 2.
func (r *run) linkPair(pdr float64) {
	emu.Link(r.station(head).Board.Antenna, r.station(2).Board.Antenna, pdr, -60)
}

// aired is a frame that a node of the scenario has sent.
type aired struct {
	frame.Frame
	from    int
	at      emu.Time
	channel radio.Channel
	psdu    []byte
	asn     radio.ASN // by the sender's own grid, if it is a station
}

// own reports whether the frame's nonce has its sender's real address.
func (a *aired) own() bool { return a.Type == frame.TypeAck || a.Src.Long == cluster.Address(a.from) }

// watch shows every later frame to a function, which may keep it.
func (r *run) watch(see func(*aired)) {
	world := r.Cluster.World
	next := world.OnAir
	world.OnAir = func(from *emu.Antenna, s *emu.Signal) {
		next(from, s)
		a := &aired{from: from.ID, at: s.SFD, channel: s.Channel, psdu: append([]byte(nil), s.PSDU()...)}
		n := r.Cluster.Node(from.ID)
		if n == nil || a.Parse(append([]byte(nil), a.psdu[:len(a.psdu)-radio.FCSLen]...)) != nil {
			return
		}
		if station, ok := n.(*cluster.Station); ok && station.Engine != nil {
			a.asn = station.Engine.Status().Grid.SlotAt(n.Crystal().Reading(s.SFD))
		}
		see(a)
	}
}

// record collects the later frames that match.
func (r *run) record(match func(*aired) bool) *[]*aired {
	frames := new([]*aired)
	r.watch(func(a *aired) {
		if match(a) {
			*frames = append(*frames, a)
		}
	})
	return frames
}

func beaconsOf(id int) func(*aired) bool {
	return func(a *aired) bool { return a.from == id && a.Type == frame.TypeBeacon }
}

func ownFramesOf(id int) func(*aired) bool {
	return func(a *aired) bool { return a.from == id && a.own() }
}

// replay sends frames again from now on, with their old spacing, within range of one station.
func (r *run) replay(frames []*aired, to int) {
	world := r.Cluster.World
	outsider := world.NewIdealRadio(0)
	emu.Link(outsider.Antenna, r.station(to).Board.Antenna, 1, -50)
	for _, a := range frames {
		sfd := world.Now().Add(second + a.at.Sub(frames[0].at))
		world.NewTimer(func() { outsider.Send(a.channel, sfd, a.psdu) }).Set(sfd.Add(-time.Millisecond))
	}
}

// trial is one of the subtests of each.
type trial struct {
	*testing.T
	name string
	seed uint64
}

// each runs a parallel subtest for every name and seed.
func each(t *testing.T, names []string, seeds []uint64, test func(trial)) {
	t.Helper()
	for _, name := range names {
		for _, seed := range seeds {
			t.Run(fmt.Sprintf("%s/seed=%d", name, seed), func(t *testing.T) {
				t.Parallel()
				test(trial{t, name, seed})
			})
		}
	}
}
