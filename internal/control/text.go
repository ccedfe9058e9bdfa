package control

import (
	"fmt"
	"io"
	"maps"
	"regexp"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/tschd/tschd/internal/node"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
)

// factLine is as much of a list as fits in 100 columns with one more item.
var factLine = regexp.MustCompile(`(.{55}[^,]*,) `)

// WriteText writes the status for people.
func (s *Status) WriteText(w io.Writer) error {
	var b strings.Builder
	fmt.Fprintf(&b, "%s %v: %s\n\n", s.Role, s.EUI64, s.Headline())
	s.writeFacts(&b)
	if len(s.Members) > 0 || s.TimeParent != 0 {
		b.WriteByte('\n')
		s.writeTree(&b)
	}
	if len(s.Members) > 0 {
		b.WriteByte('\n')
		s.writeRoutes(&b)
	}
	s.writeDefences(&b)
	var trimmed strings.Builder
	for line := range strings.Lines(b.String()) {
		trimmed.WriteString(strings.TrimRight(line, " \n") + "\n")
	}
	_, err := io.WriteString(w, trimmed.String())
	return err
}

func (s *Status) writeFacts(b *strings.Builder) {
	table := tabwriter.NewWriter(b, 0, 0, 2, ' ', 0)
	defer table.Flush() // a Builder cannot fail
	c := s.Counters
	fmt.Fprintf(table, "Running\ttschd %s for %v, ASN %d\n", s.Version, time.Duration(s.UptimeS)*time.Second, s.ASN)
	fmt.Fprintf(table, "Radio\t%s\n", s.Radio)
	fmt.Fprintf(table, "Address\t%s\n", s.describeAddress())
	fmt.Fprintf(table, "Routing\t%s\n", s.describeRouting())
	if s.DataKey != 0 {
		fmt.Fprintf(table, "Keys\tbeacons with %d, data with %d\n", s.BeaconKey, s.DataKey)
	}
	fmt.Fprintf(table, "Defence\t%s\n", s.describeDefence())
	if t := s.ClusterTime; t != nil {
		fmt.Fprintf(table, "Time\t%s\n\t%s\n", describeTime(t), Conversion{t.ASN, t.UTC})
	}
	fmt.Fprintf(table, "Sent\t%d beacons, %d data, %d ACKs; %d waiting\n", c["beacons_sent"], c["data_sent"], c["acks_sent"], s.Queued)
	fmt.Fprintf(table, "Heard\t%d beacons, %d data, %d ACKs\n", c["beacons_heard"], c["data_heard"], c["acks_heard"])
	fmt.Fprintf(table, "Dropped\t%s\n", factLine.ReplaceAllString(DescribeDrops(s.Drops), "$1\n\t"))
	fmt.Fprintf(table, "Reloads\t%d applied, %d rejected\n", s.Reload.Applied, s.Reload.Rejected)
	if s.Reload.LastError != "" {
		fmt.Fprintf(table, "\t%s\n", s.Reload.LastError)
	}
	if len(s.Reload.NeedsRestart) > 0 {
		fmt.Fprintf(table, "\trestart to apply %s\n", strings.Join(s.Reload.NeedsRestart, ", "))
	}
}

// DescribeDrops lists the reasons that have a count.
func DescribeDrops(drops map[string]uint64) string {
	var parts []string
	for _, reason := range slices.Sorted(maps.Keys(drops)) {
		if drops[reason] > 0 {
			parts = append(parts, fmt.Sprintf("%d %s", drops[reason], reason))
		}
	}
	if parts == nil {
		return "nothing"
	}
	return strings.Join(parts, ", ")
}

// tree prints members under their time parents.
type tree struct {
	table    io.Writer
	children map[radio.EUI64][]node.Member
	printed  map[radio.EUI64]bool
}

func (s *Status) writeTree(b *strings.Builder) {
	table := tabwriter.NewWriter(b, 0, 0, 2, ' ', 0)
	defer table.Flush()
	fmt.Fprintln(table, "node\tstate\toffset µs\tdrift ppm\tRSSI dBm\tETX\theard\t")
	root, members := s.EUI64, s.Members
	if s.TimeParent != 0 {
		root, members = s.TimeParent, []node.Member{{EUI64: s.EUI64, Synced: s.Synced, Link: s.Link}}
	}
	t := tree{table, map[radio.EUI64][]node.Member{}, map[radio.EUI64]bool{}}
	for _, m := range members {
		t.children[m.TimeParent] = append(t.children[m.TimeParent], m)
	}
	fmt.Fprintf(table, "%v\t\t\t\t\t\t\t\n", root)
	t.below(root, "")
	// Old reports can name a parent that is unknown, or make a loop.
	for _, m := range members {
		t.branch(m, "? ", "  ")
	}
}

func (t *tree) below(parent radio.EUI64, indent string) {
	children := t.children[parent]
	for i, m := range children {
		if i < len(children)-1 {
			t.branch(m, indent+"├ ", indent+"│ ")
		} else {
			t.branch(m, indent+"└ ", indent+"  ")
		}
	}
}

func (t *tree) branch(m node.Member, prefix, indent string) {
	if t.printed[m.EUI64] {
		return
	}
	t.printed[m.EUI64] = true
	state := "lost"
	if m.Synced {
		state = "synced"
	}
	fmt.Fprintf(t.table, "%s%v\t%s\t%s\t%s\t%s\t%s\t%v ago\t%s\n", prefix, m.EUI64, state, cell("%+.1f", m.OffsetUS), cell("%+.2f", m.Drift),
		cell("%d", nonZero(m.RSSI)), cell("%.1f", nonZero(m.ETX)), time.Duration(m.SilentS)*time.Second, remarks(m))
	t.below(m.EUI64, indent)
}

func cell[T float64 | uint16 | security.KeyIndex | radio.PPM | radio.DBm](format string, value *T) string {
	if value == nil {
		return "-"
	}
	return fmt.Sprintf(format, *value)
}

func nonZero[T float64 | uint16 | security.KeyIndex | radio.DBm](value T) *T {
	if value == 0 {
		return nil
	}
	return &value
}
