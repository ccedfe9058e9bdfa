package main

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"
)

func printJSON[T any](w io.Writer, value T) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}

func warn(cmd *cobra.Command, warnings []string) {
	for _, warning := range warnings {
		fmt.Fprintln(cmd.ErrOrStderr(), "tschd: warning:", warning)
	}
}

func printResult(cmd *cobra.Command, result interface{ WriteText(io.Writer) error }, asJSON bool) error {
	if asJSON {
		return printJSON(cmd.OutOrStdout(), result)
	}
	return result.WriteText(cmd.OutOrStdout())
}

// createOutput creates a file and its folder, unless it is the command's input.
func createOutput(path, input string) (io.WriteCloser, error) {
	if err := prepareOutput(path, input); err != nil {
		return nil, err
	}
	return os.Create(path)
}

func prepareOutput(path, input string) error {
	if sameFile(path, input) {
		return fmt.Errorf("%s is the input, which would be overwritten", path)
	}
	return os.MkdirAll(filepath.Dir(path), 0o777)
}

func sameFile(a, b string) bool {
	first, errFirst := os.Stat(a)
	second, errSecond := os.Stat(b)
	return errFirst == nil && errSecond == nil && os.SameFile(first, second)
}
