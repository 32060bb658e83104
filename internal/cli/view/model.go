package view

import (
	"cmp"
	"fmt"
	"io"
	"math"

	"acqd/chip"
	"acqd/internal/config/units"
)

// Prediction prints the model of one operating point.
func Prediction(w io.Writer, p *chip.Prediction) {
	fmt.Fprintf(w, "%s, by the linear model\n\n", Plain(p.Chip))
	nodes := &Table{
		Rows: [][]string{{"node", "mean", "std", "with flicker", "current", "conductance", "T_eff", "gain n", "gain p",
			"power"}}, Text: 1,
	}
	for i, signal := range p.Signals {
		nodes.Add(signal, units.Volts(p.Mean[i]), units.Volts(math.Sqrt(p.Covariance[i][i])),
			units.Volts(math.Sqrt(p.WithFlicker.Covariance[i][i])),
			units.Format(p.Current[i], units.Ampere), units.Format(p.Conductance[i], units.Siemens),
			fmt.Sprintf("%.1f K", p.Temperature[i]),
			fmt.Sprintf("%.3f", p.GainN[i]), fmt.Sprintf("%.3f", p.GainP[i]), units.Format(p.Power[i], units.Watt))
		if p.Errors != nil {
			nodes.Add(nodeErrors(p, i)...)
		}
	}
	nodes.Write(w)
	errs := cmp.Or(p.Errors, &chip.PredictionErrors{})
	if p.Aspect != nil {
		fmt.Fprintln(w)
		shapes := &Table{Rows: [][]string{{"", "aspect", "angle/rad", "gyration"}}, Text: 1}
		add := func(name string, s, e chip.Shape) {
			shapes.Add(name, Measured(s.Aspect, e.Aspect, 4), Measured(s.Angle, e.Angle, 4),
				Measured(s.Gyration, e.Gyration, 5))
		}
		add("thermal noise", p.Shape, errs.Shape)
		add("with flicker from "+units.Format(p.WithFlicker.LowestFrequency, units.Hertz), p.WithFlicker.Shape,
			errs.WithFlicker.Shape)
		shapes.Write(w)
	}
	fmt.Fprintf(w, "\ncorrelation time %s, energy per sample %s\n", withShare(p.Tau, errs.Tau, units.Second),
		withShare(p.Energy, errs.Energy, units.Joule))
	warn(w, p.Warnings)
}

// nodeErrors returns the row of standard errors that goes under a node's values.
func nodeErrors(p *chip.Prediction, i int) []string {
	e := p.Errors
	cell := func(err float64, unit units.Unit) string { return "± " + units.FormatDigits(err, unit, 2) }
	deviation := func(covariance, errs [][]float64) string {
		return cell(errs[i][i]/(2*math.Sqrt(covariance[i][i])), units.Volt)
	}
	return []string{
		"", cell(e.Mean[i], units.Volt), deviation(p.Covariance, e.Covariance),
		deviation(p.WithFlicker.Covariance, e.WithFlicker.Covariance), cell(e.Current[i], units.Ampere),
		cell(e.Conductance[i], units.Siemens), fmt.Sprintf("± %.1f K", e.Temperature[i]),
		fmt.Sprintf("± %.3f", e.GainN[i]), fmt.Sprintf("± %.3f", e.GainP[i]), cell(e.Power[i], units.Watt),
	}
}

// withShare writes a quantity, and its error in percent if it has one.
func withShare(value, err float64, unit units.Unit) string {
	if err == 0 || value == 0 {
		return units.Format(value, unit)
	}
	percent := units.FormatDigits(100*err/math.Abs(value), units.Plain, 2)
	return fmt.Sprintf("%s ± %s%%", units.Format(value, unit), percent)
}

// warn prints why a twin's prediction deserves less trust.
func warn(w io.Writer, warnings []string) {
	for _, warning := range warnings {
		fmt.Fprintf(w, "WARNING: %s\n", Plain(warning))
	}
}
