package main

import (
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/tschd/tschd/internal/control"
	"github.com/tschd/tschd/internal/node"
	"github.com/tschd/tschd/radio"
)

// conversion is the question that status is asked with --asn or --utc.
type conversion struct {
	flags *pflag.FlagSet
	asn   uint64
	utc   time.Time
}

func conversionFlags(cmd *cobra.Command) *conversion {
	c := &conversion{flags: cmd.Flags()}
	c.flags.Uint64Var(&c.asn, "asn", 0, "print the cluster time at which slot `N` begins")
	c.flags.Func("utc", "print the slot that holds `TIME`, such as 2027-03-01T12:00:00Z", func(text string) (err error) {
		if c.utc, err = time.Parse(time.RFC3339Nano, text); err != nil {
			return errors.New("it is not a time such as 2027-03-01T12:00:00.25Z")
		}
		return nil
	})
	cmd.MarkFlagsMutuallyExclusive("asn", "utc")
	return c
}

func (c *conversion) asked() bool { return c.flags.Changed("asn") || c.flags.Changed("utc") }

func (c *conversion) answer(w io.Writer, t *node.TimeStatus, asJSON bool) error {
	if t == nil {
		return failed(errors.New("this node has no cluster time yet; it needs cluster_time.protocol set on the head"))
	}
	asn, inReach := radio.ASN(c.asn), true
	if c.flags.Changed("utc") {
		asn, inReach = t.ASNAt(c.utc)
	}
	utc, ok := t.UTCOf(asn)
	if !ok || !inReach {
		return errors.New("that is before the first slot, or more than ten years from now")
	}
	answer := control.Conversion{ASN: asn, UTC: utc}
	if asJSON {
		return failed(printJSON(w, answer))
	}
	_, err := fmt.Fprintln(w, answer)
	return failed(err)
}
