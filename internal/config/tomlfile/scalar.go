package tomlfile

import (
	"fmt"
	"math"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/pelletier/go-toml/v2/unstable"
)

// Text returns v, which must be in quotes, exactly as it is written.
func (v *Value) Text(absent string) string {
	if v.Quoted() {
		return v.text
	}
	if v.Present() {
		v.Want("text in quotes")
	}
	return absent
}

// Word returns any single value in lower case, without the spaces around it.
// It is empty for a list or a table.
func (v *Value) Word() string { return strings.ToLower(strings.TrimSpace(v.text)) }

// Label returns text that is going to be printed, such as the name of a device.
func (v *Value) Label(absent string) string {
	s := strings.TrimSpace(v.Text(absent))
	switch {
	case keyLike(s):
		v.Failf("must be a name or a path, but looks like a key; keys go in a key file")
	case strings.ContainsFunc(s, unicode.IsControl):
		v.Failf("must not hold a line break or another control character")
	default:
		return s
	}
	return absent
}

// Path returns an absolute path. A relative one starts from the file's folder.
func (v *Value) Path(absent string) string {
	path := v.Label(absent)
	switch {
	case path == "" && v.Present():
		v.Want("a path")
	case strings.HasPrefix(path, "~/"):
		v.Failf("~ is not expanded; write the whole path")
	case path == "":
		return ""
	case filepath.IsAbs(path):
		return filepath.Clean(path)
	}
	return filepath.Join(v.file.dir, path)
}

// Bool returns true or false.
func (v *Value) Bool(absent bool) bool {
	if word := v.Word(); word == "true" || word == "false" {
		return word == "true"
	}
	if v.Present() {
		v.Want("true or false")
	}
	return absent
}

// Enum returns the option that v names, in any letter case.
func Enum[T ~string](v *Value, absent T, options ...T) T {
	if !v.Present() {
		return absent
	}
	names := make([]string, len(options))
	for i, option := range options {
		if names[i] = string(option); fold(v.text) == fold(names[i]) {
			return option
		}
	}
	v.Want("one of " + strings.Join(names, ", "))
	return absent
}

// digits returns v ready for strconv. A number in quotes counts, unless a
// leading zero would turn it to octal.
func (v *Value) digits() string {
	s := strings.TrimPrefix(v.Word(), "+")
	if rest := strings.TrimPrefix(s, "-"); len(rest) > 1 && rest[0] == '0' && !strings.ContainsAny(rest[1:2], ".xobe") {
		return ""
	}
	return s
}

// ParseNumber returns v as a finite number, if it is one. It records no fault.
func (v *Value) ParseNumber() (float64, bool) {
	if n, err := strconv.ParseInt(v.digits(), 0, 64); err == nil {
		return float64(n), true
	}
	x, err := strconv.ParseFloat(v.digits(), 64)
	return x, err == nil && !math.IsNaN(x) && !math.IsInf(x, 0)
}

// Int returns a whole number from lo to hi.
func Int[T ~int | ~int8 | ~uint8 | ~uint16](v *Value, absent, lo, hi T) T {
	if x, ok := v.ParseNumber(); ok && x == math.Trunc(x) && x >= float64(lo) && x <= float64(hi) {
		return T(x)
	}
	if v.Present() {
		v.Want(fmt.Sprintf("a whole number from %d to %d", int(lo), int(hi)))
	}
	return absent
}

// Uint64 returns a whole number that is not negative.
func (v *Value) Uint64(absent uint64) uint64 {
	if n, err := strconv.ParseUint(strings.TrimSuffix(v.digits(), ".0"), 0, 64); err == nil {
		return n
	}
	if v.Present() {
		v.Want("a whole number from 0 to 2^64 - 1")
	}
	return absent
}

// Float returns a number from lo to hi.
func Float[T ~float64](v *Value, absent, lo, hi T) T {
	if x, ok := v.ParseNumber(); ok && T(x) >= lo && T(x) <= hi {
		return T(x)
	}
	if v.Present() {
		v.Want(fmt.Sprintf("a number from %g to %g", float64(lo), float64(hi)))
	}
	return absent
}

// unit matches a duration's unit, with the spaces around it.
var unit = regexp.MustCompile(`\pZ*\pL+\pZ*`)

// ParseDuration returns v as a duration, if it is one. It records no fault.
func (v *Value) ParseDuration() (time.Duration, bool) {
	d, err := time.ParseDuration(unit.ReplaceAllStringFunc(v.Word(), shortUnit))
	return d, err == nil
}

func shortUnit(name string) string {
	switch name = strings.TrimSpace(name); name {
	case "sec", "secs", "second", "seconds":
		return "s"
	case "min", "mins", "minute", "minutes":
		return "m"
	case "hour", "hours":
		return "h"
	}
	return name
}

// Duration returns a duration from lo to hi. All but zero need a unit.
func (v *Value) Duration(absent, lo, hi time.Duration) time.Duration {
	d, ok := v.ParseDuration()
	switch {
	case !v.Present():
	case !ok && v.kind != unstable.String:
		v.Want(`a time with its unit, in quotes, such as "10s"`)
	case !ok:
		v.Want(`a time such as "10s" or "1h30m", in ns, us, ms, s, m or h`)
	case d < lo || d > hi:
		v.Want("from " + brief(lo) + " to " + brief(hi))
	default:
		return d
	}
	return absent
}

// brief writes 24h0m0s as 24h.
func brief(d time.Duration) string {
	return strings.NewReplacer("h0m0s", "h", "m0s", "m").Replace(d.String())
}
