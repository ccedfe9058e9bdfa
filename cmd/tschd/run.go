package main

import (
	"errors"
	"os"
	"os/signal"
	"path/filepath"
	"runtime/debug"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/tschd/tschd/internal/daemon"
	"github.com/tschd/tschd/internal/logbook"
	"github.com/tschd/tschd/internal/slotproc"
	"github.com/tschd/tschd/systemd"
)

func runCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run",
		Short: "Run the daemon",
		Long: `Run as the head or a member of a cluster, on a radio or on an emulated cluster.

SIGTERM and Ctrl-C stop it. Keys, thresholds, the defences, cluster time and the
log level are reloaded when their files change, and on SIGHUP.`,
		Example:    "  tschd run --config configs/demo/tschd.toml",
		SuggestFor: []string{"start"},
		Args:       onlyConfig,
	}
	path := configFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error { return runDaemon(cmd, *path) }
	return cmd
}

func runDaemon(cmd *cobra.Command, path string) error {
	ctx, stop := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	reload, abort := make(chan os.Signal, 1), make(chan os.Signal, 1)
	signal.Notify(reload, syscall.SIGHUP)
	signal.Notify(abort, syscall.SIGABRT)
	signal.Ignore(syscall.SIGPIPE) // a log reader that has gone must not stop the cluster

	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(slotproc.GCPercent)
	}

	handler, journalled := logbook.NewPlainHandler(cmd.ErrOrStderr()), systemd.UnderJournal()
	if journalled {
		handler = systemd.NewJournalHandler("tschd")
	}
	book := logbook.New(handler, time.Now)
	defer book.Close()

	path, err := filepath.Abs(path)
	if err == nil {
		err = daemon.Run(ctx, daemon.Options{
			ConfigPath: path, Version: version(), Log: book, Stderr: cmd.ErrOrStderr(), Reload: reload, Abort: abort,
		})
	}
	if err != nil && journalled {
		book.Write(logbook.Entry{Event: logbook.Failed, Text: "cannot go on", Reason: err.Error()})
		err = reported{err}
	}
	return daemonError(err)
}

// daemonError gives an error of package daemon its exit status.
func daemonError(err error) error {
	if errors.As(err, new(daemon.BadInput)) {
		return err
	}
	return failed(err)
}

func slotProcessCommand() *cobra.Command {
	return &cobra.Command{
		Use:    slotproc.Subcommand,
		Hidden: true,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return failed(slotproc.Main(cmd.InOrStdin(), cmd.OutOrStdout()))
		},
	}
}
