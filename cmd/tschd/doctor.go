package main

import (
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/tschd/tschd/internal/doctor"
)

func doctorCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "doctor",
		Short: "Test this host and its radio",
		Long: `Check the config, the host and the radio, measure how late the host runs the slot
thread, and say which slot template it can hold and how to fix each finding.

Nothing is transmitted and no setting is changed. A running daemon is left alone.
The exit status is 0 if the daemon can run here, 1 if not, and 2 if the config or
the key file is at fault.`,
		Example: "  sudo tschd doctor\n  sudo tschd doctor --duration 5m --json",
		Args:    onlyConfig,
	}
	path := configFlag(cmd)
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	duration := cmd.Flags().Duration("duration", 5*time.Second, "measure latency for this `TIME`")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error { return runDoctor(cmd, *path, *duration, *asJSON) }
	return cmd
}

func runDoctor(cmd *cobra.Command, path string, duration time.Duration, asJSON bool) error {
	if duration < doctor.MinDuration || duration > doctor.MaxDuration {
		return fmt.Errorf("--duration is %v: it must be from %v to %v", duration, doctor.MinDuration, doctor.MaxDuration)
	}
	host := doctor.ThisHost()
	if !asJSON {
		host.OnMeasure = func() { fmt.Fprintf(cmd.ErrOrStderr(), "tschd: measuring for %v\n", duration) }
	}
	report, err := host.Examine(cmd.Context(), path, duration)
	if err != nil {
		return err
	}
	if asJSON {
		err = printJSON(cmd.OutOrStdout(), report)
	} else {
		err = report.WriteText(cmd.OutOrStdout())
	}
	unfit := reported{errors.New("the daemon cannot run here")}
	switch {
	case err != nil || report.CanRun:
		return failed(err)
	case report.BadInput():
		return unfit
	}
	return failed(unfit)
}

func doctorProcessCommand() *cobra.Command {
	run := func(cmd *cobra.Command, _ []string) error {
		return failed(doctor.Main(cmd.InOrStdin(), cmd.OutOrStdout()))
	}
	return &cobra.Command{Use: doctor.Subcommand, Hidden: true, RunE: run}
}
