package report

import (
	"math"
	"slices"

	"acqd/fit/lorentz"
	"acqd/internal/analysis/report/chart"
)

// plotted is a quantity with the words for its panel.
type plotted struct {
	title string
	axis  chart.Axis
	quantity
}

func known(value, err *float64) lorentz.Estimate {
	e := unknown
	if value != nil {
		e.Value = *value
		if err != nil {
			e.Error = *err
		}
	}
	return e
}

func aspectAxis() chart.Axis { return chart.Axis{Label: chart.Math("aspect ratio *α*")} }
func angleAxis() chart.Axis  { return chart.Axis{Label: chart.Math("angle *θ*"), Unit: "rad"} }

func gyrationAxis() chart.Axis { return chart.Axis{Label: chart.Math("gyration *ℓ*")} }

func voltAxis(label string) chart.Axis { return chart.Axis{Label: label, Unit: "V", Power: 1} }

func varianceAxis(label string) chart.Axis { return chart.Axis{Label: label, Unit: "V²", Power: 2} }

// shapeQuantities returns aspect ratio, angle and gyration.
func shapeQuantities() []plotted {
	return []plotted{
		{"Aspect ratio", aspectAxis(), quantity{name: "measured", modelName: "model",
			measured: func(point *plotPoint) lorentz.Estimate { return known(point.Aspect, point.AspectError) },
			model:    func(p *prediction) float64 { return p.aspect }}},
		{"Angle", angleAxis(), quantity{name: "measured", modelName: "model", periodic: true,
			measured: func(point *plotPoint) lorentz.Estimate { return known(point.Angle, point.AngleError) },
			model:    func(p *prediction) float64 { return p.angle }}},
		{"Gyration", gyrationAxis(), quantity{name: "measured", modelName: "model",
			measured: func(point *plotPoint) lorentz.Estimate { return known(point.Gyration, point.GyrationError) },
			model:    func(p *prediction) float64 { return p.gyration }}},
	}
}

// costQuantities returns the correlation time and the energy of a sample.
func costQuantities() []plotted {
	return []plotted{
		{"Correlation time", chart.Axis{Label: chart.Math("*τ*"), Unit: "s", Power: 1},
			quantity{modelName: "model", model: func(p *prediction) float64 { return p.correlationTime }}},
		{"Energy per sample", chart.Axis{Label: chart.Math("*E*"), Unit: "J", Power: 1},
			quantity{modelName: "model", model: func(p *prediction) float64 { return p.joule }}},
	}
}

// bySignal makes a quantity for each signal that is drawn. Either function may be nil.
func (s *study) bySignal(
	measured func(*plotPoint, int) lorentz.Estimate, model func(*prediction, int) float64,
) (quantities []quantity) {
	for j, signal := range s.drawn {
		q := quantity{name: signal, modelName: "model", style: j}
		if measured != nil {
			q.measured = func(point *plotPoint) lorentz.Estimate { return measured(point, j) }
		}
		if model != nil {
			q.model = func(p *prediction) float64 { return model(p, j) }
		}
		quantities = append(quantities, q)
	}
	return quantities
}

// byLorentzian is bySignal for what is read from a Lorentzian: the joint model is drawn as that fit sees it, and as it
// is.
func (s *study) byLorentzian(
	measured func(*plotPoint, int) lorentz.Estimate, apparent, atNode func(*prediction, int) float64,
) []quantity {
	quantities := s.bySignal(measured, apparent)
	for _, q := range s.bySignal(nil, atNode) {
		q.modelName, q.dashes = "model, at the node", chart.Dotted
		if s.isJoint() {
			quantities = append(quantities, q)
		}
	}
	return quantities
}

func measuredMean(point *plotPoint, j int) lorentz.Estimate {
	if j >= len(point.MeanError) {
		return known(&point.Mean[j], nil)
	}
	return known(&point.Mean[j], &point.MeanError[j])
}

func measuredCovariance(point *plotPoint, j, k int) lorentz.Estimate {
	if j >= len(point.CovarianceError) {
		return known(&point.Covariance[j][k], nil)
	}
	return known(&point.Covariance[j][k], &point.CovarianceError[j][k])
}

func measuredVariance(point *plotPoint, j int) lorentz.Estimate {
	return measuredCovariance(point, j, j)
}

func measuredDeviation(point *plotPoint, j int) lorentz.Estimate {
	variance := measuredVariance(point, j)
	return lorentz.Estimate{Value: math.Sqrt(variance.Value), Error: variance.Error / (2 * math.Sqrt(variance.Value))}
}

// ofLorentzian picks a value from a signal's spectral fit. Some mean nothing without a corner.
func ofLorentzian(needsCorner bool, pick func(lorentz.Result) lorentz.Estimate) func(*plotPoint, int) lorentz.Estimate {
	return func(point *plotPoint, j int) lorentz.Estimate {
		if j >= len(point.capture.Lorentzians) ||
			needsCorner && slices.Contains(point.capture.Lorentzians[j].Flags, lorentz.FlagNoCorner) {
			return unknown
		}
		return pick(point.capture.Lorentzians[j])
	}
}

var (
	measuredCorner  = ofLorentzian(true, func(l lorentz.Result) lorentz.Estimate { return l.Corner })
	measuredThermal = ofLorentzian(true, func(l lorentz.Result) lorentz.Estimate { return l.ThermalVariance })
	measuredFlicker = ofLorentzian(false, func(l lorentz.Result) lorentz.Estimate { return l.FlickerVariance })
	measuredFloor   = ofLorentzian(false, func(l lorentz.Result) lorentz.Estimate { return l.FloorVariance })
)

func measuredTemperature(point *plotPoint, j int) lorentz.Estimate {
	if j >= len(point.temperature) || math.IsNaN(measuredCorner(point, j).Value) {
		return unknown
	}
	return point.temperature[j]
}
