package main

import (
	"github.com/spf13/cobra"

	"github.com/tschd/tschd/internal/config"
)

// configFlag gives a command the --config flag, and returns where its value goes.
func configFlag(cmd *cobra.Command) *string {
	return cmd.Flags().String("config", config.DefaultPath, "read the daemon's config from `FILE`")
}
