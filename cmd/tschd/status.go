package main

import (
	"github.com/spf13/cobra"
)

func statusCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show the running daemon and its cluster",
		Long: `Ask the running daemon for its state, its drops by reason, and the cluster as a
tree of time parents, with each member's offset, drift and link quality. Alarms, the
blacklist and a member's time sources follow.

With --asn or --utc, convert between slots and cluster time instead.`,
		Args: onlyConfig,
	}
	connect := clientFlags(cmd)
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	question := conversionFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		status, err := askStatus(cmd, connect)
		switch {
		case err != nil:
			return err
		case question.asked():
			return question.answer(cmd.OutOrStdout(), status.ClusterTime, *asJSON)
		case *asJSON:
			return failed(printJSON(cmd.OutOrStdout(), status))
		}
		return failed(status.WriteText(cmd.OutOrStdout()))
	}
	return cmd
}
