package classic

import (
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/sync/clustertime"
)

const (
	round, beats = 10 * time.Second, 12
	// longestBody is what a frame with the longest MIC has room for.
	longestBody = 90
)

var names = []string{"tpsn", "ftsp", "rbs", "erbs", "rtsp", "tdp", "dmts", "tsync", "sltp"}

// mote has a crystal and timestamps, and no slots to lean on.
type mote struct {
	clustertime.Protocol
	clock clustertime.Clock
	drift radio.PPM
	// sendBias is how late its frames leave, and hearBias how late it stamps others'.
	sendBias, hearBias time.Duration
	off                bool
	sent               int
}

func (m *mote) raw(t time.Duration) radio.Instant {
	return radio.Instant(time.Hour + t + clustertime.Scale(t, m.drift))
}

type network struct {
	t       *testing.T
	motes   []*mote
	inRange func(a, b int) bool
	round   uint32
}

func clique(int, int) bool { return true }

func line(a, b int) bool { return max(a-b, b-a) == 1 }

func newNetwork(t *testing.T, name string, size int, inRange func(a, b int) bool) *network {
	t.Helper()
	n := &network{t: t, inRange: inRange}
	for i := range size {
		m := new(mote)
		m.clock.Step(0, time.Duration(i*i)*time.Millisecond, 17) // a rate that must not be kept
		m.Protocol = New(name, &m.clock, Config{
			Self: radio.EUI64(100 + i), Head: i == 0, Founder: i == 0, Round: round, Rand: rand.New(rand.NewPCG(1, uint64(i))),
		})
		n.motes = append(n.motes, m)
	}
	return n
}

func (n *network) run(rounds int) {
	for range rounds {
		n.round++
		for beat := range beats {
			n.beat(beat)
		}
	}
}

func (n *network) beat(beat int) {
	at := func(cell int) time.Duration {
		return time.Duration(n.round)*round + time.Duration(beat)*round/beats + time.Duration(cell)*10*time.Millisecond
	}
	bodies := make([][]byte, len(n.motes))
	for i, m := range n.motes {
		if !m.off {
			bodies[i] = m.Speak(clustertime.Turn{Round: n.round, Beat: beat, Cell: uint8(i), At: m.raw(at(i))})
		}
		if m.sent += min(1, len(bodies[i])); len(bodies[i]) > longestBody {
			n.t.Fatalf("a message of %d bytes", len(bodies[i]))
		}
	}
	for to, m := range n.motes {
		var heard []clustertime.Message
		for from, body := range bodies {
			if body != nil && from != to && !m.off && n.inRange(from, to) && m.Listens(uint8(from)) {
				heard = append(heard, clustertime.Message{Cell: uint8(from), At: m.raw(at(from) + n.motes[from].sendBias + m.hearBias), Body: body})
			}
		}
		for _, message := range heard {
			m.Hear(message)
		}
	}
}

// ahead returns one mote's clock minus another's, at the end of the round.
func (n *network) ahead(a, b int) time.Duration {
	now := time.Duration(n.round+1) * round
	return n.motes[a].clock.Target(n.motes[a].raw(now)).Sub(n.motes[b].clock.Target(n.motes[b].raw(now)))
}

func TestOnlyTheRegressingProtocolsLearnARate(t *testing.T) {
	for _, name := range names {
		n := newNetwork(t, name, 6, line)
		n.motes[5].drift = 40
		n.run(40)
		off, regresses := n.ahead(5, 4).Abs(), slices.Contains([]string{"ftsp", "rbs", "erbs", "rtsp", "sltp"}, name)
		if regresses && off > 50*time.Nanosecond || !regresses && (off < 100*time.Microsecond || off > 800*time.Microsecond || n.motes[0].clock.Rate() != 0) {
			t.Errorf("%s: a crystal that is 40 ppm fast is %v off", name, off)
		}
	}
}

// A delay that is the same both ways is what the two-way methods are for, and one in the sender
// is what RBS is for.
func TestEachCancelsTheDelaysThatItsMethodShould(t *testing.T) {
	const delay = 40 * time.Microsecond
	for _, name := range names {
		n := newNetwork(t, name, 5, clique)
		for _, m := range n.motes {
			m.sendBias = delay
		}
		n.run(60)
		want := time.Duration(0)
		if slices.Contains([]string{"ftsp", "dmts", "sltp"}, name) {
			want = delay
		}
		if got := n.ahead(0, 4); (got - want).Abs() > 2*time.Microsecond {
			t.Errorf("%s: the root is %v ahead, want %v", name, got, want)
		}
	}
}

