package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/agnivade/levenshtein"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// slip is how many letters a name may be off by, and still be guessed.
const slip = 2

// elsewhere has the words that people try as commands, and what does each job.
var elsewhere = map[string]string{
	"version": "use 'tschd --version'",
	"stop":    "use 'systemctl stop tschd', or send SIGTERM",
	"restart": "use 'systemctl restart tschd'",
	"reload":  "saving a file reloads it, as does 'systemctl reload tschd' or SIGHUP",
}

// flagValues says what a flag of each type takes, in place of its parser's words.
var flagValues = map[string]string{
	"int":      "a whole number",
	"uint64":   "a whole number, 0 or more",
	"duration": "a time with a unit of ms, s, m or h, such as 30s or 48h",
}

func seeHelp(cmd *cobra.Command) string { return fmt.Sprintf("see '%s --help'", cmd.CommandPath()) }

func showHelp(cmd *cobra.Command, _ []string) error { return failed(cmd.Help()) }

// onlySubcommands refuses any argument, which can only be a subcommand that cmd lacks.
func onlySubcommands(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		return nil
	}
	advice := seeHelp(cmd)
	cmd.SuggestionsMinimumDistance = slip
	if way, ok := elsewhere[args[0]]; ok && !cmd.HasParent() {
		advice = way
	} else if near := cmd.SuggestionsFor(args[0]); len(near) > 0 && args[0] != "" {
		advice = "did you mean " + strings.Join(near, " or ") + "?"
	}
	return fmt.Errorf("unknown command %q; %s", args[0], advice)
}

// tightenBuiltins has cobra's own commands refuse a word that they do not know. Left alone, they
// print their help and succeed, so that a mistyped shell gets the help as its completion script.
func tightenBuiltins(root *cobra.Command) {
	root.InitDefaultHelpCmd()
	root.InitDefaultCompletionCmd()
	for _, cmd := range root.Commands() {
		switch cmd.Name() {
		case "completion":
			cmd.Args, cmd.RunE = onlySubcommands, showHelp
		case "help":
			cmd.Args = func(_ *cobra.Command, topic []string) error {
				found, rest, err := root.Find(topic)
				if err != nil || !found.HasSubCommands() {
					return err
				}
				return onlySubcommands(found, rest)
			}
		}
	}
}

// explainFlag words the error of a bad flag.
func explainFlag(cmd *cobra.Command, err error) error {
	// A mistyped command has none of the flags that follow it.
	if cmd.HasSubCommands() && cmd.Flags().NArg() > 0 {
		return onlySubcommands(cmd, cmd.Flags().Args())
	}
	if bad, ok := errors.AsType[*pflag.InvalidValueError](err); ok {
		if want, ok := flagValues[bad.GetFlag().Value.Type()]; ok {
			return fmt.Errorf("--%s must be %s, not %q", bad.GetFlag().Name, want, bad.GetValue())
		}
	}
	if unknown, ok := errors.AsType[*pflag.NotExistError](err); ok {
		typed := unknown.GetSpecifiedShortnames() // all that follows a single dash
		if typed == "" {
			typed = unknown.GetSpecifiedName()
		}
		if near := nearestFlag(cmd.Flags(), typed); near != "" {
			return fmt.Errorf("%w; did you mean --%s?", err, near)
		}
	}
	return fmt.Errorf("%w; %s", err, seeHelp(cmd))
}

// nearestFlag returns the flag of the same first letter that typed is likely a slip for, or is empty.
func nearestFlag(flags *pflag.FlagSet, typed string) (best string) {
	typed, _, _ = strings.Cut(typed, "=")
	least := min(slip, len(typed)/2) + 1
	flags.VisitAll(func(flag *pflag.Flag) {
		if distance := levenshtein.ComputeDistance(typed, flag.Name); distance < least && typed[0] == flag.Name[0] {
			best, least = flag.Name, distance
		}
	})
	return best
}
