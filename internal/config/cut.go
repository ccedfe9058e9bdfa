package config

import (
	"fmt"
	"slices"
	"strings"
)

// CheckWhole refuses a config that is valid, but looks like the start of the last
// one and would change a value in effect, which d has. Whole lines of hot settings
// may go from the end: that is what an edit looks like too.
func (d *Daemon) CheckWhole(next, last *Daemon) error {
	rest, isStart := strings.CutPrefix(last.text, next.text)
	merged := d.WithHot(next).Settings()
	if !isStart || rest == "" || slices.Equal(merged, d.Settings()) {
		return nil
	}
	const lineEnds = "\r\n"
	// The zeros are the other half of a UTF-16 line end.
	kept, lost := strings.TrimRight(next.text, "\x00"), strings.TrimLeft(rest, "\x00")
	betweenLines := strings.TrimRight(kept, lineEnds) != kept || strings.TrimLeft(lost, lineEnds) != lost
	if betweenLines && (slices.Equal(merged, next.Settings()) || slices.Equal(last.WithHot(next).Settings(), next.Settings())) {
		return nil
	}
	return fmt.Errorf("%s:%d: the file seems to be cut short here; if this is meant, add a comment to it",
		next.path, strings.Count(strings.TrimRight(kept, lineEnds), "\n")+1)
}
