package plot

import (
	"math"
	"slices"
	"strconv"
	"strings"
)

// Axis is one side of a chart. It grows to hold the data.
type Axis struct {
	Label string // with the unit
	// Log draws a value of zero or less at the axis's low end.
	Log bool
	// Whole puts ticks on whole numbers only.
	Whole bool
	// Holds has values that the axis must reach, whatever the data.
	Holds []float64
	// Tight ends a linear axis at the data, and not at the next tick.
	Tight bool
	// Rows, on the y axis, names the values 0, 1, 2 and so on, from the top.
	Rows []string
}

const (
	// logFloor is the least value that stretches a logarithmic axis.
	logFloor = 1e-3
	// nearZero is how far down a zero stretches it, so as not to pass for a large value.
	nearZero = 0.1
)

// scale maps values to pixels.
type scale struct {
	log       bool
	low, high float64 // their logarithms, if log
	from, to  float64 // pixels
	ticks     []tick
}

type tick struct {
	value float64
	text  string
}

func finite(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) }

// fit returns a scale for some values, with about so many ticks at most.
func (a *Axis) fit(values []float64, ticks float64) scale {
	if a.Rows != nil {
		s := scale{low: float64(len(a.Rows)) - 0.5, high: -0.5}
		for i, name := range a.Rows {
			s.ticks = append(s.ticks, tick{float64(i), name})
		}
		return s
	}
	if a.Log && slices.Contains(values, 0) {
		values = append(slices.Clone(values), nearZero)
	}
	values = slices.DeleteFunc(slices.Concat(values, a.Holds), func(v float64) bool { return !finite(v) || a.Log && v <= 0 })
	if len(values) == 0 {
		values = []float64{1}
	}
	low, high := slices.Min(values), slices.Max(values)
	if a.Log {
		return logScale(max(low, logFloor), max(high, logFloor), ticks)
	}
	return a.linearScale(low, high, ticks)
}

func logScale(low, high, ticks float64) scale {
	s := scale{log: true, low: math.Floor(math.Log10(low)), high: math.Ceil(math.Log10(high))}
	s.high = max(s.high, s.low+1)
	for power := s.low; power <= s.high; power += math.Ceil((s.high - s.low) / ticks) {
		s.addTick(math.Pow(10, power))
		if power < s.high && 3*(s.high-s.low) <= ticks {
			s.addTick(2 * math.Pow(10, power))
			s.addTick(5 * math.Pow(10, power))
		}
	}
	return s
}

func (a *Axis) linearScale(low, high, ticks float64) scale {
	if high == low {
		high++
	}
	step := math.Pow(10, math.Floor(math.Log10((high-low)/ticks)))
	for _, factor := range []float64{1, 2, 5, 10} {
		if factor*step*ticks >= high-low || factor == 10 {
			step *= factor
			break
		}
	}
	if a.Whole {
		step = max(1, step)
	}
	s := scale{low: low, high: high}
	if !a.Tight {
		s.low, s.high = step*math.Floor(low/step), step*math.Ceil(high/step)
	}
	const rounding = 1e-9
	for i := math.Ceil(s.low/step - rounding); i <= s.high/step+rounding; i++ {
		s.ticks = append(s.ticks, tick{i * step, decimal(i*step, -int(math.Floor(math.Log10(step)+rounding)))})
	}
	return s
}

func (s *scale) addTick(value float64) { s.ticks = append(s.ticks, tick{value, Number(value)}) }

func (s *scale) at(value float64) float64 {
	if s.log {
		value = max(s.low, math.Log10(max(value, 0)))
	}
	return s.from + (s.to-s.from)*(value-s.low)/(s.high-s.low)
}

// Number writes three significant digits or the whole part, with commas between thousands.
func Number(v float64) string {
	if size := math.Abs(v); size >= 1e9 || !finite(v) {
		return strings.Replace(strconv.FormatFloat(v, 'g', 3, 64), "e+", "e", 1)
	} else if size < 100 {
		return decimal(v, min(3, 2-int(math.Floor(math.Log10(max(size, logFloor))))))
	}
	return decimal(v, 0)
}

// decimal writes a value to at most so many places.
func decimal(v float64, places int) string {
	text, fraction, _ := strings.Cut(strconv.FormatFloat(math.Abs(v), 'f', max(0, places), 64), ".")
	for i := len(text) - 3; i > 0; i -= 3 {
		text = text[:i] + "," + text[i:]
	}
	if fraction = strings.TrimRight(fraction, "0"); fraction != "" {
		text += "." + fraction
	}
	if v < 0 && text != "0" {
		return "-" + text
	}
	return text
}
