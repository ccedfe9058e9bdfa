package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
)

// pageFile is where --html goes, or nil. It is opened before the run, so that a bad path costs no
// time, and written after it, so that a run that fails costs no earlier page.
type pageFile struct {
	file *os.File
	// empty is set while the file is one that we made and have not filled.
	empty bool
}

func openPage(path, input string) (*pageFile, error) {
	if path == "" {
		return nil, nil
	}
	if err := prepareOutput(path, input); err != nil {
		return nil, fmt.Errorf("--html: %w", err)
	}
	_, missing := os.Lstat(path)
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o666)
	if err != nil {
		return nil, fmt.Errorf("--html: %w", err)
	}
	return &pageFile{file, errors.Is(missing, fs.ErrNotExist)}, nil
}

func (p *pageFile) write(render func(io.Writer) error) error {
	if p == nil {
		return nil
	}
	var text bytes.Buffer
	err := render(&text)
	if info, errStat := p.file.Stat(); err == nil && errStat == nil && info.Mode().IsRegular() {
		err = p.file.Truncate(0)
	}
	if err == nil {
		_, err = text.WriteTo(p.file)
	}
	if err = errors.Join(err, p.file.Close()); err != nil {
		return fmt.Errorf("--html: %w", err)
	}
	p.empty = false
	return nil
}

// abandon leaves things as they were, unless the page has been written.
func (p *pageFile) abandon() {
	if p == nil {
		return
	}
	if p.file.Close(); p.empty {
		os.Remove(p.file.Name())
	}
}
