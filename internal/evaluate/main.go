// Command evaluate repeats the published experiments in simulation, and writes
// docs/evaluation.md, its plots and the README's figures. It is not shipped.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"strings"
	"time"

	"github.com/tschd/tschd/internal/compare"
	"github.com/tschd/tschd/internal/sim"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, experiments(), os.Args[1:], os.Stdout, os.Stderr)
	if stop(); err != nil && !errors.Is(err, flag.ErrHelp) {
		fmt.Fprintln(os.Stderr, "evaluate:", err)
		os.Exit(1)
	}
}

// experiment adds its runs to a bench, and returns what reads them once they have run.
type experiment struct {
	name string
	plan func(*bench) func() section
}

func experiments() []experiment {
	return []experiment{
		{"slots", planSlots}, {"rank", planRank}, {"liars", planLiars}, {"delay", planDelay},
		{"groups", planGroups}, {"knocks", planKnocks}, {"bridges", planBridges},
		{"one-hop", planOneHop}, {"five-hops", planFiveHops}, {"rounds", planRounds},
	}
}

func run(ctx context.Context, all []experiment, args []string, stdout, stderr io.Writer) error {
	var names []string
	for _, e := range all {
		names = append(names, e.name)
	}
	var b bench
	flags := flag.NewFlagSet("evaluate", flag.ContinueOnError)
	flags.SetOutput(stderr)
	flags.StringVar(&b.root, "root", ".", "the repository's `folder`")
	flags.IntVar(&b.seeds, "seeds", 8, "run each experiment on the seeds 1 to `N`")
	only := flags.String("only", "", "print one `experiment` and write no file: "+strings.Join(names, ", "))
	if err := flags.Parse(args); err != nil {
		return err
	}
	switch i := slices.Index(names, *only); {
	case flags.NArg() > 0:
		return fmt.Errorf("want only flags, got %q", flags.Arg(0))
	case b.seeds < 1 || b.seeds > compare.MaxSeeds:
		return fmt.Errorf("-seeds: want 1 to %d, got %d", compare.MaxSeeds, b.seeds)
	case i >= 0:
		sections, err := b.measure(ctx, all[i:i+1], stderr)
		if err == nil {
			_, err = io.WriteString(stdout, sections[0].markdown())
		}
		return err
	case *only != "":
		return fmt.Errorf("-only: no experiment is called %q; there are %s", *only, strings.Join(names, ", "))
	}
	if _, _, err := readmeAround(b.root); err != nil { // which is better found out now
		return err
	}
	sections, err := b.measure(ctx, all, stderr)
	if err != nil {
		return err
	}
	return publish(b.root, &document{b.seeds, sections})
}

func (b *bench) measure(ctx context.Context, experiments []experiment, stderr io.Writer) (sections []section, err error) {
	var readers []func() section
	for _, e := range experiments {
		if readers = append(readers, e.plan(b)); b.err != nil {
			return nil, fmt.Errorf("%s: %w", e.name, b.err)
		}
	}
	began, told := time.Now(), 0
	if err := sim.RunAll(ctx, b.jobs, func(share float64) {
		const step = 5 // per cent
		if done := int(100*share + 0.5); done >= told+step {
			told = done
			fmt.Fprintf(stderr, "%3d %% of %d runs, after %v\n", done, len(b.jobs), time.Since(began).Round(time.Second))
		}
	}); err != nil {
		return nil, err
	}
	for i, read := range readers {
		s := read()
		s.name = experiments[i].name
		sections = append(sections, s)
	}
	return sections, nil
}
