package main

import (
	"fmt"
	"slices"
	"time"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/node"
	"github.com/tschd/tschd/internal/plot"
	"github.com/tschd/tschd/internal/sim"
	"github.com/tschd/tschd/radio/board"
)

func planSlots(b *bench) func() section {
	chips := []board.Chip{board.CC2520, board.AT86RF233}
	var trials []trial
	for _, chip := range chips {
		s := b.load("line")
		s.Hardware.Chip = chip
		trials = append(trials, b.try(s))
	}
	return func() section {
		contiki := map[int]float64{1: 0.6, 5: 1.7}
		chart := &plot.Chart{
			Title: "Slot error by depth", X: plot.Axis{Label: "hops from the head", Whole: true, Holds: []float64{0, 6}},
			Y: plot.Axis{Label: "mean error (µs)", Holds: []float64{0}},
		}
		s := section{
			title: "Slot error", charts: []*plot.Chart{chart},
			method: "`line.toml`: six nodes in a row for an hour, on each chip. The error is from a node's slot boundary to the head's, in true time.",
			differs: `The other figures are not a paper's, but Contiki-NG's on the same line with perfect 1 µs timestamps and constant
				drift. On a 32 kHz timer it has 24 and 52 µs. Our timestamps have a Linux host's noise, and our crystals wander.`,
		}
		for i, t := range trials {
			series := plot.Series{Name: string(chips[i]), Style: plot.Style(i)}
			for hops := 1; hops < t[0].Scenario.Topology.Nodes; hops++ {
				values := t.each(func(r *sim.Report) float64 { return r.Nodes[hops].Error.Mean })
				if series.Points = append(series.Points, values.point(float64(hops))); contiki[hops] == 0 {
					continue
				}
				f := figure{what: fmt.Sprintf("%s, mean at hop %d", chips[i], hops), unit: "µs", values: values, published: atMost(contiki[hops])}
				if f.published.text = f.theirs() + " (Contiki-NG)"; i == 0 {
					f.headline = fmt.Sprintf("Mean slot error at hop %d", hops)
				}
				s.figures = append(s.figures, f)
			}
			chart.Series = append(chart.Series, series)
		}
		chart.Series = append(chart.Series, plot.Series{
			Name: "Contiki-NG", Style: plot.Grey, Form: plot.Marks, Points: []plot.Point{{X: 1, Y: contiki[1]}, {X: 5, Y: contiki[5]}},
		})
		return s
	}
}

// sixSigma is the published bound on an unseen attacker, in µs, under pi4-rt. There a timestamp has a
// deviation of 1.1 µs, spikes included, and a pin write 0.3 µs, and an exchange's delay is the mean
// of two such sums: σ = 0.8 µs.
const sixSigma = 4.8

func planDelay(b *bench) func() section {
	var trials []trial
	for _, us := range []int{5, 8, 10, 12, 14, 16, 20, 100, 1000} {
		s := b.load("pulse-delay")
		b.event(s, config.PulseDelay).Delay = time.Duration(us) * time.Microsecond
		trials = append(trials, b.try(s))
	}
	return func() section {
		s := section{
			title: "Pulse delay",
			method: "`pulse-delay.toml`: for ten minutes, an outsider holds up every frame from the head to its one member, by each of " +
				"several delays. The harm is the member's mean slot error in that time, while it believes that it is synced.",
			differs: fmt.Sprintf(`The published figure is a bound and not a measurement: an attacker who is not seen moves a clock by at most
				6σ, where σ is the deviation of an honest exchange's delay. That is %v µs under this host profile. Our limit on the
				delay is never under 8 µs above its mean, so that a late timestamp raises no alarm. The bound is for a clock that is set by the
				exchanges. Ours is set by the parent's frames and ACKs, and the exchanges only check them.`, sixSigma),
		}
		unseen := make(sample, len(trials[0]))
		harm := plot.Series{Name: "mean and range"}
		for _, t := range trials {
			attack := b.event(t[0].Scenario, config.PulseDelay)
			errors := t.each(func(r *sim.Report) float64 { return r.Error.Mean })
			waits := t.each(func(r *sim.Report) float64 {
				return firstAlarm(r, attack.At, func(a sim.Alarm) bool { return a.Kind == node.AlarmDelay })
			})
			for seed, wait := range waits {
				if wait == never() {
					unseen[seed] = max(unseen[seed], errors[seed])
				}
			}
			us := float64(attack.Delay.Microseconds())
			harm.Points = append(harm.Points, errors.point(us))
			s.figures = append(s.figures, figure{what: fmt.Sprintf("alarm about a delay of %s µs, after", number(us)), unit: "s", values: waits})
		}
		s.figures = slices.Insert(s.figures, 0, figure{what: "most harm without an alarm", unit: "µs", values: unseen, published: atMost(sixSigma)})
		s.charts = []*plot.Chart{{
			Title: "Harm done by a delay", X: plot.Axis{Label: "delay (µs)", Log: true}, Y: plot.Axis{Label: "mean slot error (µs)", Log: true},
			Series: []plot.Series{harm}, Rules: []plot.Rule{{At: sixSigma, Label: "6σ"}},
		}}
		return s
	}
}

// firstAlarm returns the seconds from a time to the next alarm that matches.
func firstAlarm(r *sim.Report, since time.Duration, matches func(sim.Alarm) bool) float64 {
	for _, a := range r.Alarms {
		if a.AtSeconds >= since.Seconds() && matches(a) {
			return a.AtSeconds - since.Seconds()
		}
	}
	return never()
}