func TestMessagesAreAsFewAsEachMethodPromises(t *testing.T) {
	const size, rounds = 16, 36
	perRound := map[string]float64{}
	for _, name := range names {
		n := newNetwork(t, name, size, clique)
		n.run(24)
		for _, m := range n.motes {
			m.sent = 0
		}
		n.run(rounds)
		for _, m := range n.motes {
			perRound[name] += float64(m.sent) / rounds
		}
	}
	if p := perRound; p["dmts"] != size || p["ftsp"] != size || p["tpsn"] <= size || p["erbs"] > p["rbs"]/2 ||
		p["rtsp"] > size/2 || p["tsync"] > size/2 || p["sltp"] > size/3 {
		t.Errorf("messages a round: %v", p)
	}
}

func TestTheLowestIDTakesOverAndGivesWayWithoutAStep(t *testing.T) {
	for _, name := range slices.DeleteFunc(slices.Clone(names), func(name string) bool { return name == "tdp" }) {
		n := newNetwork(t, name, 6, line)
		n.run(30)
		before := n.motes[5].clock.Target(0)
		for _, want := range []struct {
			off   bool
			root  radio.EUI64
			level int
		}{{true, 101, 4}, {false, 100, 5}} {
			n.motes[0].off = want.off
			n.run(40)
			got := n.motes[5].Conclude(0, 6)
			if got.Root == 0 {
				got.Root = 100
			}
			if step := n.motes[5].clock.Target(0).Sub(before); !got.Agreed || got.Root != want.root || got.Level != want.level || step.Abs() > time.Microsecond {
				t.Errorf("%s: got %+v after a step of %v, want %+v", name, got, step, want)
			}
		}
	}
}

func TestARegressionLeavesOutOneWildPointAndFollowsTwo(t *testing.T) {
	r := newRegression(&tree{station: newStation(new(clustertime.Clock), Config{Round: round}), timed: true})
	for i, tc := range []struct{ off, want time.Duration }{{}, {}, {}, {time.Millisecond, 0}, {}, {time.Second, 0}, {time.Second, time.Second}} {
		at := radio.Instant(time.Duration(i+1) * round)
		r.add(point{at, clustertime.Time(at).Add(tc.off)})
		if got := r.clock.Target(at).Sub(clustertime.Time(at)); got != tc.want {
			t.Errorf("point %d: the clock is %v off, want %v", i, got, tc.want)
		}
	}
}

// FuzzHear gives every protocol a message in the middle of its work.
// Only a 32-bit build can fail this.
func TestAStationOutlastsTheRangeOfAnInt32(t *testing.T) {
	s := newStation(new(clustertime.Clock), Config{})
	s.sends, s.peers[3] = math.MaxInt32, peer{round: 1000}
	for beat := range 3 {
		s.begin(clustertime.Turn{Round: 1, Beat: beat, At: 1})
		s.send(&Message{Header: Header{Kinds: Sync}})
		if _, known := s.sentAt(Note{Mark: s.mark()}); !known {
			t.Errorf("the message of beat %d is forgotten", beat)
		}
	}
	if len(s.peers) > 0 {
		t.Error("a neighbour is kept from before the rounds began again")
	}
}

func FuzzHear(f *testing.F) {
	f.Add((&Message{Header{Kinds: 0xff, Root: 1, Seq: 9, Time: -1 << 63}, []Note{{Answer, 1, 3*32 + 1, 1 << 62}, {Sync, 9, 0, 5}}}).Encode())
	f.Fuzz(func(t *testing.T, body []byte) {
		if m, ok := Parse(body); ok {
			if again, _ := Parse(m.Encode()); !reflect.DeepEqual(again, m) {
				t.Errorf("%+v became %+v", m, again)
			}
		}
		for _, name := range names {
			n := newNetwork(t, name, 3, line)
			n.run(3)
			n.motes[1].Hear(clustertime.Message{At: n.motes[1].raw(4 * round), Body: body})
			n.run(2)
		}
	})
}
