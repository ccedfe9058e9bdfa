package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/tschd/tschd/internal/capture"
	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/node"
	"github.com/tschd/tschd/internal/page"
	"github.com/tschd/tschd/internal/sim"
	"github.com/tschd/tschd/radio/emu"
)

type simFlags struct {
	seed          uint64
	json, verbose bool
	pcap, html    string
}

func simCommand() *cobra.Command {
	var flags simFlags
	cmd := &cobra.Command{
		Use:   "sim SCENARIO",
		Short: "Run a scenario in virtual time",
		Long: "Run the real drivers and stack on emulated chips, and report slot errors, ACKs and delivery.\n" +
			"The same seed gives the same report and the same capture.",
		Example: "  tschd sim configs/scenarios/line.toml --seed 7 --pcap air.pcap",
		Args:    oneFile("scenario"),
		RunE: func(cmd *cobra.Command, args []string) error {
			scenario, err := loadScenario(cmd, args[0], &flags.seed)
			if err != nil {
				return err
			}
			return simulate(cmd, scenario, flags)
		},
	}
	cmd.Flags().Uint64Var(&flags.seed, "seed", 0, "use `N` in place of the scenario's seed")
	cmd.Flags().BoolVar(&flags.json, "json", false, "print the report as JSON")
	cmd.Flags().BoolVarP(&flags.verbose, "verbose", "v", false, "print what each node logs on standard error")
	cmd.Flags().StringVar(&flags.pcap, "pcap", "", "write what was on the air to `FILE`")
	cmd.Flags().StringVar(&flags.html, "html", "", "write a page with plots to `FILE`")
	return cmd
}

// loadScenario also sets seed to the scenario's, unless --seed has set it.
func loadScenario(cmd *cobra.Command, path string, seed *uint64) (*config.Scenario, error) {
	scenario, err := config.LoadScenario(path)
	if err != nil {
		return nil, err
	}
	if warn(cmd, scenario.Warnings); !cmd.Flags().Changed("seed") {
		*seed = scenario.Seed
	}
	return scenario, nil
}

func simulate(cmd *cobra.Command, scenario *config.Scenario, flags simFlags) error {
	stderr := cmd.ErrOrStderr()
	bar := newProgress(stderr, scenario.Duration)
	options := sim.Options{Seed: flags.seed, Stderr: stderr, Trace: flags.html != "", OnProgress: func(now emu.Time) { bar.show(time.Duration(now)) }}
	if flags.verbose {
		options.OnNotice = func(at emu.Time, id int, n node.Notice) {
			bar.clear()
			fmt.Fprintf(stderr, "%10.3f  node %-3d %v\n", time.Duration(at).Seconds(), id, n)
		}
	}
	s, err := sim.New(scenario, options)
	if err != nil {
		return err
	}
	defer s.Close()

	html, err := openPage(flags.html, scenario.Path)
	if err != nil {
		return err
	}
	defer html.abandon()
	if sameFile(flags.html, flags.pcap) {
		return fmt.Errorf("--html and --pcap both name %s", flags.html)
	}
	finish := func() error { return nil }
	if flags.pcap != "" {
		file, err := createOutput(flags.pcap, scenario.Path)
		if err != nil {
			return fmt.Errorf("--pcap: %w", err)
		}
		writer := capture.NewWriter(file)
		s.CaptureTo(writer)
		finish = func() error { return errors.Join(writer.Flush(), file.Close()) }
	}

	ctx, stop := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	err = s.Run(ctx)
	bar.clear()
	if err = cmp.Or(err, finish()); err != nil {
		return failed(err)
	}
	outcome := s.Outcome()
	return failed(errors.Join(
		printResult(cmd, outcome.Report, flags.json),
		html.write(func(w io.Writer) error { return page.WriteRun(w, scenario, outcome) }),
	))
}
