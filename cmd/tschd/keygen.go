package main

import (
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/tschd/tschd/internal/config"
)

func keygenCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "keygen --out FILE",
		Short: "Write a fresh key file",
		Long: `Write two random link keys to a new file of mode 0600, and print their
fingerprints. An existing file is never overwritten. Every node of a cluster
needs a copy of the same file.`,
	}
	out := cmd.Flags().String("out", "", "write the keys to `FILE`")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) > 0 || *out == "" || *out == "-" || strings.HasSuffix(*out, "/") {
			return errors.New("name the file to write, as in: tschd keygen --out keys.toml")
		}
		keys, err := config.CreateKeyFile(*out)
		switch {
		case errors.Is(err, fs.ErrExist):
			return fmt.Errorf("%s already exists, and keygen never overwrites; move it away or name another file", *out)
		case errors.Is(err, syscall.ENOTDIR), errors.Is(err, syscall.ENAMETOOLONG):
			return err
		case err != nil:
			return failed(err)
		}
		return printSettings(cmd.OutOrStdout(), keys.Settings())
	}
	return cmd
}
