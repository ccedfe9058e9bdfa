package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

const openMark, closeMark = "<!-- figures -->", "<!-- /figures -->"

func readmePath(root string) string { return filepath.Join(root, "README.md") }

// readmeAround returns what the README has on either side of its figures.
func readmeAround(root string) (before, after string, err error) {
	text, err := os.ReadFile(readmePath(root))
	if err != nil {
		return "", "", err
	}
	before, rest, _ := strings.Cut(string(text), openMark)
	_, after, found := strings.Cut(rest, closeMark)
	if !found {
		return "", "", fmt.Errorf("%s needs %s and then %s", readmePath(root), openMark, closeMark)
	}
	return before, after, nil
}

// publish writes the page, its plots and the README's figures, and removes plots of the past.
func publish(root string, d *document) error {
	before, after, err := readmeAround(root)
	if err != nil {
		return err
	}
	plots := filepath.Join(root, "docs", plotFolder)
	files := map[string]string{
		readmePath(root): before + openMark + "\n" + d.headlines() + closeMark + after,
		filepath.Join(root, "docs", "evaluation.md"): d.markdown(),
	}
	for _, s := range d.sections {
		for i, c := range s.charts {
			svg, err := c.Draw().SVG()
			if err != nil {
				return err
			}
			files[filepath.Join(plots, s.plotName(i))] = string(svg)
		}
	}
	if err := os.MkdirAll(plots, 0o777); err != nil {
		return err
	}
	for path, text := range files {
		if err := os.WriteFile(path, []byte(text), 0o666); err != nil {
			return err
		}
	}
	return removeOthers(plots, files)
}

func removeOthers(folder string, keep map[string]string) error {
	entries, err := os.ReadDir(folder)
	for _, e := range entries {
		if path := filepath.Join(folder, e.Name()); err == nil && keep[path] == "" && filepath.Ext(path) == ".svg" {
			err = os.Remove(path)
		}
	}
	return err
}
