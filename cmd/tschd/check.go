package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/node"
	"github.com/tschd/tschd/security"
)

func checkCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check",
		Short: "Validate the config and the keys, and print the values in effect",
		Long: `Validate the config, its key file and its scenario, if it has one, and print
the values in effect. Keys appear as fingerprints, to compare between nodes.
Nothing is written and the radio is not touched.`,
		Args: onlyConfig,
	}
	path := configFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error { return checkConfig(cmd, *path) }
	return cmd
}

func checkConfig(cmd *cobra.Command, path string) error {
	d, err := config.LoadDaemon(path)
	if err != nil {
		return err
	}
	warn(cmd, d.Warnings)
	settings := d.Settings()
	keys, err := d.Node.LoadKeys()
	switch missing := errors.Is(err, fs.ErrNotExist); {
	case err == nil:
		settings = append(settings, keys.Settings()...)
	case missing && d.Network.Security == security.None:
	case missing && d.Node.CreateKeys:
		fmt.Fprintf(cmd.ErrOrStderr(), "tschd: there is no %s yet; the daemon will create it\n", d.Node.Keys)
	default:
		return err
	}
	if d.Network.Security == security.None {
		keys, err = nil, nil
	}
	if lack := d.ClusterTime.Lacks(keys); lack != "" && err == nil && d.Node.Role == config.Head {
		warn(cmd, []string{node.TimeUnshared.String() + ": " + lack})
	}
	return printSettings(cmd.OutOrStdout(), settings)
}

func printSettings(w io.Writer, settings []config.Setting) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, s := range settings {
		fmt.Fprintf(table, "%s\t%s\n", s.Key, s.Value)
	}
	return failed(table.Flush())
}
