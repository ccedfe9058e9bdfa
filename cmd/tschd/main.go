// Command tschd runs, inspects and simulates IEEE 802.15.4 TSCH clusters.
package main

import (
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"
)

// The exit statuses other than 0.
const (
	exitFailed   = 1
	exitBadInput = 2
)

// failure marks an error that is not the fault of the command line or of the
// files that it names. Every other error is bad usage or bad input.
type failure struct{ error }

func (f failure) Unwrap() error { return f.error }

// failed marks err, which may be nil, as a failure.
func failed(err error) error {
	if err == nil {
		return nil
	}
	return failure{err}
}

// reported marks an error that the user has been shown already.
type reported struct{ error }

func (r reported) Unwrap() error { return r.error }

func main() {
	err := rootCommand().Execute()
	if err == nil {
		return
	}
	if !errors.As(err, new(reported)) {
		fmt.Fprintln(os.Stderr, "tschd:", err)
	}
	if errors.As(err, new(failure)) {
		os.Exit(exitFailed)
	}
	os.Exit(exitBadInput)
}

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:           "tschd",
		Short:         "An IEEE 802.15.4 TSCH cluster head for Linux",
		Version:       version(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w; see '%s --help'", err, cmd.CommandPath())
	})
	root.AddCommand(
		keygenCommand(), provisionCommand(), initCommand(), checkCommand(), doctorCommand(),
		runCommand(), statusCommand(), blacklistCommand(), probeCommand(), captureCommand(),
		simCommand(), compareCommand(), decodeCommand(),
		slotProcessCommand(), doctorProcessCommand(), manualCommand(), // hidden
	)
	return root
}
