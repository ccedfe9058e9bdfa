package sim_test

import (
	"cmp"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/state"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/ipv6"
)

var (
	soakSeeds  = flag.String("soak-seeds", "1-4", "the seeds of the fault soak: one, or FIRST-LAST")
	soakFaults = flag.String("soak-faults", "", "the numbers of the only faults to apply, as in 2,5, to narrow a failure down")
	soakLog    = flag.Bool("soak-log", false, "print every notice of a soak")
)

const (
	// Faults begin and end within the storm, which begins while the nodes are still joining.
	stormBegins, stormEnds = 20 * second, 12 * minute
	longestFault           = 8 * minute
)

// soak is a random cluster that goes through a storm of random faults.
type soak struct {
	*run
	layout   string
	story    []string
	parentOf func(id int) int
	held     holdovers

	vouched                                 map[int]bool // for its cluster time, since the storm
	lastAilment                             string
	timeAttacked                            bool
	excused                                 int // chip violations
	garbledAt, acyclicAt, readingAt, echoAt map[int]time.Duration

	cycle, recovery time.Duration // the longest that lasted, and how long it took
}

func soakOf(r *run) *soak {
	type times = map[int]time.Duration
	s := &soak{run: r, vouched: map[int]bool{}, garbledAt: times{}, acyclicAt: times{}, readingAt: times{}, echoAt: times{}}
	s.parentOf, s.held.nodes = s.timeParent, map[int]bool{}
	return s
}

func newSoak(tb testing.TB, seed uint64, applies func(number int) bool) *soak {
	tb.Helper()
	d := dice{rand.New(rand.NewPCG(seed, 0))}
	layout, nodes := d.layout()
	text := layout + d.thresholds() + d.clusterTime(nodes)
	s := soakOf(start(tb, seed, "%s", text))
	s.layout, s.story = layout, []string{text}
	names := slices.Sorted(maps.Keys(faults))
	for number := range 4 + d.IntN(20) {
		name, begin := oneOf(d, names...), stormBegins+time.Duration(d.Int64N(int64(stormEnds-stormBegins)))
		end, own := min(begin+max(d.upTo(longestFault), d.upTo(longestFault)), stormEnds), dice{rand.New(rand.NewPCG(seed, d.Uint64()))}
		if applies(number) {
			s.at(begin, func() {
				s.story = append(s.story, fmt.Sprintf("fault %d, %v to %v, %s: %s", number, begin.Round(second), end.Round(second), name, faults[name](s, own, end)))
			})
		}
	}
	return s
}

// endure returns the first breach of an invariant.
func (s *soak) endure() (err error) {
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("panic: %v\n%s", p, debug.Stack())
		}
	}()
	for err == nil && s.now() <= stormEnds {
		err = s.step()
	}
	if err == nil {
		err = s.awaitRecovery()
	}
	if reuses := s.Report().NonceReuses; reuses > 0 {
		return fmt.Errorf("%d nonces were used twice", reuses)
	}
	return err
}

func (s *soak) step() error {
	return cmp.Or(s.RunUntil(s.tb.Context(), s.now()+second), s.checkAlways())
}

// awaitRecovery takes the captured nodes away, and wants the rest to be well for a spell.
func (s *soak) awaitRecovery() error {
	for _, n := range s.Cluster.Nodes {
		if !n.Honest() {
			s.apply(config.PowerOff, 0, n.ID())
		}
	}
	s.watchTraffic()
	for calm := s.now(); s.now()-calm < s.recovery+healthySpell; {
		if err := s.step(); err != nil {
			return err
		}
		if ailment := s.ailment(); ailment != "" {
			if s.recovery, s.lastAilment = s.now()-calm, ailment; s.recovery > recoveryLimit && s.recovery > s.patience() {
				return fmt.Errorf("%v after the last fault, %s", s.patience(), ailment)
			}
		}
	}
	return nil
}

// patience returns how long this run may take to recover.
func (s *soak) patience() time.Duration {
	if s.timeAttacked {
		return recoveryLimit + verdictLife
	}
	return recoveryLimit
}

func TestSoak(t *testing.T) {
	from, to, _ := strings.Cut(*soakSeeds, "-")
	first, errFirst := strconv.ParseUint(from, 10, 32)
	last, errLast := strconv.ParseUint(cmp.Or(to, from), 10, 32)
	if errFirst != nil || errLast != nil || last < first {
		t.Fatalf("the seeds are %q; want one number, or a range such as 1-500", *soakSeeds)
	}
	if testing.Short() {
		last = first
	}
	for seed := first; seed <= last; seed++ {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			t.Parallel()
			s := newSoak(t, seed, func(number int) bool {
				return *soakFaults == "" || slices.Contains(strings.Split(*soakFaults, ","), strconv.Itoa(number))
			})
			if err := s.endure(); err != nil {
				t.Errorf("at %v: %v\nto see it again: make soak SEEDS=%d\n%s", s.now(), err, seed, strings.Join(s.story, "\n"))
			}
			if *soakLog {
				for _, e := range s.log {
					t.Logf("%v node %d: %v", time.Duration(e.at).Round(time.Millisecond), e.id, e.Notice)
				}
			}
			t.Logf("seed %d: longest cycle %v, recovery %v; until then, %s", seed, s.cycle, s.recovery, s.lastAilment)
		})
	}
}

func TestEachCheckOfTheSoakCanFail(t *testing.T) {
	if testing.Short() {
		t.Skip("takes seconds")
	}
	for want, sabotage := range map[string]func(*soak){
		"nonces were used twice": func(s *soak) {
			s.apply(config.Reboot, second, head)
			s.station(head).Disk = state.NewMemoryDisk()
		},
		"broke a chip rule": func(s *soak) {
			s.station(2).Board.Start(func(bus radio.Bus) { _ = bus.SPI.Tx([]byte{0xff, 0xff, 0xff}, make([]byte, 3)) })
		},
		"panic: on purpose":     func(s *soak) { s.station(head).OnPacket = func(ipv6.Packet) bool { panic("on purpose") } },
		"cycle of time parents": func(s *soak) { s.parentOf = func(id int) int { return map[int]int{2: 3, 3: 2}[id] } },
		"node 2 is not synced":  func(s *soak) { s.station(2).Board.Faults.FailSPI = 1; s.apply(config.Restart, 0, 2) },
		"delivers no readings":  func(s *soak) { s.station(head).OnPacket = func(ipv6.Packet) bool { return true } },
		"does not answer":       func(s *soak) { s.station(2).OnPacket = isEchoRequest },
	} {
		t.Run(want, func(t *testing.T) {
			t.Parallel()
			s := soakOf(start(t, 1, "duration = '24h'\ntopology.nodes = 3\ntraffic.period = '30s'"))
			s.at(3*minute, func() { sabotage(s) })
			if err := s.endure(); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v", err)
			}
		})
	}
}

func isEchoRequest(p ipv6.Packet) bool {
	_, port, _, _ := p.UDP()
	return port == echoPort
}
