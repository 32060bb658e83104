package report

import (
	"acqd/fit/lorentz"
	"acqd/internal/analysis/report/chart"
)

// byHand follows captures that were taken with no plan, in their order.
func (s *study) byHand() *figure {
	moving, _ := s.moving()
	var controls []quantity
	for i, name := range moving[:min(len(moving), chart.Styles)] {
		// The signals have the first styles, and the legend is for the whole figure.
		controls = append(controls, quantity{name: name, style: len(s.drawn) + i,
			measured: func(point *plotPoint) lorentz.Estimate {
				if volts, set := point.Controls[name]; set {
					return known(&volts, nil)
				}
				return unknown
			}})
	}
	return newFigure("by-hand", "The captures in their order",
		"The controls that moved, and each signal's mean and noise. Error bars are one standard error."+s.line.note,
		[]*chart.Panel{
			s.line.panel("Controls", voltAxis("voltage"), controls...),
			s.line.panel("Mean", voltAxis("mean"), s.bySignal(measuredMean, nil)...),
			s.line.panel("Noise", voltAxis("standard deviation"), s.bySignal(measuredDeviation, nil)...),
		})
}
