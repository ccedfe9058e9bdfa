package config

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/tschd/tschd/internal/config/tomlfile"
)

func readPage(t *testing.T, name string) string {
	t.Helper()
	page, err := os.ReadFile("../../docs/" + name)
	if err != nil {
		t.Fatal(err)
	}
	return string(page)
}

func TestTheManualHasEveryKey(t *testing.T) {
	configuration := readPage(t, "configuration.md")
	check := func(page string, schema tomlfile.Schema) {
		for _, table := range schema {
			for _, key := range table.Keys {
				if !strings.Contains(page, "`"+key+"`") {
					t.Errorf("%s in [%s] is not described", key, table.Path)
				}
			}
		}
	}
	check(configuration, daemonSchema)
	check(configuration+readPage(t, "scenarios.md"), scenarioSchema)
}

func TestTheManualsExamplesLoad(t *testing.T) {
	block := regexp.MustCompile("(?s)```toml\n(.*?)```")
	for _, name := range []string{"configuration.md", "scenarios.md"} {
		examples := block.FindAllStringSubmatch(readPage(t, name), -1)
		if len(examples) == 0 {
			t.Errorf("%s has no examples", name)
		}
		for _, example := range examples {
			var err error
			switch text := []byte(example[1]); {
			case name == "scenarios.md":
				_, err = ParseScenario(name, text)
			case strings.Contains(example[1], "[link_keys]"):
				_, err = strictKeys(name, text)
			default:
				_, err = parseDaemon(name, text)
			}
			if err != nil {
				t.Errorf("%v, in:\n%s", err, example[1])
			}
		}
	}
}
