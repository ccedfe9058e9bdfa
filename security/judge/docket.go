package judge

import (
	"slices"

	"github.com/tschd/tschd/radio"
)

// docket is one node's faults of one kind.
type docket struct {
	faults   []fault
	evidence radio.Instant // the newest that has been counted
	namedAt  radio.Instant
	strong   bool // the last alarm was on strong evidence
}

type fault struct {
	at     radio.Instant
	strong bool
}

// resting reports whether a node was named so lately that asking about it would only
// load the network.
func (j *Judge) resting(d *docket) bool { return j.within(d.namedAt, retrial) }

// charge counts a fault if the evidence is new, and names a node that has too many.
// Weak faults must be half as many again, to give strong ones time to come.
func (j *Judge) charge(r *record, kind Kind, d *docket, evidence radio.Instant, strong bool, reason func() string) {
	if d.evidence != 0 && evidence.Sub(d.evidence) < distinct {
		return
	}
	d.evidence = evidence
	d.faults = slices.DeleteFunc(d.faults, func(f fault) bool { return !j.within(f.at, j.FaultAge) })
	d.faults = append(d.faults, fault{j.now, strong})
	proven := 0
	for _, f := range d.faults {
		if f.strong {
			proven++
		}
	}
	strong = proven > j.Faults
	if (strong || len(d.faults) > j.Faults+(j.Faults+1)/2) && (!j.resting(d) || strong && !d.strong) {
		d.namedAt, d.strong = j.now, strong
		j.alarms = append(j.alarms, Alarm{r.addr, kind, strong, reason()})
	}
}
