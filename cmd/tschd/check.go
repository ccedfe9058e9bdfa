package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/security"
)

func checkCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check",
		Short: "Validate the config and the keys, and print the values in effect",
		Long: `Validate the config, its key file and its scenario, if it has one, and print
the values in effect. Keys appear as fingerprints, to compare between nodes.
Nothing is written and the radio is not touched.`,
	}
	path := configFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) > 0 {
			return errors.New("check takes no arguments; name the config with --config FILE")
		}
		return checkConfig(*path, cmd.OutOrStdout(), cmd.ErrOrStderr())
	}
	return cmd
}

func checkConfig(path string, stdout, stderr io.Writer) error {
	d, err := config.LoadDaemon(path)
	if err != nil {
		return err
	}
	for _, warning := range d.Warnings {
		fmt.Fprintln(stderr, "tschd: warning:", warning)
	}
	settings := d.Settings()
	keys, err := d.Node.LoadKeys()
	switch missing := errors.Is(err, fs.ErrNotExist); {
	case err == nil:
		settings = append(settings, keys.Settings()...)
	case missing && d.Network.Security == security.None:
	case missing && d.Node.CreateKeys:
		fmt.Fprintf(stderr, "tschd: there is no %s yet; the daemon will create it\n", d.Node.Keys)
	default:
		return err
	}
	return printSettings(stdout, settings)
}

func printSettings(w io.Writer, settings []config.Setting) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, s := range settings {
		fmt.Fprintf(table, "%s\t%s\n", s.Key, s.Value)
	}
	return failed(table.Flush())
}
