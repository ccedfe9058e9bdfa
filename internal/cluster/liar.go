package cluster

import (
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/sync/classic"
	"github.com/tschd/tschd/sync/clustertime"
	"github.com/tschd/tschd/sync/median"
)

// liarProtocol is a station's time protocol, with the lies of its captor if it has one.
type liarProtocol struct {
	clustertime.Protocol
	station  *Station
	root     radio.EUI64     // the last that was heard of
	report   classic.Message // the last that was heard
	replayed uint32          // its Seq
	// usurper is a second run of the protocol, as a root with a false clock.
	usurper clustertime.Protocol
}

func (l *liarProtocol) lie() time.Duration {
	if c := l.station.captor; c != nil {
		return c.falseVote
	}
	return 0
}

func (l *liarProtocol) Speak(turn clustertime.Turn) []byte {
	body := l.Protocol.Speak(turn)
	if l.lie() == 0 {
		return body
	}
	_, votes := l.Protocol.(*median.Voter)
	switch name := l.station.cluster.options.Scenario.ClusterTime.Protocol; {
	case votes:
		return l.falseVote(body)
	case !name.IsClassic(): // an emulated head has chosen another than the scenario's
		return l.shifted(body)
	case name == "tdp":
		return l.falseMaster(turn)
	case name == "rbs" || name == "erbs":
		return l.falseReport(turn, body)
	case l.station.id == HeadID && name != "ftsp":
		return l.shifted(body)
	default:
		return l.usurp(turn, string(name))
	}
}

func (l *liarProtocol) Listens(cell uint8) bool { return l.lie() != 0 || l.Protocol.Listens(cell) }

func (l *liarProtocol) Hear(m clustertime.Message) {
	if l.usurper != nil {
		l.usurper.Hear(m)
		return
	}
	if said, ok := classic.Parse(m.Body); ok && said.Root != 0 {
		if l.root = said.Root; said.Kinds&classic.Report != 0 && (said.Seq > l.report.Seq || said.Level < l.report.Level) {
			l.report = said
		}
	}
	l.Protocol.Hear(m)
}

// falseVote moves the time, and has a head steer as hard as it can the same way.
func (l *liarProtocol) falseVote(body []byte) []byte {
	const hardest = 100_000
	v, _ := median.ParseVote(body) // it is the station's own
	v.Time, v.Wish = v.Time.Add(l.lie()), int32(max(-hardest, min(l.lie(), hardest)))
	return v.Encode()
}

func (l *liarProtocol) falseTime(at radio.Instant) clustertime.Time {
	t, _, _ := l.station.Control.ClusterTime(at)
	return t.Add(l.lie())
}

// falseMaster stands in every round, and claims a time with no deviation.
func (l *liarProtocol) falseMaster(turn clustertime.Turn) []byte {
	if turn.Beat > 0 {
		return nil
	}
	note := classic.Note{Kind: classic.Sync, Cell: turn.Cell, Time: l.falseTime(turn.At)}
	return (&classic.Message{Header: classic.Header{Kinds: classic.Sync}, Notes: []classic.Note{note}}).Encode()
}

// shifted moves every time in a message.
func (l *liarProtocol) shifted(body []byte) []byte {
	m, ok := classic.Parse(body)
	if !ok {
		return nil
	}
	m.Time = m.Time.Add(l.lie())
	for i, n := range m.Notes {
		if n.Kind != classic.Echo {
			m.Notes[i].Time = n.Time.Add(l.lie())
		}
	}
	return m.Encode()
}

// falseReport alters its own report. If it has none to make, it replays its parent's, altered.
func (l *liarProtocol) falseReport(turn clustertime.Turn, body []byte) []byte {
	m, speaks := classic.Parse(body)
	if speaks && m.Kinds&classic.Report != 0 || l.report.Seq == l.replayed {
		l.replayed = l.report.Seq
		return l.shifted(body)
	}
	m, l.replayed = l.report, l.report.Seq
	m.Time, m.Level = l.falseTime(turn.At).Add(-l.lie()), m.Level+1
	return l.shifted(m.Encode())
}

// usurp answers as a root. In FTSP it has the lowest id of all. In the others it claims level 0
// under the true root's name, and fresher news than that has.
func (l *liarProtocol) usurp(turn clustertime.Turn, name string) []byte {
	if l.usurper == nil {
		clock, id := new(clustertime.Clock), l.root
		clock.Step(turn.At, l.falseTime(turn.At).Sub(clock.Target(turn.At)), 0)
		if name == "ftsp" {
			id = 0
		}
		l.usurper = classic.New(name, clock, classic.Config{
			Self: id, Founder: true, Round: l.station.cluster.options.Scenario.ClusterTime.Round, Rand: l.station.rand,
		})
	}
	m, ok := classic.Parse(l.usurper.Speak(turn))
	if !ok {
		return nil
	}
	m.Seq++
	return m.Encode()
}
