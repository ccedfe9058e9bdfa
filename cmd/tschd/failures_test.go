package main

import (
	"io/fs"
	"os"
	"regexp"
	"strings"
	"testing"
)

func TestEveryKnownFailureNamesTestsThatExist(t *testing.T) {
	tree, defined := os.DirFS("../.."), map[string]bool{}
	definition, mention := regexp.MustCompile(`(?m)^func (Test\w+)\(`), regexp.MustCompile("`(Test\\w+)`")
	err := fs.WalkDir(tree, ".", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, "_test.go") {
			return err
		}
		text, err := fs.ReadFile(tree, path)
		for _, match := range definition.FindAllSubmatch(text, -1) {
			defined[string(match[1])] = true
		}
		return err
	})
	page, errPage := fs.ReadFile(tree, "docs/failures.md")
	if err != nil || errPage != nil {
		t.Fatal(err, errPage)
	}
	for _, match := range mention.FindAllStringSubmatch(string(page), -1) {
		if !defined[match[1]] {
			t.Errorf("there is no %s", match[1])
		}
	}
	_, rows, found := strings.Cut(string(page), "| Tests |\n|---|---|---|\n")
	rows, _, _ = strings.Cut(rows, "\n\n")
	for row := range strings.SplitSeq(rows, "\n") {
		if !found || !mention.MatchString(row) {
			t.Errorf("no test in %q", row)
		}
	}
}
