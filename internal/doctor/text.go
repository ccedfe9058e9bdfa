package doctor

import (
	"fmt"
	"io"
	"strings"
	"unicode/utf8"
)

const (
	textIndent = 21 // the verdict and the check
	textWidth  = 100
)

// WriteText prints the report for a person.
func (r *Report) WriteText(w io.Writer) error {
	var b strings.Builder
	for _, f := range r.Findings {
		text := f.Seen
		if f.Fix != "" {
			text += "\nfix: " + f.Fix
		}
		verdict := string(f.Verdict)
		if f.Verdict == Failed {
			verdict = strings.ToUpper(verdict)
		}
		fmt.Fprintf(&b, "%-8s %-11s %s\n", verdict, f.Check, strings.Join(wrap(text), "\n"+strings.Repeat(" ", textIndent)))
	}
	fmt.Fprintf(&b, "\n%s\n", r.conclusion())
	_, err := io.WriteString(w, b.String())
	return err
}

func (r *Report) conclusion() string {
	switch {
	case !r.CanRun:
		return "The daemon cannot run here. Failed: " + strings.Join(r.Failures(), ", ") + "."
	case r.Emulated:
		return "The daemon can run here, on its emulated radio. No real radio was tested."
	case r.SPI == nil:
		return "The daemon is running. Stop it to have the radio tested and the host measured."
	case r.Timeslot == neitherTimeslot:
		return "The daemon can run here, but the host holds neither slot template well."
	case r.Timeslot == unknownTimeslot:
		return "The daemon can run here."
	}
	return "The daemon can run here, and the host holds " + r.Timeslot + " slots."
}

// wrap breaks text into the lines of the last column.
func wrap(text string) (lines []string) {
	for paragraph := range strings.SplitSeq(text, "\n") {
		line := ""
		for word := range strings.FieldsSeq(paragraph) {
			if line != "" && utf8.RuneCountInString(line+word) > textWidth-textIndent {
				lines, line = append(lines, strings.TrimSpace(line)), ""
			}
			line += word + " "
		}
		lines = append(lines, strings.TrimSpace(line))
	}
	return lines
}
