package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/control"
)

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

func askStatus(cmd *cobra.Command, connect connector) (*control.Status, error) {
	client, err := connect()
	if err != nil {
		return nil, err
	}
	status, err := client.Status(cmd.Context())
	return status, failed(err)
}
