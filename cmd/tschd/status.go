package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/control"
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

func askStatus(cmd *cobra.Command, connect connector) (*control.Status, error) {
	client, err := connect()
	if err != nil {
		return nil, err
	}
	status, err := client.Status(cmd.Context())
	return status, failed(err)
}

// connector finds the daemon, once the flags have been read.
type connector func() (control.Client, error)

// clientFlags gives a command, and those below it, the flags that lead to the daemon's socket.
func clientFlags(cmd *cobra.Command) connector {
	path := configFlag(cmd)
	socket := cmd.PersistentFlags().String("socket", "", "use the control socket `FILE`, whatever the config says")
	return func() (control.Client, error) {
		if *socket != "" {
			return control.Client{Socket: *socket}, nil
		}
		found, err := config.FindSocket(*path)
		if err != nil {
			return control.Client{}, fmt.Errorf("%w; --socket FILE does without the config", err)
		}
		return control.Client{Socket: found}, nil
	}
}
