package main

import (
	"errors"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/tschd/tschd/internal/compare"
	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/page"
	"github.com/tschd/tschd/internal/sim"
)

type compareFlags struct {
	compare.Options
	protocols []string
	json      bool
	html      string
}

func compareCommand() *cobra.Command {
	var flags compareFlags
	cmd := &cobra.Command{
		Use:   "compare SCENARIO",
		Short: "Compare the ways of keeping cluster time on a scenario",
		Long: "Run every protocol on the same seeds, without the scenario's attack and with it, and report error,\n" +
			"convergence, messages and radio time. If the scenario has no attack, one member is captured and lies.",
		Example: "  tschd compare configs/scenarios/one-hop.toml --protocols median,ftsp --html compare.html",
		Args:    oneFile("scenario"),
		RunE: func(cmd *cobra.Command, args []string) error {
			scenario, err := loadScenario(cmd, args[0], &flags.FirstSeed)
			if err != nil {
				return err
			}
			if cmd.Flags().Changed("protocols") {
				flags.Protocols = []config.Protocol{}
			}
			for _, name := range flags.protocols {
				flags.Protocols = append(flags.Protocols, config.Protocol(strings.ToLower(strings.TrimSpace(name))))
			}
			flags.Trace, flags.Stderr = flags.html != "", cmd.ErrOrStderr()
			return runComparison(cmd, scenario, flags)
		},
	}
	cmd.Flags().IntVar(&flags.Seeds, "seeds", 3, "run `N` seeds in a row")
	cmd.Flags().Uint64Var(&flags.FirstSeed, "seed", 0, "begin at seed `N` in place of the scenario's")
	cmd.Flags().StringSliceVar(&flags.protocols, "protocols", nil, "compare only these `NAMES`, with commas between them")
	cmd.Flags().BoolVar(&flags.json, "json", false, "print the result as JSON")
	cmd.Flags().StringVar(&flags.html, "html", "", "write a page with plots to `FILE`")
	return cmd
}

func runComparison(cmd *cobra.Command, scenario *config.Scenario, flags compareFlags) error {
	plan, err := compare.NewPlan(scenario, flags.Options)
	if err != nil {
		return err
	}
	html, err := openPage(flags.html, scenario.Path)
	if err != nil {
		return err
	}
	defer html.abandon()

	ctx, stop := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	bar := newProgress(cmd.ErrOrStderr(), 0)
	err = sim.RunAll(ctx, plan.Jobs(), func(share float64) { bar.showRuns(share, len(plan.Jobs())) })
	if bar.clear(); err != nil {
		return failed(err)
	}
	result := plan.Result()
	return failed(errors.Join(
		printResult(cmd, result, flags.json),
		html.write(func(w io.Writer) error { return page.WriteComparison(w, result) }),
	))
}
