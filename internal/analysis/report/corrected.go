package report

import (
	"cmp"
	"math"
	"slices"

	"acqd/chip"
	"acqd/fit/lorentz"
	"acqd/fit/network"
	"acqd/internal/analysis/report/chart"
	"acqd/internal/config/units"
)

// correctedQuantities is shapeQuantities for the nodes themselves, with the readout taken out of data and model.
func correctedQuantities() []plotted {
	quantities := shapeQuantities()
	for i, pick := range []func(*network.Corrected) lorentz.Estimate{
		func(c *network.Corrected) lorentz.Estimate { return known(c.Aspect, c.AspectError) },
		func(c *network.Corrected) lorentz.Estimate { return known(c.Angle, c.AngleError) },
		func(c *network.Corrected) lorentz.Estimate { return known(c.Gyration, c.GyrationError) },
	} {
		quantities[i].name = "corrected"
		quantities[i].modelName = "model, at the nodes"
		quantities[i].model = func(p *prediction) float64 { return p.atNodes[i] }
		quantities[i].measured = func(point *plotPoint) lorentz.Estimate {
			if point.corrected == nil {
				return unknown
			}
			return pick(point.corrected)
		}
	}
	return quantities
}

// shapeAtNodes returns the model's aspect ratio, angle and gyration with no readout.
func (s *study) shapeAtNodes(linear *chip.Linear, lowest float64) [3]float64 {
	j, k := s.fit.Nodes[0], s.fit.Nodes[1]
	c := linear.TotalCovariance(lowest)
	aspect, angle := chip.Ellipse(c[j][j], c[j][k], c[k][k])
	if s.gyrationWindow() != chip.GyrationWindow { // the model has its gyration for that window alone
		return [3]float64{aspect, angle, math.NaN()}
	}
	return [3]float64{aspect, angle, linear.TotalGyration(j, k, lowest)}
}

// gyrationWindow is that of the corrected statistics.
func (s *study) gyrationWindow() float64 { return cmp.Or(s.fit.GyrationWindow, chip.GyrationWindow) }

func anyCorrected(points []*plotPoint) bool {
	return slices.ContainsFunc(points, func(point *plotPoint) bool { return point.corrected != nil })
}

const correctedCaption = "The nodes' own, with the fitted readout, its floor, and masked lines and bursts taken out."

func (s *study) correctedShape() *figure {
	if len(s.Signals) < 2 || !anyCorrected(s.line.plotPoints) {
		return nil
	}
	var panels []*chart.Panel
	for i, q := range correctedQuantities() {
		raw := chart.Series{Name: "raw", Color: chart.Light, Mark: chart.Square}
		for _, point := range s.line.plotPoints {
			raw.Add(point.x, shapeQuantities()[i].measured(point).Value)
		}
		p := s.line.panel(q.title, q.axis, q.quantity)
		p.Series = append([]chart.Series{raw}, p.Series...)
		panels = append(panels, p)
	}
	return newFigure("corrected", "Aspect ratio, angle and gyration, corrected for the readout",
		correctedCaption+" The gyration is over lags up to "+units.Format(s.gyrationWindow(), units.Second)+
			". Error bars are one standard error. They include the readout's, which neighbouring points share."+
			s.line.note, panels)
}

func (s *study) correctedMaps() *figure {
	if len(s.Signals) < 2 || !anyCorrected(s.cells) {
		return nil
	}
	return newFigure("corrected-maps", "Aspect ratio, angle and gyration over two axes, corrected for the readout",
		correctedCaption+s.mapNote(), s.shapeMapRow(correctedQuantities())).withHeight(88)
}
