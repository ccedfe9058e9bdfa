package main

import (
	"os"

	"github.com/spf13/cobra"
	"github.com/spf13/cobra/doc"
)

// manualCommand is for building packages. SOURCE_DATE_EPOCH dates the pages.
func manualCommand() *cobra.Command {
	return &cobra.Command{
		Use:    "manual FOLDER",
		Short:  "Write a man page for each command",
		Hidden: true,
		Args:   cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := os.MkdirAll(args[0], 0o755); err != nil {
				return failed(err)
			}
			root := cmd.Root()
			root.DisableAutoGenTag = true
			// The package installs the completions, so their command needs no pages.
			if completion, _, err := root.Find([]string{"completion"}); err == nil {
				root.RemoveCommand(completion)
			}
			header := &doc.GenManHeader{Section: "1", Source: "tschd " + root.Version, Manual: "tschd manual"}
			return failed(doc.GenManTree(root, header, args[0]))
		},
	}
}
