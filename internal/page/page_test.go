package page

import (
	"encoding/xml"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/tschd/tschd/internal/compare"
	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/sim"
)

// hostile is a file name that would be markup, were it not escaped.
const hostile = `<img src=x onerror="alert(1)">&amp;.toml`

func load(t *testing.T, text string) *config.Scenario {
	t.Helper()
	s, err := config.ParseScenario(hostile, []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// visible returns the texts of a page, which must be well formed and must refer to nothing outside.
func visible(t *testing.T, html string) (texts []string) {
	t.Helper()
	known := strings.Fields(`html head meta title style body h1 h2 small p dl dt dd div section figure details summary
		table caption thead tbody tr th td svg rect path text`)
	decoder := xml.NewDecoder(strings.NewReader(html))
	decoder.AutoClose = []string{"meta"}
	decoder.Strict = false
	for {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			t.Fatal(err)
		}
		switch token := token.(type) {
		case xml.StartElement:
			if !slices.Contains(known, token.Name.Local) {
				t.Errorf("the page has a <%s>", token.Name.Local)
			}
		case xml.CharData:
			texts = append(texts, string(token))
		}
	}
	for _, bad := range []string{"href", "url(", "@import", "NaN", "Inf", "ZgotmplZ"} {
		if strings.Contains(html, bad) {
			t.Errorf("the page has %q", bad)
		}
	}
	return texts
}

func wantTexts(t *testing.T, html string, wanted ...string) {
	t.Helper()
	texts := visible(t, html)
	for _, want := range wanted {
		if !slices.Contains(texts, want) {
			t.Errorf("the page lacks %q", want)
		}
	}
}

func runPage(t *testing.T, text string) string {
	t.Helper()
	job := &sim.Job{Scenario: load(t, text), Options: sim.Options{Seed: 1, Trace: true}}
	if err := sim.RunAll(t.Context(), []*sim.Job{job}, nil); err != nil {
		t.Fatal(err)
	}
	var b strings.Builder
	if err := WriteRun(&b, job.Scenario, job.Outcome); err != nil {
		t.Fatal(err)
	}
	return b.String()
}

func TestPageOfARunShowsTheAttackerItsAlarmAndTheConvergence(t *testing.T) {
	wantTexts(t, runPage(t, `duration = "6m"
		topology = { kind = "grid", nodes = 9 }
		cluster_time = { protocol = "ftsp", start = "1m" }
		event = [{ at = "3m", kind = "rank-forge", nodes = [5] }, { at = "5m", kind = "power-off", nodes = [9] }]`),
		"node 5: captured, blacklisted", "node 9: down", "no path", "node 5: rank", "captured node blacklisted", "rank-forge", "power-off",
		"Convergence", "Error over time", "Error by hop", "time (min)", "error (µs)", "spread (µs)", "distance from the reference (hops)")
}

func TestTextFromAScenarioStaysText(t *testing.T) {
	const mote = `while read l; do echo '{"op":"sleep","until":999000000000}'; done # </td><script>alert(1)</script>`
	wantTexts(t, runPage(t, "duration = '10s'\nnode = [{ id = 2, command = ['sh', '-c', '''"+mote+"'''] }]"), hostile, "sh -c "+mote)
}

func TestARunWithLittleToShowStillHasAPage(t *testing.T) {
	for _, text := range []string{
		"duration = '1ms'\ntopology.nodes = 1",
		"duration = '30s'\ncluster_time.protocol = 'median'",
		"duration = '30s'\ncluster_time = { protocol = 'median', start = 0 }\ntopology.pdr = 0",
		"duration = '1m'\nhardware = { host = 'ideal', drift_ppm = 0, wander_ppm = 0 }",
	} {
		wantTexts(t, runPage(t, text), "No alarm was raised.", "Time tree")
	}
}

func TestPageOfAComparisonHasEveryProtocol(t *testing.T) {
	s := load(t, "duration = '4m'\ncluster_time.start = '1m'\ntopology.nodes = 3")
	plan, err := compare.NewPlan(s, compare.Options{Seeds: 2, Protocols: []config.Protocol{config.Median, "ftsp"}, Trace: true})
	if err == nil {
		err = sim.RunAll(t.Context(), plan.Jobs(), nil)
	}
	var b strings.Builder
	if err != nil || WriteComparison(&b, plan.Result()) != nil {
		t.Fatal(err, b.String())
	}
	wantTexts(t, b.String(), hostile, "median*", "ftsp", "node 2: captured", "consensus-lie", "pulled µs", "own radio time of all nodes (s)")
}
