// Package layers tests that the tree keeps to docs/design.md, and that its pages' links hold.
package layers

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/tschd/tschd/"

// layers are the top folders. Each may import those after it.
var layers = []string{"cmd", "internal", "systemd", "stack", "sync", "security", "radio"}

// eachFile parses the Go files under a folder, tests apart.
func eachFile(t *testing.T, folder string, visit func(path string, file *ast.File)) {
	t.Helper()
	tree := os.DirFS("../..")
	err := fs.WalkDir(tree, folder, func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return err
		}
		source, err := fs.ReadFile(tree, path)
		if err != nil {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), path, source, parser.SkipObjectResolution)
		if err == nil {
			visit(path, file)
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
}

func TestImportsRunOneWay(t *testing.T) {
	for i, layer := range layers {
		eachFile(t, layer, func(path string, file *ast.File) {
			for _, spec := range file.Imports {
				imported, ours := strings.CutPrefix(strings.Trim(spec.Path.Value, `"`), module)
				if top, _, _ := strings.Cut(imported, "/"); ours && !slices.Contains(layers[i:], top) {
					t.Errorf("%s imports %s, which is not below it", path, imported)
				}
			}
		})
	}
}

// The simulator runs these in virtual time, and a seed must give the same run every time.
func TestProtocolsHaveNoClockOrGoroutineOfTheirOwn(t *testing.T) {
	realTime := []string{"Now", "Since", "Until", "Sleep", "After", "AfterFunc", "Tick", "NewTimer", "NewTicker"}
	for _, layer := range []string{"stack", "sync", "security"} {
		eachFile(t, layer, func(path string, file *ast.File) {
			for node := range ast.Preorder(file) {
				switch node := node.(type) {
				case *ast.GoStmt:
					t.Errorf("%s starts a goroutine", path)
				case *ast.SelectorExpr:
					if pkg, ok := node.X.(*ast.Ident); ok && pkg.Name == "time" && slices.Contains(realTime, node.Sel.Name) {
						t.Errorf("%s uses time.%s", path, node.Sel.Name)
					}
				}
			}
		})
	}
}
