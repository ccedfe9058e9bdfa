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

// show is for one run.
func (p *progress) show(done time.Duration) {
	p.draw(float64(done)/float64(p.total), func() string { return fmt.Sprintf("%v of %v", done, p.total) })
}

// showRuns is for several at once.
func (p *progress) showRuns(share float64, runs int) {
	p.draw(share, func() string { return fmt.Sprintf("of %d runs", runs) })
}

func (p *progress) draw(share float64, detail func() string) {
	if p.out == nil || share == 0 || share < 1 && time.Since(p.drawn) < redrawPeriod {
		return
	}
	p.drawn = time.Now()
	left := time.Duration(float64(time.Since(p.began)) * (1 - share) / share)
	fmt.Fprintf(p.out, "\r%3.0f %%  %s, %v to go\x1b[K", 100*share, detail(), left.Round(time.Second))
}

func (p *progress) clear() {
	if p.out != nil {
		fmt.Fprint(p.out, "\r\x1b[K")
	}
}
