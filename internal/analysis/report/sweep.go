package report

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"acqd/fit/lorentz"
	"acqd/internal/analysis/report/chart"
)

// modelled returns a caption's sentences on the model, if there is one.
func (s *study) modelled(text string) string {
	if s.fit == nil {
		return ""
	}
	return " " + text
}

// apparentCaption explains the curves that byLorentzian gives.
func (s *study) apparentCaption(dotted string) string {
	if !s.isJoint() {
		return ""
	}
	text := " A coupled node is not one Lorentzian, so for the solid lines the model's spectra were fitted just as the data were."
	text += s.correctedLorentzians()
	return strings.TrimRight(text+" "+dotted, " ")
}

func (s *study) correctedLorentzians() string {
	if s.fit == nil || !s.fit.CorrectedLorentzians {
		return ""
	}
	return " The Lorentzians were fitted after the readout's distortion of the spectra was taken out."
}

func (s *study) shape() *figure {
	if len(s.Signals) < 2 {
		return nil
	}
	return newFigure("shape", "Aspect ratio, angle and gyration",
		fmt.Sprintf("The ellipse of %s and %s: its long axis over its short one, and the angle of the long axis from the %[2]s axis. "+
			"Gyration is their circulation over lags up to 200 ns, and is zero in equilibrium. Error bars are one standard error.",
			s.Signals[0], s.Signals[1])+
			s.modelled("These are the raw statistics, so the model is the fitted chip as its readout shows it, with its flicker. The strips show the data less the model in standard errors, shaded within ±2.")+s.line.note,
		s.line.panels(shapeQuantities()))
}

// spread stands in for the shape where that does not cover the signals.
func (s *study) spread() *figure {
	if len(s.Signals) == 2 {
		return nil
	}
	return newFigure("spread", "Standard deviation",
		"Of each signal, at the node. Error bars are one standard error."+s.line.note, []*chart.Panel{s.spreadPanel()})
}

func (s *study) spreadPanel() *chart.Panel {
	return s.line.panel("", voltAxis("standard deviation"),
		s.bySignal(measuredDeviation, func(p *prediction, j int) float64 { return math.Sqrt(p.covariance[j][j]) })...)
}

// rowsOf arranges panels in rows of two or three.
func rowsOf(panels []*chart.Panel) [][]*chart.Panel {
	if len(panels) == 4 {
		return slices.Collect(slices.Chunk(panels, 2))
	}
	return slices.Collect(slices.Chunk(panels, 3))
}

func (s *study) varianceSplit() *figure {
	if len(s.captures) == 0 {
		return nil
	}
	var panels []*chart.Panel
	for j, signal := range s.drawn {
		part := func(name string, style int, measured func(*plotPoint, int) lorentz.Estimate,
			model func(*prediction, int) float64) quantity {
			q := s.bySignal(measured, model)[j]
			q.name, q.style = name, style
			return q
		}
		p := s.line.panel(signal, varianceAxis("variance"),
			part("total", 0, measuredVariance, func(p *prediction, j int) float64 { return p.covariance[j][j] }),
			part("thermal", 1, measuredThermal, (*prediction).apparentThermal),
			part("flicker", 2, measuredFlicker, (*prediction).apparentFlicker),
			part("readout floor", 3, measuredFloor, nil))
		p.Residuals = nil // the figures of the parts have them
		panels = append(panels, p)
	}
	chart.ShareY(panels...)
	return newFigure("variance", "The split of the variance",
		"The total is that of the samples. The parts are the integrals of each spectrum's own fit, with flicker counted from one over the capture's length."+
			s.apparentCaption("")+s.line.note,
		rowsOf(panels)...).withHeight(125)
}

func (s *study) inverters() *figure {
	l := s.line
	return newFigure("inverters", "Each inverter's operating point",
		"The corner frequency comes from each spectrum's Lorentzian."+
			s.modelled("So does the effective temperature, with the fitted capacitance.")+
			s.apparentCaption("Dotted lines are each inverter's own G/(2π·C_eff) and T_eff.")+l.note,
		[]*chart.Panel{
			l.panel("Mean", voltAxis("mean"),
				s.bySignal(measuredMean, func(p *prediction, j int) float64 { return p.mean[j] })...),
			l.panel("Corner frequency", chart.Axis{Label: chart.Math("*f*_{0}"), Unit: "Hz", Power: 1, Log: true},
				s.byLorentzian(measuredCorner, (*prediction).apparentCorner, func(p *prediction, j int) float64 {
					return p.corner[j]
				})...),
			l.panel("Effective temperature", chart.Axis{Label: chart.Math("*T*_{eff}"), Unit: "K"},
				s.byLorentzian(measuredTemperature, (*prediction).apparentTemperature,
					func(p *prediction, j int) float64 { return p.inverters[j].Temperature })...),
		})
}

