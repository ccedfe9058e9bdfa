package daemon

import (
	"fmt"
	"time"

	"github.com/tschd/tschd/internal/control"
	"github.com/tschd/tschd/internal/logbook"
)

// summaryPeriod is often enough to date a slow decline, months later.
const summaryPeriod = time.Hour

// summary is what the last summary in the log had counted.
type summary struct {
	logged          int
	counters, drops map[string]uint64
}

func (d *daemon) summarise(s *control.Status) {
	m := &d.summary
	if int(time.Since(d.began)/summaryPeriod) == m.logged {
		return
	}
	c, drops := increase(s.Counters, m.counters), increase(s.Drops, m.drops)
	*m = summary{m.logged + 1, s.Counters, s.Drops}
	text := fmt.Sprintf("%s; in the last hour, heard %d data frames, sent %d and dropped %s",
		s.Headline(), c["data_heard"], c["data_sent"], control.DescribeDrops(drops))
	d.Log.Write(logbook.Entry{Event: logbook.Summary, Text: text, ASN: s.ASN})
}

func increase(now, before map[string]uint64) map[string]uint64 {
	by := map[string]uint64{}
	for name, count := range now {
		by[name] = count - before[name]
	}
	return by
}
