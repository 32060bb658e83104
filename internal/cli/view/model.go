package view

import (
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
	}
	nodes.Write(w)
	if p.Aspect != nil {
		fmt.Fprintln(w)
		shapes := &Table{Rows: [][]string{{"", "aspect", "angle/rad", "gyration"}}, Text: 1}
		add := func(name string, s chip.Shape) {
			shapes.Add(name, Measured(s.Aspect, nil, 4), Measured(s.Angle, nil, 4), Measured(s.Gyration, nil, 5))
		}
		add("thermal noise", p.Shape)
		add("with flicker from "+units.Format(p.WithFlicker.LowestFrequency, units.Hertz), p.WithFlicker.Shape)
		shapes.Write(w)
	}
	fmt.Fprintf(w, "\ncorrelation time %s, energy per sample %s\n", units.Format(p.Tau, units.Second),
		units.Format(p.Energy, units.Joule))
}
