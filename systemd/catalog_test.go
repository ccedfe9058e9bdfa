package systemd_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/tschd/tschd/internal/logbook"
)

func readFile(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// eventNames reads the logbook's source, so that no new event can be overlooked.
func eventNames(t *testing.T) (names []string) {
	t.Helper()
	paths, _ := filepath.Glob("../internal/logbook/*.go") // the pattern is valid
	for _, path := range paths {
		if strings.HasSuffix(path, "_test.go") {
			continue
		}
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, 0)
		if err != nil {
			t.Fatal(err)
		}
		for node := range ast.Preorder(file) {
			if literal, ok := node.(*ast.CompositeLit); ok && isIdent(literal.Type, "Event") && len(literal.Elts) > 0 {
				names = append(names, eventName(t, literal))
			}
		}
	}
	if !slices.Contains(names, logbook.Started.Name) {
		t.Fatalf("the logbook's events were not found; got %q", names)
	}
	return names
}

func isIdent(e ast.Expr, name string) bool {
	ident, ok := e.(*ast.Ident)
	return ok && ident.Name == name
}

func eventName(t *testing.T, event *ast.CompositeLit) string {
	t.Helper()
	value := event.Elts[0]
	for _, element := range event.Elts {
		if field, ok := element.(*ast.KeyValueExpr); ok && isIdent(field.Key, "Name") {
			value = field.Value
		}
	}
	literal, ok := value.(*ast.BasicLit)
	if !ok {
		t.Fatal("an event's name is not a string literal")
	}
	name, err := strconv.Unquote(literal.Value)
	if err != nil {
		t.Fatal(err)
	}
	return name
}

var (
	// After the header, an entry says what the event means and then what to do.
	catalogEntry = regexp.MustCompile(`^([a-z-]+)\n-- ([0-9a-f]{32})\nSubject: .+\nDefined-By: tschd\n(\n(.+\n)+){2,}$`)
	placeholder  = regexp.MustCompile(`@\w+@`)
)

func TestCatalogExplainsEveryEventAndNoOther(t *testing.T) {
	unexplained := map[string]bool{}
	for _, name := range eventNames(t) {
		unexplained[name] = true
	}
	for _, text := range strings.Split(readFile(t, "tschd.catalog"), "\n\n# ")[1:] {
		match := catalogEntry.FindStringSubmatch(strings.TrimSpace(text) + "\n")
		if match == nil {
			t.Errorf("want a name, an id, a header and two paragraphs in:\n%s", text)
			continue
		}
		name, id := match[1], match[2]
		if !unexplained[name] {
			t.Errorf("%s is not an event, or has two entries", name)
		}
		delete(unexplained, name)
		if want := (logbook.Event{Name: name}).ID(); id != want {
			t.Errorf("%s has the id %s, want %s", name, id, want)
		}
		for _, field := range placeholder.FindAllString(text, -1) {
			if !slices.Contains([]string{"@NODE@", "@HOST@", "@ASN@", "@REASON@"}, field) {
				t.Errorf("%s uses %s, which is not a field", name, field)
			}
		}
	}
	for name := range unexplained {
		t.Errorf("tschd.catalog lacks an entry that starts:\n# %s\n-- %s", name, logbook.Event{Name: name}.ID())
	}
}

func TestJournalPageListsEveryEvent(t *testing.T) {
	page := readFile(t, "../docs/journal.md")
	for _, name := range eventNames(t) {
		if !strings.Contains(page, "\n| `"+name+"` |") {
			t.Errorf("docs/journal.md has no row for %s", name)
		}
	}
}
