package tomlfile

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// checkReading gives each value to read. What is wanted is the result as fmt
// prints it or, after a "!", the end of the error.
func checkReading[T any](t *testing.T, read func(*Value) T, cases map[string]string) {
	t.Helper()
	for value, want := range cases {
		f := mustParse(t, "x = "+value)
		got := fmt.Sprint(read(f.Get("x")))
		cause, refused := strings.CutPrefix(want, "!")
		if err := f.Err(); refused != (err != nil) || refused && !strings.HasSuffix(err.Error(), cause) || !refused && got != want {
			t.Errorf("x = %s: got %s and error %v, want %s", value, got, err, want)
		}
	}
}

func TestWholeNumbers(t *testing.T) {
	checkReading(t, func(v *Value) int8 { return Int[int8](v, 0, -5, 20) }, map[string]string{
		"20": "20", "-5": "-5", "+7": "7", "0x10": "16", "0b11": "3", "1_0": "10", "7.0": "7", "1e1": "10", `" 7 "`: "7",
		"21": "!must be a whole number from -5 to 20, not 21", "-6": "!not -6", "263": "!not 263", "7.5": "!not 7.5",
		`"010"`: `!not "010"`, `"0_10"`: `!not "0_10"`, `""`: `!not ""`, "nan": "!not nan", "true": "!not true",
		"[1]": "!not a list", "{}": "!not a table", "1979-05-27": "!not 1979-05-27", "18446744073709551617": "!to 20",
	})
	checkReading(t, func(v *Value) uint64 { return v.Uint64(1) }, map[string]string{
		"0": "0", "18446744073709551615": "18446744073709551615", "9007199254740993": "9007199254740993", "3.0": "3",
		"18446744073709551616": "!2^64 - 1", "-1": "!not -1", "1.5": "!not 1.5",
	})
}

func TestNumbers(t *testing.T) {
	checkReading(t, func(v *Value) float64 { return Float(v, 0.5, 0, 1) }, map[string]string{
		"1": "1", "0": "0", "0.25": "0.25", "0.000_1": "0.0001", "25e-2": "0.25", `"0.25"`: "0.25",
		"1.01": "!must be a number from 0 to 1, not 1.01", "nan": "!not nan", "-inf": "!not -inf", "1e999": "!not 1e999",
		`"0,9"`: `!not "0,9"`, `"90%"`: `!not "90%"`,
	})
}

func TestDurations(t *testing.T) {
	checkReading(t, func(v *Value) time.Duration { return v.Duration(0, 0, 24*time.Hour) }, map[string]string{
		`"300us"`: "300µs", `"300µs"`: "300µs", `"300μs"`: "300µs", `"10 S"`: "10s", `"10\u00a0ms"`: "10ms", `"1h 30m"`: "1h30m0s",
		`"5 mins"`: "5m0s", `"2 seconds"`: "2s", `"1 hour"`: "1h0m0s", `"1.5s"`: "1.5s", "0": "0s", `"24h"`: "24h0m0s",
		"10": `!with its unit, in quotes, such as "10s", not 10`, `"10"`: `!m or h, not "10"`, `"1 30s"`: `!not "1 30s"`,
		`"-1s"`: `!must be from 0s to 24h, not "-1s"`, `"24h1ns"`: `!not "24h1ns"`, `"9999999h"`: `!not "9999999h"`, "00:10:00": "!not 00:10:00",
	})
}

func TestWordsInAnyCase(t *testing.T) {
	checkReading(t, func(v *Value) string { return Enum(v, "", "pi4-rt", "ideal") }, map[string]string{
		`"IDEAL"`: "ideal", `" Pi4_RT "`: "pi4-rt", `"pi5"`: `!must be one of pi4-rt, ideal, not "pi5"`, `["ideal"]`: "!not a list",
	})
	checkReading(t, func(v *Value) bool { return v.Bool(true) }, map[string]string{
		"false": "false", `"False"`: "false", "true": "true", "0": "!must be true or false, not 0",
	})
}

func TestPathsStartFromTheFile(t *testing.T) {
	here, err := filepath.Abs(".")
	if err != nil {
		t.Fatal(err)
	}
	checkReading(t, func(v *Value) string { return v.Path("") }, map[string]string{
		`"Keys.toml"`: here + "/Keys.toml", `"../a"`: filepath.Dir(here) + "/a", `"/a//b/"`: "/a/b",
		`"/run/000102030405060708090a0b0c0d0e0f/s"`: "/run/000102030405060708090a0b0c0d0e0f/s",
		`""`: `!must be a path, not ""`, "1": "!in quotes, not 1", `"~/a"`: "!write the whole path", `"a\nb"`: "!control character",
		`"000102030405060708090a0b0c0d0e0f"`: "!keys go in a key file",
	})
}
