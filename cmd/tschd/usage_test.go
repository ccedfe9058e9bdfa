package main

import (
	"regexp"
	"strings"
	"testing"
)

func TestASlipOnTheCommandLineIsRefusedWithTheWayOut(t *testing.T) {
	for line, want := range map[string]string{
		"stauts":                      `unknown command "stauts"; did you mean status?`,
		"stauts --config x":           `unknown command "stauts"; did you mean status?`,
		"start":                       `unknown command "start"; did you mean run?`,
		"version":                     `unknown command "version"; use 'tschd --version'`,
		"frobnicate":                  `unknown command "frobnicate"; see 'tschd --help'`,
		"help frobnicate":             `unknown command "frobnicate"; see 'tschd --help'`,
		"completion bsh":              `unknown command "bsh"; did you mean bash or zsh or fish?`,
		"blacklist remove fd00::2":    `unknown command "remove"; did you mean lift?`,
		"blacklist reload":            `unknown command "reload"; see 'tschd blacklist --help'`,
		"blacklist ad fd00::2 --for":  `unknown command "ad"; did you mean add?`,
		"blacklist add ::2 --for 2d":  `--for must be a time with a unit of ms, s, m or h, such as 30s or 48h, not "2d"`,
		"sim line.toml --seed x":      `--seed must be a whole number, 0 or more, not "x"`,
		"compare x.toml --seeds many": `--seeds must be a whole number, not "many"`,
		"status --jsno":               `unknown flag: --jsno; did you mean --json?`,
		"run -config x":               `unknown shorthand flag: 'c' in -config; did you mean --config?`,
		"run --daemon":                `unknown flag: --daemon; see 'tschd run --help'`,
	} {
		t.Run(line, func(t *testing.T) {
			outcomeOf(strings.Fields(line)...).want(t, exitBadInput, "^$", "^"+regexp.QuoteMeta(want)+"$")
		})
	}
}

func TestHelpIsGivenWhenAskedFor(t *testing.T) {
	outcomeOf("--").want(t, 0, "/usr/share/doc/tschd", "^$")
	outcomeOf("help").want(t, 0, "Available Commands", "^$")
	outcomeOf("help", "blacklist", "add").want(t, 0, "--reason TEXT", "^$")
	outcomeOf("completion").want(t, 0, "powershell", "^$")
	outcomeOf("--version").want(t, 0, "^tschd version ", "^$")
}
