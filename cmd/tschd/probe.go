package main

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tschd/tschd/internal/control"
	"github.com/tschd/tschd/internal/node"
)

func probeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "probe NODE",
		Short: "Measure a member's time, and the delay to it",
		Long: `Have the running head measure a member, named by its EUI-64 or IPv6 address, with
an authenticated two-way exchange. It prints the member's slot time minus the
head's, the delay of the path, and a verdict: ok, delayed, off or no answer. The
exit status is 1 unless that is ok.

sdm measures hop by hop, to microseconds, and trusts the relays. som measures end
to end and trusts no relay, but their queueing counts as delay.`,
		Args: oneArgument("node"),
	}
	connect := clientFlags(cmd)
	method := cmd.Flags().String("method", string(node.SDM), "use `METHOD`, sdm or som")
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		client, err := connect()
		if err != nil {
			return err
		}
		result, err := client.Probe(cmd.Context(), control.Probe{Node: args[0], Method: node.Method(strings.ToLower(*method))})
		switch {
		case errors.As(err, new(node.Refusal)):
			return err
		case err == nil && *asJSON:
			err = printJSON(cmd.OutOrStdout(), result)
		case err == nil:
			err = writeProbe(cmd.OutOrStdout(), result)
		}
		if err == nil && result.Verdict != node.VerdictOK {
			err = reported{errors.New(result.Verdict)}
		}
		return failed(err)
	}
	return cmd
}

func writeProbe(w io.Writer, r node.ProbeResult) error {
	text := fmt.Sprintf("node     %v, hop %d, by %s\n", r.Node, r.Hops, strings.ToUpper(string(r.Method)))
	if r.Verdict != node.VerdictNoAnswer {
		text += fmt.Sprintf("offset   %+.1f µs\ndelay    %.1f µs, bound %.1f µs\n", r.OffsetUS, r.DelayUS, r.BoundUS)
	}
	_, err := fmt.Fprintf(w, "%sverdict  %s\n", text, r.Verdict)
	return err
}
