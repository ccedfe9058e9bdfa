package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/tschd/tschd/internal/control"
)

func captureCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "capture",
		Short: "Stream the running daemon's frames as pcap",
		Long: `Write every frame that the daemon's radio sends or hears with a good FCS, as it
was on the air, until Ctrl-C. The stream goes to standard output unless --out names a file.`,
		Example: "  tschd capture | wireshark -k -i -\n  tschd capture --duration 1m --out air.pcap",
		Args:    onlyConfig,
	}
	connect := clientFlags(cmd)
	out := cmd.Flags().String("out", "-", "write to `FILE`")
	duration := cmd.Flags().Duration("duration", 0, "stop after this `TIME`")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		switch {
		case *out == "-" && isTerminal(cmd.OutOrStdout()):
			return errors.New("pcap is not for a terminal: pipe it, or use --out FILE")
		case *duration < 0:
			return errors.New("--duration is negative")
		}
		client, err := connect()
		if err != nil {
			return err
		}
		return streamCapture(cmd, client, *out, *duration)
	}
	return cmd
}

func streamCapture(cmd *cobra.Command, client control.Client, path string, duration time.Duration) error {
	stream, err := client.Capture(cmd.Context())
	if err != nil {
		return failed(err)
	}
	defer stream.Close()
	out, finish := cmd.OutOrStdout(), func() error { return nil }
	if path != "-" {
		file, err := createOutput(path, cmd.Flag("config").Value.String())
		if err != nil {
			return fmt.Errorf("--out: %w", err)
		}
		out, finish = file, file.Close
	}

	ctx, stop := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	if duration > 0 {
		defer time.AfterFunc(duration, stop).Stop()
	}
	context.AfterFunc(ctx, func() {
		stop() // so that a second Ctrl-C ends us, even in a write that hangs
		stream.Finish()
	})
	_, err = io.Copy(out, stream)
	if ctx.Err() == nil && (err == nil || errors.Is(err, io.ErrUnexpectedEOF)) {
		err = errors.New("the daemon has stopped")
	}
	return failed(errors.Join(err, finish()))
}
