package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/daemon"
)

func initCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "init",
		Short: "Declare that a head with a fixed address is new",
		Long: `Write a first state file. Only a head with node.eui64 in its config needs this:
without a state file of that address it cannot tell a first start from a lost file,
and refuses.

Run it only if that address has never sent with the present keys. Otherwise nonces
could repeat, so give the cluster new keys first. A state file of another address
is given the new one, and keeps all else.`,
		Args: onlyConfig,
	}
	path := configFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		cfg, err := config.LoadDaemon(*path)
		if err != nil {
			return err
		}
		written, err := daemon.InitState(cfg)
		if err == nil {
			fmt.Fprintln(cmd.ErrOrStderr(), "wrote", written)
		}
		return daemonError(err)
	}
	return cmd
}
