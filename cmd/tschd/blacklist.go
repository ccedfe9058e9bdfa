package main

import (
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/tschd/tschd/internal/control"
	"github.com/tschd/tschd/internal/node"
)

func blacklistCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "blacklist",
		Short: "List, add to and lift the running head's blacklist",
		Long: `The blacklist holds nodes, which their neighbours avoid as parents, and outside
hosts, whose packets do not pass the head. It outlasts a restart.

A TARGET is an EUI-64, a member's IPv6 address, or an outside address or prefix.`,
		Args: onlySubcommands,
		RunE: func(*cobra.Command, []string) error {
			return errors.New("say list, add or lift; see 'tschd blacklist --help'")
		},
	}
	connect := clientFlags(cmd)
	cmd.AddCommand(listCommand(connect), addCommand(connect), liftCommand(connect))
	return cmd
}

func listCommand(connect connector) *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "Show every entry, and the ranges of the config", Args: onlyConfig}
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		status, err := askStatus(cmd, connect)
		switch {
		case err != nil:
			return err
		case *asJSON:
			return failed(printJSON(cmd.OutOrStdout(), status.Blacklist))
		case len(status.Blacklist) == 0:
			fmt.Fprintln(cmd.ErrOrStderr(), "the blacklist is empty")
			return nil
		}
		return failed(control.WriteBlacklist(cmd.OutOrStdout(), status.Blacklist))
	}
	return cmd
}

func addCommand(connect connector) *cobra.Command {
	cmd := &cobra.Command{Use: "add TARGET", Short: "Blacklist a node or outside hosts, or replace their entry", Args: oneArgument("target")}
	lasts := cmd.Flags().Duration("for", 0, "lift it after `DURATION`, such as 90m or 48h (default never)")
	reason := cmd.Flags().String("reason", "", "keep `TEXT` with the entry, and log it")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if cmd.Flags().Changed("for") && *lasts <= 0 {
			return errors.New("--for must be above zero; leave it out for an entry that never expires")
		}
		return changeBlacklist(cmd, connect, control.Change{Target: args[0], For: *lasts, Reason: *reason})
	}
	return cmd
}

func liftCommand(connect connector) *cobra.Command {
	return &cobra.Command{
		Use: "lift TARGET", Short: "Remove an entry, and forget the evidence for it", Args: oneArgument("target"),
		SuggestFor: []string{"remove", "rm", "delete", "del"},
		RunE: func(cmd *cobra.Command, args []string) error {
			return changeBlacklist(cmd, connect, control.Change{Target: args[0], Lift: true})
		},
	}
}

func changeBlacklist(cmd *cobra.Command, connect connector, change control.Change) error {
	if _, err := node.ParseTarget(change.Target); err != nil {
		return err
	}
	if err := node.CheckReason(change.Reason); err != nil {
		return err
	}
	client, err := connect()
	if err != nil {
		return err
	}
	done, err := client.Change(cmd.Context(), change)
	if errors.As(err, new(node.Refusal)) {
		return err
	}
	if err == nil {
		_, err = io.WriteString(cmd.OutOrStdout(), done)
	}
	return failed(err)
}