func (s *study) flicker() *figure {
	gains := s.bySignal(nil, func(p *prediction, j int) float64 { return math.Pow(p.inverters[j].GainN, 2) })
	for j, q := range s.bySignal(nil, func(p *prediction, j int) float64 { return math.Pow(p.inverters[j].GainP, 2) }) {
		gains[j].modelName, gains[j].dashes = "NMOS", chart.Dashed
		q.modelName, q.dashes = "PMOS", chart.DashDotted
		gains = append(gains, q)
	}
	return newFigure("flicker", "Flicker",
		"The variance that slow noise of the thresholds adds, from each spectrum's fit."+
			s.modelled("It follows the squares of the model's gains g from each transistor's threshold to the output.")+
			s.apparentCaption("Dotted lines are the model's own flicker.")+s.line.note,
		[]*chart.Panel{
			s.line.panel("Flicker variance", varianceAxis("variance"),
				s.byLorentzian(measuredFlicker, (*prediction).apparentFlicker, func(p *prediction, j int) float64 {
					return p.flicker[j]
				})...),
			s.line.panel("Gain from the thresholds", chart.Axis{Label: chart.Math("*g*^{2}")}, gains...),
		})
}

func (s *study) coupling() *figure {
	var pairs []quantity
	for k := range s.drawn {
		for j := 0; j < k && len(pairs) < chart.Styles; j++ {
			name := s.drawn[j] + "–" + s.drawn[k]
			pairs = append(pairs, quantity{name: name, modelName: "model", style: len(s.drawn) + len(pairs),
				measured: func(point *plotPoint) lorentz.Estimate { return measuredPearson(point, j, k) },
				model: func(p *prediction) float64 {
					return p.covariance[j][k] / math.Sqrt(p.covariance[j][j]*p.covariance[k][k])
				}})
		}
	}
	title, caption := "Thermal variance", "The area under each spectrum's Lorentzian."
	if len(pairs) > 0 {
		title += " and correlation"
		caption += " Pearson's correlation is that of the samples, so it includes flicker."
	}
	return newFigure("coupling", title,
		caption+s.modelled("The model's thermal variance solves the Lyapunov equation.")+
			s.apparentCaption("Dotted lines are that solution itself.")+s.line.note, []*chart.Panel{
			s.line.panel("Lorentzian variance", varianceAxis("variance"),
				s.byLorentzian(measuredThermal, (*prediction).apparentThermal, func(p *prediction, j int) float64 {
					return p.thermal[j]
				})...),
			s.line.panel("Pearson correlation", chart.Axis{Label: chart.Math("correlation *r*")}, pairs...),
		})
}

func (s *study) cost() *figure {
	return newFigure("cost", "Correlation time and energy per sample",
		"By the fitted model. The correlation time is that of the network's slowest mode, and the energy is what all its nodes draw in that time."+s.line.note,
		s.line.panels(costQuantities()))
}

func (s *study) fitQuality() *figure {
	if s.fit == nil || len(s.line.plotPoints) == 0 {
		return nil
	}
	p := s.line.panel("", chart.Axis{Label: chart.Math("reduced *χ*^{2}")},
		quantity{name: "spectra of one point", measured: func(point *plotPoint) lorentz.Estimate {
			if point.Index >= len(s.fit.Points) || s.fit.Points[point.Index].Joint == nil {
				return unknown
			}
			return known(&s.fit.Points[point.Index].Joint.ReducedChiSquare, nil)
		}})
	if p.Empty() {
		return nil
	}
	plotPoints := s.line.plotPoints
	p.Series = append(p.Series, chart.Series{
		Name: "expected", X: []float64{plotPoints[0].x, plotPoints[len(plotPoints)-1].x}, Y: []float64{1, 1},
		Color: chart.Grey, Line: chart.Dashed,
	})
	return newFigure("goodness", "Goodness of the fit at each point",
		"The residuals of each point's spectra and cross-spectra, against the scatter that its length explains."+
			s.line.note,
		[]*chart.Panel{p}).withHeight(80)
}
