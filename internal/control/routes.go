package control

import (
	"fmt"
	"strconv"
	"strings"
	"text/tabwriter"
)

// RoutedMembers counts the members that the head has a route to.
func (s *Status) RoutedMembers() (n int) {
	for _, m := range s.Members {
		if m.Routed {
			n++
		}
	}
	return n
}

// describeAddress says where the node is reached, and how.
func (s *Status) describeAddress() string {
	text := "none yet"
	if s.Address.IsValid() {
		text = s.Address.String()
	}
	if s.TUN == "" {
		return text + ", with no interface"
	}
	return text + " on " + s.TUN
}

func (s *Status) describeRouting() string {
	if s.DODAGVersion == nil {
		return "in no DODAG yet"
	}
	text := fmt.Sprintf("DODAG version %d, rank %s, ", *s.DODAGVersion, cell("%d", nonZero(s.Rank)))
	switch {
	case s.TimeParent == 0:
		return text + fmt.Sprintf("routes to %d of %d members", s.RoutedMembers(), len(s.Members))
	case s.Routed:
		return text + "reachable from the head"
	}
	return text + "not reachable from the head"
}

// writeRoutes has a table of its own, since an address can take 39 columns.
func (s *Status) writeRoutes(b *strings.Builder) {
	table := tabwriter.NewWriter(b, 0, 0, 2, ' ', 0)
	defer table.Flush()
	fmt.Fprintln(table, "node\taddress\thops\trank\tdatagrams\tkey")
	for _, m := range s.Members {
		address, hops := "-", "no route"
		if m.Address.IsValid() {
			address = m.Address.String()
		}
		if m.Routed {
			hops = strconv.Itoa(m.Hops)
		}
		fmt.Fprintf(table, "%v\t%s\t%s\t%s\t%d\t%s\n", m.EUI64, address, hops, cell("%d", nonZero(m.Rank)), m.Datagrams, cell("%d", nonZero(m.DataKey)))
	}
}
