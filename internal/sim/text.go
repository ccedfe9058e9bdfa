package sim

import (
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"
)

// WriteText writes the report for people.
func (r *Report) WriteText(w io.Writer) error {
	var b strings.Builder
	fmt.Fprintf(&b, "%d nodes, seed %d: %v simulated in %.1f s\n\n",
		len(r.Nodes), r.Seed, time.Duration(r.VirtualSeconds*float64(time.Second)), r.WallSeconds)
	fmt.Fprintf(&b, "Slot error     mean %.2f µs, p99 %.2f µs, max %.2f µs\n", r.Error.Mean, r.Error.P99, r.Error.Max)
	fmt.Fprintf(&b, "In sync        %.2f %% of the time\n", 100*r.SyncRate)
	fmt.Fprintf(&b, "ACKs on time   %s\n", share(r.Acks.OnTime, r.Acks.Due))
	if r.Delivery != (Delivery{}) {
		fmt.Fprintf(&b, "Delivered      %s, and %d readings not sent\n", share(r.Delivery.Received, r.Delivery.Sent), r.Delivery.Unsent)
	}
	if at := r.Routes.CompleteAt; len(at) > 0 {
		fmt.Fprintf(&b, "All routed     after %.0f s\n", at[0])
	}
	if t := r.ClusterTime; t != nil {
		fmt.Fprintf(&b, "Cluster time   %s; spread mean %.2f µs, p99 %.2f µs, max %.2f µs\n", t.Convergence(), t.Spread.Mean, t.Spread.P99, t.Spread.Max)
		fmt.Fprintf(&b, "Clock error    %s\n", t.Summary())
	}
	fmt.Fprintf(&b, "Nonce reuses   %d\n", r.NonceReuses)
	if r.ChipViolations > 0 {
		fmt.Fprintf(&b, "Chip misuses   %d\n", r.ChipViolations)
	}

	for _, a := range r.Alarms {
		outcome := ""
		if a.Blacklisted {
			outcome = ", blacklisted"
		}
		fmt.Fprintf(&b, "Alarm          at %.0f s: node %d, %s%s\n", a.AtSeconds, a.Node, a.Kind, outcome)
	}

	b.WriteByte('\n')
	table := tabwriter.NewWriter(&b, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprintln(table, "node\tstate\tparent\thops\tdesyncs\tmean µs\tp99 µs\tmax µs\t")
	for _, n := range r.Nodes {
		fmt.Fprintf(table, "%d\t%s\t%s\t%s\t%d\t%.2f\t%.2f\t%.2f\t\n",
			n.ID, n.State(), Optional(n.TimeParent), Optional(n.Hops), n.Desyncs, n.Error.Mean, n.Error.P99, n.Error.Max)
	}
	if err := table.Flush(); err != nil {
		return err
	}
	_, err := io.WriteString(w, b.String())
	return err
}

// Convergence says in words whether the clocks met, and when.
func (t *ClusterTime) Convergence() string {
	if t.RoundsToConverge == nil {
		return fmt.Sprintf("never within %v", Converged)
	}
	return fmt.Sprintf("within %v by round %d", Converged, *t.RoundsToConverge)
}

// Summary gives the error in words, with whatever qualifies it.
func (e *ClockError) Summary() string {
	from := time.Duration(e.FromSeconds * float64(time.Second))
	if e.Coverage == 0 {
		return fmt.Sprintf("no two clocks to compare from %v on", from)
	}
	text := fmt.Sprintf("mean %.2f µs, p99 %.2f µs, max %.2f µs, from %v on", e.Error.Mean, e.Error.P99, e.Error.Max, from)
	if e.Coverage < 1 {
		text += fmt.Sprintf("; no clock in %.3g %% of samples", 100*(1-e.Coverage))
	}
	if e.Following > 0 {
		text += fmt.Sprintf("; %.3g %% only followed the head's slot time", 100*e.Following)
	}
	return text
}

// State is a word for how the node ended.
func (n *NodeReport) State() string {
	switch {
	case !n.Running:
		return "down"
	case !n.Honest:
		return "captured"
	case n.Synced:
		return "synced"
	}
	return "unsynced"
}

func share(part, whole int) string {
	if whole == 0 {
		return "0 of 0"
	}
	return fmt.Sprintf("%d of %d (%.2f %%)", part, whole, 100*float64(part)/float64(whole))
}

// Optional writes a number, or a dash for none.
func Optional(n *int) string {
	if n == nil {
		return "-"
	}
	return strconv.Itoa(*n)
}
