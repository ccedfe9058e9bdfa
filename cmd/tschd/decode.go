package main

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tschd/tschd/internal/capture"
	"github.com/tschd/tschd/stack/sixlowpan"
)

func decodeCommand() *cobra.Command {
	var flags decodeFlags
	cmd := &cobra.Command{
		Use:   "decode FILE",
		Short: "Dissect and authenticate a capture",
		Long: `Decode prints one line for each IEEE 802.15.4 frame of a pcap or pcapng file,
and checks its MIC if it has the key. It decompresses and reassembles 6LoWPAN, and
shows IPv6 and RPL. A FILE of - is standard input.

A bad MIC or a frame that does not parse is reported in its line. The exit
status is 2 only if the file or a flag is at fault.`,
		Example: "  tschd decode air.pcap --keys keys.toml",
		Args:    oneFile("capture"),
		RunE:    func(cmd *cobra.Command, args []string) error { return withoutKeys(decode(cmd, args[0], &flags)) },
	}
	flags.register(cmd)
	return cmd
}

func decode(cmd *cobra.Command, path string, flags *decodeFlags) error {
	dissector := capture.Dissector{Contexts: flags.contextsOrDefault()}
	if err := flags.loadKeys(&dissector.Keys); err != nil {
		return err
	}
	in := cmd.InOrStdin()
	if path == "-" {
		path = "standard input"
	} else {
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		defer file.Close()
		in = file
	}
	out := bufio.NewWriter(cmd.OutOrStdout())
	tally := decodeTally{counts: map[string]int{}, unsupported: map[string]int{}}
	err := eachRecord(flushFirst{in, out}, func(rec capture.Record) error {
		d := dissector.Dissect(rec)
		tally.add(d)
		return printDissection(out, d, flags.json)
	})
	if err := out.Flush(); err != nil { // also any earlier failure to write
		return failed(err)
	}
	if !flags.json && (err == nil || tally.frames > 0) {
		tally.counts["incomplete"] = dissector.Finish()
		fmt.Fprintln(cmd.ErrOrStderr(), tally.String())
	}
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

// flushFirst shows the frames so far before it waits for more from a pipe.
type flushFirst struct {
	in  io.Reader
	out *bufio.Writer
}

func (f flushFirst) Read(p []byte) (int, error) {
	if err := f.out.Flush(); err != nil {
		return 0, err
	}
	return f.in.Read(p)
}

func eachRecord(in io.Reader, visit func(capture.Record) error) error {
	reader, err := capture.NewReader(in)
	for err == nil {
		var rec capture.Record
		if rec, err = reader.Read(); err == nil {
			err = visit(rec)
		}
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

func printDissection(out io.Writer, d *capture.Dissection, asJSON bool) error {
	if asJSON {
		return json.NewEncoder(out).Encode(d)
	}
	_, err := fmt.Fprintln(out, d)
	return err
}

// decodeTally counts frames for the summary.
type decodeTally struct {
	frames      int
	counts      map[string]int
	unsupported map[string]int // by reason
}

func (t *decodeTally) add(d *capture.Dissection) {
	t.frames++
	t.counts["mic "+string(d.MIC)]++
	t.counts[string(d.FCS)+" FCS"]++
	if d.Type != nil {
		t.counts[*d.Type]++
	}
	if d.Error != "" {
		t.counts["error"]++
	}
	if d.Malformed != "" {
		t.counts["malformed"]++
	}
	if d.Unsupported != "" {
		t.unsupported[d.Unsupported]++
	}
	if d.ClusterTime != nil {
		t.counts["cluster time"]++
	}
	if d.IPv6 != nil {
		t.counts["ipv6"]++
		t.counts[string(d.IPv6.Checksum)+" checksum"]++
		if d.IPv6.RPL != nil {
			t.counts["rpl"]++
		}
	}
}

func (t *decodeTally) String() string {
	parts := []string{fmt.Sprintf("frames %d", t.frames)}
	for _, label := range []string{
		"beacon", "data", "ack", "command", "mic ok", "mic bad", "mic no-key", "mic no-nonce", "bad FCS", "error",
		"ipv6", "rpl", "cluster time", "bad checksum", "incomplete", "malformed",
	} {
		if n := t.counts[label]; n > 0 {
			parts = append(parts, fmt.Sprintf("%s %d", label, n))
		}
	}
	for _, reason := range slices.Sorted(maps.Keys(t.unsupported)) {
		parts = append(parts, fmt.Sprintf("unsupported %s %d", reason, t.unsupported[reason]))
	}
	summary := strings.Join(parts, ", ")
	if t.counts["mic no-key"] > 0 {
		summary += "\nGive the missing keys with --keys or --key."
	}
	if t.counts["mic no-nonce"] > 0 {
		summary += "\nA TSCH MIC needs the sender's EUI-64 and the ASN, which link type 283 can record."
	}
	if t.unsupported[sixlowpan.ErrContext.Reason()] > 0 {
		summary += "\nGive the missing contexts with --context INDEX=PREFIX."
	}
	if t.counts["bad checksum"] > 0 {
		summary += "\nChecksums also fail if --context is not the network's prefix."
	}
	return summary
}
