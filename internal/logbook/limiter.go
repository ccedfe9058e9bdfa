package logbook

import (
	"cmp"
	"slices"
	"time"

	"github.com/tschd/tschd/radio"
)

const (
	// A topic may have burst entries at once, and earns another each refill.
	burst  = 5
	refill = 5 * time.Minute
	// maxTopics bounds memory and the log alike. Beyond it, the nodes that have no
	// topic yet share one for each event.
	maxTopics = 4096
)

// topic is what makes two entries repeats of each other.
type topic struct {
	event string
	node  radio.EUI64
}

type allowance struct {
	full time.Time // when the whole burst will be available again
	held int
	last Entry // of those held
}

func (a *allowance) spend(now time.Time) bool {
	if a.full.Before(now) {
		a.full = now
	}
	if a.full.Sub(now) > (burst-1)*refill {
		return false
	}
	a.full = a.full.Add(refill)
	return true
}

// limiter holds back repeats, and counts them.
type limiter struct{ topics map[topic]*allowance }

// admit reports whether to log an entry, and how many like it were held back before.
func (l *limiter) admit(e Entry, now time.Time) (held int, ok bool) {
	if l.topics == nil {
		l.topics = map[topic]*allowance{}
	}
	t := topic{e.Event.Name, e.Node}
	if l.topics[t] == nil && len(l.topics) >= maxTopics {
		t.node = 0
	}
	a := cmp.Or(l.topics[t], new(allowance))
	l.topics[t] = a
	if !a.spend(now) {
		a.held, a.last = a.held+1, e
		return 0, false
	}
	held, a.held = a.held, 0
	return held, true
}

// release logs the last held entry of each topic that can afford one, or of all.
// So the log always ends on how things stand.
func (l *limiter) release(now time.Time, all bool, log func(e Entry, held int)) {
	var due []*allowance
	for t, a := range l.topics {
		switch {
		case a.held > 0 && (all || a.spend(now)):
			due = append(due, a)
		case a.held == 0 && a.full.Before(now):
			delete(l.topics, t)
		}
	}
	slices.SortFunc(due, func(a, b *allowance) int { return cmp.Compare(a.last.ASN, b.last.ASN) })
	for _, a := range due {
		log(a.last, a.held-1)
		a.held = 0
	}
}
