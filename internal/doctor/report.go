package doctor

import (
	"fmt"
	"regexp"
	"slices"

	"github.com/tschd/tschd/internal/latency"
)

// Verdict is the result of one check.
type Verdict string

// The verdicts.
const (
	OK      Verdict = "ok"
	Warning Verdict = "warning" // the daemon runs, but less well than it could
	Failed  Verdict = "failed"  // the daemon cannot run, or is of no use
	Skipped Verdict = "skipped"
)

// Finding is what one check found.
type Finding struct {
	Check   string  `json:"check"`
	Verdict Verdict `json:"verdict"`
	Seen    string  `json:"seen"` // or why the check was skipped
	Fix     string  `json:"fix"`
}

// Report is what `tschd doctor --json` prints. What was not measured is null.
type Report struct {
	CanRun   bool             `json:"can_run"`
	Emulated bool             `json:"emulated"`
	Timeslot string           `json:"timeslot"` // the shortest template that the host holds
	LateAcks map[string]Share `json:"late_acks"`
	Latency  *latency.Summary `json:"latency"`
	SPI      *SPIFigures      `json:"spi"`
	Findings []Finding        `json:"findings"` // always the same checks, in the same order
}

// SPIFigures is how the bus performed.
type SPIFigures struct {
	AskedHz    int64          `json:"asked_hz"`
	MeasuredHz int64          `json:"measured_hz"`
	Call       latency.Spread `json:"call_us"`
}

// Share is a part of a whole, from 0 to 1.
type Share float64

func (s Share) String() string { return fmt.Sprintf("%.2f%%", 100*float64(s)) }

// Failures names the checks that failed.
func (r *Report) Failures() (checks []string) {
	for _, f := range r.Findings {
		if f.Verdict == Failed {
			checks = append(checks, f.Check)
		}
	}
	return checks
}

// BadInput reports whether the config or the key file is at fault.
func (r *Report) BadInput() bool {
	return slices.Contains(r.Failures(), "config") || slices.Contains(r.Failures(), "keys")
}

func (r *Report) add(check string, f Finding) {
	f.Check = check
	r.Findings = append(r.Findings, f)
}

func (r *Report) conclude() { r.CanRun = len(r.Failures()) == 0 }

func (v Verdict) seen(format string, args ...any) Finding {
	return Finding{Verdict: v, Seen: fmt.Sprintf(format, args...)}
}

func (f Finding) fix(format string, args ...any) Finding {
	f.Fix = fmt.Sprintf(format, args...)
	return f
}

// remedy matches an error of ours that ends in advice.
var remedy = regexp.MustCompile(`^(.*?)[:;] ((?:add|allow|check|choose|configure|copy|free|give|lower|put|replace|run|set|stop|use)\b.*)$`)

// quoting makes a finding of an error's text. The fix is the error's own advice,
// if it gives any.
func (v Verdict) quoting(text, otherwise string) Finding {
	if parts := remedy.FindStringSubmatch(text); parts != nil {
		return Finding{Verdict: v, Seen: parts[1], Fix: parts[2]}
	}
	return Finding{Verdict: v, Seen: text, Fix: otherwise}
}
