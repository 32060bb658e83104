package export

import (
	"cmp"
	"math"
	"slices"

	"acqd/chip"
	"acqd/fit/lorentz"
	"acqd/fit/network"
	"acqd/internal/analysis/fitting"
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
	return append(slices.Concat(s.parameterColumns(), s.budgetColumns(), s.findingColumns(), s.lorentzianColumns(),
		s.correctedColumns()),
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
			collect(parameters, func(p network.Parameter) float64 { return orNaN(p.Error) })),
		text("fit_unit", "unit of the parameter", func(p network.Parameter) string { return p.Unit }),
		text("fit_status", "fitted, fixed, at_bound, undetermined or unreliable", func(p network.Parameter) string {
			return string(p.Status)
		}),
		text("fit_advice", "how to determine the parameter", func(p network.Parameter) string { return p.Advice }),
	}
}

func orNaN(value *float64) float64 {
	if value == nil {
		return math.NaN()
	}
	return *value
}

// budgetColumns lists each parameter's total error, and its parts, which add in squares.
func (s *source) budgetColumns() []*column {
	over, parameters := s.parameters(), s.Fit.Parameters
	columns := []*column{
		constants("fit_total_error", "",
			"fit_error with the stated uncertainties of the bench added, in fit_unit", over,
			collect(parameters, func(p network.Parameter) float64 { return orNaN(p.TotalError) })),
	}
	if len(s.Fit.Budget) == 0 {
		return columns
	}
	part := func(name, source string, get func(network.BudgetRow) float64) *column {
		values := blank(make([]float64, len(parameters)))
		for _, row := range s.Fit.Budget {
			if at := slices.Index(over.labels, row.Name); at >= 0 {
				values[at] = get(row)
			}
		}
		return constants("fit_budget_"+name, "", "part of the total error from "+source+", in fit_unit", over, values)
	}
	return append(columns,
		part("noise", "the noise", func(b network.BudgetRow) float64 { return b.Noise }),
		part("readout", "fitting the readout", func(b network.BudgetRow) float64 { return b.Readout }),
		part("noise_gain", "the noise gains", func(b network.BudgetRow) float64 { return b.NoiseGain }),
		part("temperature", "the temperature", func(b network.BudgetRow) float64 { return b.Temperature }),
		part("dac_scale", "the DACs' scale", func(b network.BudgetRow) float64 { return b.DACScale }))
}

// findingColumns are absent without findings, since netCDF has no empty dimension. A table still gets its headings.
func (s *source) findingColumns() []*column {
	findings := s.Fit.Findings
	if len(findings) == 0 && s.Table != findingsTable {
		return nil
	}
	text := func(name, meaning string, get func(network.Finding) string) *column {
		return labels("finding_"+name, meaning, numbered(findingName, int64(len(findings))), collect(findings, get))
	}
	return []*column{
		text("kind", "what is wrong with the readout or the data", func(f network.Finding) string { return f.Kind }),
		text("signal", "the signal that it concerns, if only one", func(f network.Finding) string { return f.Signal }),
		text("message", "its size and its cure", func(f network.Finding) string { return f.Message }),
	}
}

// correctedColumns lists the nodes' own statistics, under the names of the raw ones with a prefix.
func (s *source) correctedColumns() []*column {
	if !slices.ContainsFunc(s.Fit.Points, func(p fitting.Point) bool { return p.Corrected != nil }) {
		return nil
	}
	of := func(r *row) *network.Corrected { return cmp.Or(r.fitted.Corrected, &network.Corrected{}) }
	const prefix, freed = "corrected_", " with the readout, its floor and masked lines taken out"
	columns := []*column{
		s.matrix(prefix+"covariance", "covariance"+freed, func(r *row) [][]float64 { return of(r).Covariance }),
		s.matrix(prefix+"covariance_error", "standard error of the corrected covariance", func(r *row) [][]float64 {
			return of(r).CovarianceError
		}),
	}
	add := func(name, unit string, get func(*network.Corrected) (value, standardError *float64)) {
		columns = append(columns,
			s.scalar(prefix+name, unit, name+freed, func(r *row) *float64 {
				value, _ := get(of(r))
				return value
			}),
			s.scalar(prefix+name+"_error", unit, "standard error of the corrected "+name, func(r *row) *float64 {
				_, standardError := get(of(r))
				return standardError
			}))
	}
	add("aspect", "1", func(c *network.Corrected) (_, _ *float64) { return c.Aspect, c.AspectError })
	add("angle", "rad", func(c *network.Corrected) (_, _ *float64) { return c.Angle, c.AngleError })
	add("gyration", "1", func(c *network.Corrected) (_, _ *float64) { return c.Gyration, c.GyrationError })
	return columns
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
