package control

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/tschd/tschd/internal/node"
)

// The most rows of the long lists that the text has room for.
const shownAlarms, shownBans = 10, 20

func (s *Status) describeDefence() string {
	text := "SMTSF is on"
	switch {
	case !s.Protection.SMTSF:
		text = "SMTSF is off"
	case s.Protection.ObserveOnly:
		text = "SMTSF only observes"
	}
	var alarms uint64
	for _, count := range s.AlarmCounts {
		alarms += count
	}
	return fmt.Sprintf("%s; alarms: %d; on the blacklist: %d", text, alarms, len(s.Blacklist))
}

// remarks calls a member unprovisioned only once it has reported, with link keys and
// without a key of its own.
func remarks(m node.Member) string {
	var words []string
	if m.Blacklisted {
		words = append(words, "blacklisted")
	}
	if m.DataKey != 0 && !m.Provisioned {
		words = append(words, "unprovisioned")
	}
	return strings.Join(words, ", ")
}

func (s *Status) writeDefences(b *strings.Builder) {
	if len(s.Sources) > 0 {
		b.WriteByte('\n')
		s.writeSources(b)
	}
	if len(s.Alarms) > 0 {
		b.WriteByte('\n')
		s.writeAlarms(b)
	}
	if all := len(s.Blacklist); all > 0 {
		b.WriteByte('\n')
		_ = WriteBlacklist(b, s.Blacklist[max(0, all-shownBans):]) // a Builder cannot fail
		if all > shownBans {
			fmt.Fprintf(b, "and %d more: see tschd blacklist list\n", all-shownBans)
		}
	}
}

func (s *Status) writeSources(b *strings.Builder) {
	table := tabwriter.NewWriter(b, 0, 0, 2, ' ', 0)
	defer table.Flush()
	fmt.Fprintln(table, "source\tuse\ttrust\trank\toffset µs\tdistrusted because")
	for _, source := range s.Sources {
		fmt.Fprintf(table, "%v\t%s\t%.2f\t%s\t%s\t%s\n",
			source.EUI64, source.Use, source.Trust, cell("%d", nonZero(source.Rank)), cell("%+.1f", source.OffsetUS), source.Reason)
	}
}

func (s *Status) writeAlarms(b *strings.Builder) {
	table := tabwriter.NewWriter(b, 0, 0, 2, ' ', 0)
	defer table.Flush()
	fmt.Fprintln(table, "alarm about\tkind\tat ASN\treason")
	for _, a := range s.Alarms[max(0, len(s.Alarms)-shownAlarms):] {
		fmt.Fprintf(table, "%v\t%s\t%d\t%s\n", a.Node, a.Kind, a.ASN, a.Reason)
	}
}

// WriteBlacklist writes entries as a table.
func WriteBlacklist(w io.Writer, bans []node.Ban) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "blacklisted\tkind\texpires\treason")
	for _, ban := range bans {
		kind, expires := ban.Kind, "never"
		if !ban.InForce {
			kind += ", not in force"
		}
		if ban.ExpiresS != nil {
			expires = fmt.Sprint("in ", time.Duration(*ban.ExpiresS)*time.Second)
		} else if ban.Kind == node.BanHead {
			expires = "-"
		}
		fmt.Fprintf(table, "%v\t%s\t%s\t%s\n", ban.Target(), kind, expires, cmp.Or(ban.Reason, "-"))
	}
	return table.Flush()
}
