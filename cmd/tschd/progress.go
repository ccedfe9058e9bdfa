package main

import (
	"fmt"
	"io"
	"os"
	"time"

	"golang.org/x/term"
)

const redrawPeriod = 100 * time.Millisecond

// progress keeps one line up to date on a terminal, and is silent elsewhere.
type progress struct {
	out          io.Writer // nil unless it is a terminal
	total        time.Duration
	began, drawn time.Time
}

func newProgress(w io.Writer, total time.Duration) *progress {
	p := &progress{total: total, began: time.Now(), drawn: time.Now()}
	if isTerminal(w) {
		p.out = w
	}
	return p
}

func isTerminal(w io.Writer) bool {
	f, ok := w.(*os.File)
	return ok && term.IsTerminal(int(f.Fd()))
}

func (p *progress) show(done time.Duration) {
	if p.out == nil || done == 0 || done != p.total && time.Since(p.drawn) < redrawPeriod {
		return
	}
	p.drawn = time.Now()
	share := float64(done) / float64(p.total)
	left := time.Duration(float64(time.Since(p.began)) * (1 - share) / share)
	fmt.Fprintf(p.out, "\r%3.0f %%  %v of %v, %v to go\x1b[K", 100*share, done, p.total, left.Round(time.Second))
}

func (p *progress) clear() {
	if p.out != nil {
		fmt.Fprint(p.out, "\r\x1b[K")
	}
}
