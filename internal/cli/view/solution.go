package view

import (
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"

	"acqd/chip"
	"acqd/internal/config/units"
	"acqd/internal/plan/characterize"
	"acqd/internal/plan/explore"
	"acqd/internal/plan/program"
	"acqd/internal/store/record"
)

// Solution prints the controls that come closest to a Gaussian, and what the model predicts there.
func Solution(w io.Writer, s *program.Solution) {
	verdict := "the target is within reach"
	if !s.TauInBounds {
		verdict = "OUT OF REACH: no setting keeps the correlation time within its bounds, and this is the nearest"
	} else if !s.Reached {
		verdict = "OUT OF REACH: no setting was found within the tolerance, and this is the nearest"
	}
	fmt.Fprintf(w, "%s, by the linear model: %s\n\n", Plain(s.Chip), verdict)
	controls := &Table{Rows: [][]string{{"control", "code", "mV"}}, Text: 1}
	for _, name := range slices.Sorted(maps.Keys(s.Controls)) {
		code := "-"
		if level, driven := s.Codes[name]; driven {
			code = strconv.Itoa(level)
		}
		controls.Add(name, code, fmt.Sprintf("%.2f", 1e3*s.Controls[name]))
	}
	controls.Write(w)
	fmt.Fprintln(w)
	if s.Aspect != nil && s.Target.Signals() > 1 {
		shapes := &Table{Rows: [][]string{{"", "aspect", "angle/rad"}}, Text: 1}
		shapes.Add("target", Measured(&s.Target.Aspect, nil, 4), Measured(&s.Target.Angle, nil, 4))
		shapes.Add("predicted", Measured(s.Aspect, s.AspectError, 4), Measured(s.Angle, s.AngleError, 4))
		shapes.Write(w)
		fmt.Fprintln(w)
	}
	solutionMoments(w, s)
	noise := "thermal noise alone"
	if s.Flicker {
		noise = "with flicker from " + units.Format(chip.DefaultLowestFrequency, units.Hertz)
	}
	fmt.Fprintf(w, "(%s)\n\nKL divergence from the target %.2g nats\ncorrelation time %s, energy per sample %s\n--set %s\n",
		noise, s.KL, withShare(s.Tau, s.TauError, units.Second), withShare(s.Energy, s.EnergyError, units.Joule),
		assignments(s.Controls))
	warn(w, s.Warnings)
}

func solutionMoments(w io.Writer, s *program.Solution) {
	moments := &Table{Rows: [][]string{{"signal", "mean/mV"}}, Text: 1}
	for j, signal := range s.Signals {
		moments.Rows[0] = append(moments.Rows[0], "cov "+signal+"/mV²")
		row := []string{signal, Measured(new(1e3*s.Mean[j]), scaledError(1e3, s.MeanError, j), 2)}
		for k, x := range s.Covariance[j] {
			var errs []float64
			if s.CovarianceError != nil {
				errs = s.CovarianceError[j]
			}
			row = append(row, Measured(new(1e6*x), scaledError(1e6, errs, k), 3))
		}
		moments.Add(row...)
	}
	moments.Write(w)
}

// scaledError returns one of a list of errors in another unit, or nil if there is no list.
func scaledError(scale float64, errs []float64, i int) *float64 {
	if errs == nil {
		return nil
	}
	return new(scale * errs[i])
}

// assignments writes controls as --set takes them.
func assignments(controls chip.Controls) string {
	var parts []string
	for _, name := range slices.Sorted(maps.Keys(controls)) {
		parts = append(parts, fmt.Sprintf("%s=%.6gmV", Plain(name), 1e3*controls[name]))
	}
	return strings.Join(parts, ",")
}

// outcome prints what an adaptive run concluded, and nothing for other runs.
func outcome(w io.Writer, d record.Document) {
	var steered program.Outcome
	if d.Kind == record.Explore && len(d.Points) > 0 {
		frontier(w, explore.Frontier(d.Points))
	} else if d.Kind == record.Target && json.Unmarshal(d.Outcome, &steered) == nil {
		arrival(w, steered)
	} else if characterized, _ := characterize.OutcomeOf(d); characterized != nil {
		characterization(w, characterized)
	}
}

func frontier(w io.Writer, o explore.Outcome) {
	fmt.Fprintf(w, "\n%d settings searched; skipped: %d too slow for the capture, %d too fast\n", o.Searched,
		o.TooSlow, o.TooFast)
	if len(o.Frontier) == 0 {
		fmt.Fprintln(w, "no setting suited the capture: change its rate or length, or the ranges")
		return
	}
	basis := "measured again"
	if !o.Confirmed {
		basis = "NOT all measured again, so noise inflates it"
	}
	fmt.Fprintf(w, "frontier (%s): %d bins of %g rad, cover %.1f\n", basis, len(o.Frontier)/2,
		explore.BinWidth, o.Cover)
	if span := o.Diagonal; span != nil {
		width := span.High - span.Low
		fmt.Fprintf(w, "within %g rad of π/4: aspect %.2f to %.2f, a span of %s\n", explore.BinWidth, span.Low,
			span.High, Measured(&width, &span.Error, 2))
	}
}

func arrival(w io.Writer, o program.Outcome) {
	verdict := "within the tolerance"
	switch {
	case o.Measured == nil:
		verdict = "NO USABLE CAPTURE: try `acqd check`"
	case !o.Converged && o.Reachable:
		verdict = "NOT within the tolerance: allow more captures, or longer ones"
	case !o.Converged:
		verdict = "OUT OF REACH, and this is the nearest"
	}
	fmt.Fprintf(w, "\nafter %d captures: %s\n", o.Captures, verdict)
	if m := o.Measured; m != nil {
		shapes := &Table{Rows: [][]string{{"", "aspect", "angle/rad"}}, Text: 1}
		allowed := o.Target.Aspect * o.Tolerance.Aspect
		shapes.Add("target", Measured(&o.Target.Aspect, &allowed, 3), Measured(&o.Target.Angle, &o.Tolerance.Angle, 3))
		shapes.Add("measured", Measured(&m.Aspect, &m.AspectError, 3), Measured(&m.Angle, &m.AngleError, 3))
		shapes.Write(w)
	}
	fmt.Fprintf(w, "by the corrected twin: correlation time %s, energy per sample %s\n--set %s\n",
		units.Format(o.Tau, units.Second), units.Format(o.Energy, units.Joule), assignments(o.Controls))
}
