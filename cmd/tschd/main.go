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

const about = `tschd makes a Linux host with a CC2520 or AT86RF233 the head or a member of an
IEEE 802.15.4 TSCH cluster. It also simulates clusters and decodes captures.

The package keeps the config and the keys in /etc/tschd, and the manual and examples
in /usr/share/doc/tschd. Begin with docs/deployment.md there.

The exit status is 0 for success, 1 for a failure, and 2 for bad usage or a bad file.`

const firstSteps = `  sudo tschd doctor
  sudo systemctl enable --now tschd
  sudo tschd status`

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:           "tschd",
		Short:         "An IEEE 802.15.4 TSCH cluster head for Linux",
		Long:          about,
		Example:       firstSteps,
		Version:       version(),
		SilenceErrors: true,
		SilenceUsage:  true,
		Args:          onlySubcommands,
		RunE:          showHelp,
	}
	root.SetFlagErrorFunc(explainFlag)
	root.AddCommand(
		keygenCommand(), provisionCommand(), initCommand(), checkCommand(), doctorCommand(),
		runCommand(), statusCommand(), blacklistCommand(), probeCommand(), captureCommand(),
		simCommand(), compareCommand(), decodeCommand(),
		slotProcessCommand(), doctorProcessCommand(), manualCommand(), // hidden
	)
	tightenBuiltins(root)
	return root
}
