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
		Long: `Write two random link keys and a master secret to a new file of mode 0600, and
print their fingerprints. An existing file is never overwritten. The file is the
head's: tschd provision makes each member's from it.`,
	}
	out := cmd.Flags().String("out", "", "write the keys to `FILE`")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) > 0 || *out == "" || *out == "-" || strings.HasSuffix(*out, "/") {
			return errors.New("name the file to write, as in: tschd keygen --out keys.toml")
		}
		keys, err := config.CreateKeyFile(*out)
		if err != nil {
			return creationError(cmd, *out, err)
		}
		return printSettings(cmd.OutOrStdout(), keys.Settings())
	}
	return cmd
}

// creationError tells a bad name for a key file from a failure to write it.
func creationError(cmd *cobra.Command, path string, err error) error {
	switch {
	case errors.Is(err, fs.ErrExist):
		return fmt.Errorf("%s already exists, and %s never overwrites; move it away or name another file", path, cmd.Name())
	case errors.Is(err, syscall.ENOTDIR), errors.Is(err, syscall.ENAMETOOLONG):
		return err
	}
	return failed(err)
}
