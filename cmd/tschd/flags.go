package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/tschd/tschd/internal/config"
)

// configFlag gives a command the --config flag, and returns where its value goes.
func configFlag(cmd *cobra.Command) *string {
	return cmd.PersistentFlags().String("config", config.DefaultPath, "read the daemon's config from `FILE`")
}

// oneFile accepts exactly one argument.
func oneFile(kind string) cobra.PositionalArgs { return oneArgument(kind + " file") }

func oneArgument(what string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) != 1 {
			return fmt.Errorf("want one %s, got %d arguments; %s", what, len(args), seeHelp(cmd))
		}
		return nil
	}
}

// onlyConfig accepts no argument, for a command that has configFlag.
func onlyConfig(cmd *cobra.Command, args []string) error {
	if len(args) > 0 {
		return fmt.Errorf("%s takes no arguments; name the config with --config FILE", cmd.Name())
	}
	return nil
}
