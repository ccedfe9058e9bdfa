package main

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/radio"
)

func provisionCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "provision EUI64",
		Short: "Write a member's key file",
		Long: `Write the key file of the member with this address, from the head's. It has the
link keys, the address and that member's own key, and nothing that exposes another
node. The file has mode 0600, and an existing one is never overwritten.

Any address will do that no other node has and whose first byte is even, such as
02000000000000a1. The head keeps no list, and need not be told.`,
		Args: oneArgument("EUI-64"),
	}
	path := configFlag(cmd)
	keyFile := cmd.Flags().String("keys", "", "read the head's keys from `FILE`, and no config")
	out := cmd.Flags().String("out", "", "write to `FILE`, or with - to standard output (default EUI64.toml)")
	cmd.MarkFlagsMutuallyExclusive("config", "keys")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		member, err := radio.ParseEUI64(args[0])
		if err != nil {
			return errors.New("the member's address must be 16 hex digits, such as 02000000000000a1")
		}
		if err := config.CheckAddress(member); err != nil {
			return fmt.Errorf("%v: %w", member, err)
		}
		head, err := headKeys(*path, *keyFile, member)
		if err != nil {
			return err
		}
		return writeMemberKeys(cmd, head.Provision(member), cmp.Or(*out, member.String()+".toml"))
	}
	return cmd
}

// headKeys returns keys that have a master.
func headKeys(configPath, keyFile string, member radio.EUI64) (*config.Keys, error) {
	head := config.Node{Keys: keyFile}
	if keyFile == "" {
		cfg, err := config.LoadDaemon(configPath)
		if err != nil {
			return nil, fmt.Errorf("%w; --keys FILE does without the config", err)
		}
		head = cfg.Node
	}
	keys, err := head.LoadKeys()
	switch {
	case err != nil:
		return nil, err
	case keys.Node != nil:
		return nil, fmt.Errorf("%s is a member's key file; provision from the head's", head.Keys)
	case keys.Master == nil:
		return nil, fmt.Errorf(`%s has no master secret; add master = "32 hex digits" at its top, as from openssl rand -hex 16`, head.Keys)
	case head.Role == config.Head && head.EUI64 == member:
		return nil, fmt.Errorf("%v is the head's own address", member)
	}
	return keys, nil
}

func writeMemberKeys(cmd *cobra.Command, keys *config.Keys, out string) error {
	switch {
	case out == "-":
		_, err := cmd.OutOrStdout().Write(keys.FileText())
		return failed(err)
	case strings.HasSuffix(out, "/"):
		return errors.New("--out names a file, not a folder")
	}
	if err := keys.CreateFile(out); err != nil {
		return creationError(cmd, out, err)
	}
	fmt.Fprintln(cmd.ErrOrStderr(), "wrote", out)
	return printSettings(cmd.OutOrStdout(), keys.Settings())
}
