package export

import (
	"math"
	"slices"

	"acqd/chip"
	"acqd/fit/lorentz"
	"acqd/fit/network"
)

func (s *source) nodes() axis {
	return labelled(nodeName, collect(s.Fit.Chip.Nodes, func(n chip.Node) string { return n.Name }))
}

func (s *source) parameters() axis {
	return labelled(parameterName, collect(s.Fit.Parameters, func(p network.Parameter) string { return p.Name }))
}

// fitColumns lists the variables of the kept fit.
func (s *source) fitColumns() []*column {
	if s.Fit == nil {
		return nil
	}
	nodes := s.nodes()
	return append(append(s.parameterColumns(), s.lorentzianColumns()...),
		labels(nodeName, "node of the fitted chip", nodes, nodes.labels).asCoordinate(),
		s.vector("fit_mean", "V", "mean by the fitted model", nodes, func(r *row) []float64 { return r.fitted.Mean }),
		s.vector("fit_conductance", "S", "conductance by the fitted model", nodes, func(r *row) []float64 {
			return r.fitted.Conductance
		}),
		s.vector("fit_temperature", "K", "effective temperature by the fitted model", nodes, func(r *row) []float64 {
			return r.fitted.Temperature
		}),
		s.vector("fit_f0", "Hz", "corner frequency by the fitted model", nodes, func(r *row) []float64 {
			return r.fitted.Corner
		}),
	)
}

func (s *source) parameterColumns() []*column {
	over, parameters := s.parameters(), s.Fit.Parameters
	text := func(name, meaning string, get func(network.Parameter) string) *column {
		return labels(name, meaning, over, collect(parameters, get))
	}
	return []*column{
		labels(parameterName, "parameter of the fitted chip", over, over.labels).asCoordinate(),
		constants("fit_value", "", "value of the parameter, in fit_unit", over,
			collect(parameters, func(p network.Parameter) float64 { return p.Value })),
		constants("fit_error", "", "standard error of the parameter, in fit_unit", over,
			collect(parameters, func(p network.Parameter) float64 {
				if p.Error == nil {
					return math.NaN()
				}
				return *p.Error
			})),
		text("fit_unit", "unit of the parameter", func(p network.Parameter) string { return p.Unit }),
		text("fit_status", "fitted, fixed, at_bound or undetermined", func(p network.Parameter) string {
			return string(p.Status)
		}),
		text("fit_advice", "how to determine the parameter", func(p network.Parameter) string { return p.Advice }),
	}
}

// lorentzianColumns lists what each spectrum shows with no model of the chip.
func (s *source) lorentzianColumns() []*column {
	var columns []*column
	add := func(name, unit, meaning string, get func(*row) []lorentz.Estimate) {
		columns = append(columns,
			s.vector(name, unit, meaning, s.signals(), func(r *row) []float64 {
				return collect(get(r), func(e lorentz.Estimate) float64 { return e.Value })
			}),
			s.vector(name+"_error", unit, "standard error of "+name, s.signals(), func(r *row) []float64 {
				return collect(get(r), func(e lorentz.Estimate) float64 { return e.Error })
			}))
	}
	// A spectrum without a corner has no value for what derives from one.
	cornered := func(l lorentz.Result, e lorentz.Estimate) lorentz.Estimate {
		if slices.Contains(l.Flags, lorentz.FlagNoCorner) {
			return lorentz.Estimate{Value: math.NaN(), Error: math.NaN()}
		}
		return e
	}
	part := func(name, unit, meaning string, get func(lorentz.Result) lorentz.Estimate) {
		add(name, unit, meaning, func(r *row) []lorentz.Estimate { return collect(r.fitted.Lorentzians, get) })
	}
	part("p0", densityUnit, "plateau of the Lorentzian", func(l lorentz.Result) lorentz.Estimate {
		return cornered(l, l.Plateau)
	})
	part("f0", "Hz", "corner of the Lorentzian", func(l lorentz.Result) lorentz.Estimate {
		return cornered(l, l.Corner)
	})
	part("flicker", densityUnit, "density of the flicker at 1 Hz",
		func(l lorentz.Result) lorentz.Estimate { return l.Flicker })
	part("exponent", "1", "exponent of the flicker", func(l lorentz.Result) lorentz.Estimate { return l.Exponent })
	part("floor", densityUnit, "noise floor", func(l lorentz.Result) lorentz.Estimate { return l.Floor })
	part("thermal_variance", "V^2", "variance of the Lorentzian", func(l lorentz.Result) lorentz.Estimate {
		return l.ThermalVariance
	})
	part("flicker_variance", "V^2", "variance of the flicker", func(l lorentz.Result) lorentz.Estimate {
		return l.FlickerVariance
	})
	part("floor_variance", "V^2", "variance of the noise floor", func(l lorentz.Result) lorentz.Estimate {
		return l.FloorVariance
	})
	add("measured_temperature", "K", "effective temperature from the Lorentzian", func(r *row) []lorentz.Estimate {
		temperatures := slices.Clone(r.fitted.MeasuredTemperature)
		for j := range min(len(temperatures), len(r.fitted.Lorentzians)) {
			temperatures[j] = cornered(r.fitted.Lorentzians[j], temperatures[j])
		}
		return temperatures
	})
	return columns
}
