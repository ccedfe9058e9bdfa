package main

import (
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/tschd/tschd/internal/plot"
	"github.com/tschd/tschd/internal/sim"
)

const repository = "../.."

func TestVerdictsFollowFromTheValues(t *testing.T) {
	for _, tc := range []struct {
		published target
		values    sample
		want      string
	}{
		{atMost(5), sample{3, 5}, "4 rounds; 3 to 5; as good or better"},
		{atMost(5), sample{2, 6}, "4 rounds; 2 to 6; worse on 1 of 2 seeds"},
		{atMost(5), sample{5, 7}, "6 rounds; 5 to 7; **worse**"},
		{atLeast(5), sample{1, 1}, "1 round; 1; **worse**"},
		{atLeast(5), sample{6, 8}, "7 rounds; 6 to 8; as good or better"},
		{atMost(5), sample{1, never()}, "never, on 1 of 2 seeds; 1 to never; **worse**"},
		{atLeast(5), sample{never()}, "never; never; **worse**"},
		{reference(5), sample{9}, "9 rounds; 9; "},
	} {
		f := figure{unit: "rounds", values: tc.values, published: tc.published}
		if got := f.ours() + "; " + f.spread() + "; " + f.verdict(); got != tc.want {
			t.Errorf("%v against %+v: got %q, want %q", tc.values, tc.published, got, tc.want)
		}
	}
}

func TestTheHeadlineIsTheWorstOfOurs(t *testing.T) {
	for want, published := range map[int]target{0: atLeast(5), 2: atMost(5)} {
		figures := []figure{
			{values: sample{1}, published: published}, {values: sample{2}, published: published}, {values: sample{3}, published: published},
			{values: sample{0}, published: reference(5)}, {values: sample{9}, published: reference(5)},
		}
		headlineWorst(figures, "worst")
		if got := slices.IndexFunc(figures, func(f figure) bool { return f.headline != "" }); got != want {
			t.Errorf("against %+v: got figure %d, want %d", published, got, want)
		}
	}
}

func write(t *testing.T, path, text string) {
	t.Helper()
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}

func read(t *testing.T, path ...string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(path...))
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// seedAsFigure is an experiment whose result is known.
func seedAsFigure() []experiment {
	return []experiment{{"tiny", func(b *bench) func() section {
		seeds := b.try(b.load("tiny"))
		return func() section {
			values := seeds.each(func(r *sim.Report) float64 { return float64(r.Seed) })
			figures := []figure{{what: "lost", values: values, published: atMost(1), headline: "The seed"}, {what: "won", values: values, published: atMost(3)}}
			return section{title: "A trial", figures: figures, charts: []*plot.Chart{againstPublished("Seeds", plot.Axis{}, figures)}}
		}
	}}}
}

func tinyRepository(t *testing.T, readme string) string {
	t.Helper()
	root := t.TempDir()
	write(t, filepath.Join(root, "configs", "scenarios", "tiny.toml"), "duration = '10s'")
	write(t, readmePath(root), readme)
	return root
}

func TestARunRewritesThePageItsPlotsAndOnlyTheREADMEsBlock(t *testing.T) {
	root := tinyRepository(t, "above\n"+openMark+"\nstale\n"+closeMark+"\nbelow\n")
	plots := filepath.Join(root, "docs", plotFolder)
	write(t, filepath.Join(plots, "stale.svg"), "<svg/>")
	var progress strings.Builder
	if err := run(t.Context(), seedAsFigure(), []string{"-root", root, "-seeds", "3"}, io.Discard, &progress); err != nil {
		t.Fatal(err)
	}
	readme, page := read(t, readmePath(root)), read(t, root, "docs", "evaluation.md")
	if !strings.HasPrefix(readme, "above\n"+openMark) || !strings.HasSuffix(readme, closeMark+"\nbelow\n") ||
		!strings.Contains(readme, "| The seed | 2 | 1 |") || strings.Contains(readme, "stale") {
		t.Errorf("the README is\n%s", readme)
	}
	for _, want := range []string{
		"## Where we lose\n\n- [A trial](#a-trial), lost: 2 against 1; worse on 2 of 3 seeds.\n\n## A trial",
		"| won | 3 | 2 | 1 to 3 | as good or better |", "![Seeds](evaluation/tiny-1.svg)",
	} {
		if !strings.Contains(page, want) {
			t.Errorf("no %q in\n%s", want, page)
		}
	}
	if got, _ := filepath.Glob(filepath.Join(plots, "*")); !slices.Equal(got, []string{filepath.Join(plots, "tiny-1.svg")}) {
		t.Errorf("the plots are %v", got)
	}
	if !strings.Contains(progress.String(), "100 % of 3 runs") {
		t.Errorf("progress was %q", &progress)
	}
}

func TestNothingIsWrittenOnBadInputOrForOneExperiment(t *testing.T) {
	for args, want := range map[string]string{
		"-only tiny":               "| lost | 1 | 4.5 | 1 to 8 | **worse** |",
		"":                         "README.md needs <!-- figures -->",
		"-only huge":               `no experiment is called "huge"; there are tiny`,
		"-seeds 0":                 "-seeds: want 1 to",
		"tiny":                     "want only flags",
		"-only tiny -root nowhere": "tiny.toml",
	} {
		root := tinyRepository(t, closeMark+openMark)
		var out strings.Builder
		if err := run(t.Context(), seedAsFigure(), append([]string{"-root", root}, strings.Fields(args)...), &out, io.Discard); err != nil {
			out.WriteString(err.Error())
		}
		if _, err := os.Stat(filepath.Join(root, "docs")); err == nil || !strings.Contains(out.String(), want) {
			t.Errorf("%q: got %q, want %q and no docs", args, &out, want)
		}
	}
}

func TestEveryExperimentFindsItsScenariosAndIsOnThePage(t *testing.T) {
	page := read(t, repository, "docs", "evaluation.md")
	for _, e := range experiments() {
		b := bench{root: repository, seeds: 1}
		if e.plan(&b); b.err != nil || len(b.jobs) == 0 {
			t.Errorf("%s: %d runs; %v", e.name, len(b.jobs), b.err)
		}
		if first := plotFolder + "/" + (&section{name: e.name}).plotName(0); !strings.Contains(page, first) || read(t, repository, "docs", first) == "" {
			t.Errorf("the page lacks %s: run make evaluate", first)
		}
	}
}

func TestTheDelayExperimentSeesALongDelayAndNotAShortOne(t *testing.T) {
	b := bench{root: repository, seeds: 1}
	sections, err := b.measure(t.Context(), []experiment{{"delay", planDelay}}, io.Discard)
	if err != nil {
		t.Fatal(err)
	}
	figures := sections[0].figures
	if harm, short, long := figures[0].values[0], figures[1].values[0], figures[len(figures)-2].values[0]; harm <= 0 || harm > 50 || short != never() || long > 120 {
		t.Errorf("got\n%s", sections[0].markdown())
	}
}
