package report

import (
	"fmt"
	"slices"
	"strings"

	"acqd/fit/lorentz"
	"acqd/fit/network"
	"acqd/internal/analysis/fitting"
	"acqd/internal/config/units"
	"acqd/internal/store/record"
)

// headlines gives the fitted capacitances and the cost of a sample, or else the range of what was measured.
func (s *study) headlines() (lines []headline) {
	add := func(name, value string) {
		if value != noValue {
			lines = append(lines, headline{name, value})
		}
	}
	if s.fit == nil {
		for _, q := range shapeQuantities()[:2] {
			values := collect(s.Points, func(p record.Point) float64 { return q.measured(&plotPoint{Point: &p}).Value })
			text := span(values, units.Plain, 3)
			if len(values) == 1 {
				text = withError(q.measured(&plotPoint{Point: &s.Points[0]}), units.Plain)
			}
			if text != noValue {
				add(q.title, strings.TrimSpace(text+" "+q.axis.Unit))
			}
		}
		for j, signal := range s.drawn {
			add("Noise of "+signal+", rms", span(collect(s.Points, func(p record.Point) float64 {
				return measuredDeviation(&plotPoint{Point: &p}, j).Value
			}), units.Volt, 3))
		}
		return lines
	}
	const mostCapacitances = 6
	for _, c := range s.fit.Capacitances[:min(len(s.fit.Capacitances), mostCapacitances)] {
		name := "Capacitance "
		if len(c.Nodes) > 1 {
			name = "Coupling "
		}
		name += strings.Join(c.Nodes, "–")
		if c.Status == network.Undetermined {
			add(name, "undetermined")
		} else {
			add(name, parameterValue(c.Parameter))
		}
	}
	add("Reduced χ²", fmt.Sprintf("%.3g", s.fit.Goodness.ReducedChiSquare))
	modelled := slices.Concat(s.cells, s.line.plotPoints)
	for i, q := range costQuantities() {
		add(q.title, span(collect(modelled, q.predicted), []units.Unit{units.Second, units.Joule}[i], 3))
	}
	return lines
}

// parameterValue brackets a value that the data do not determine.
func parameterValue(p network.Parameter) string {
	if p.Status == network.Undetermined {
		return "(" + minus(units.FormatDigits(p.Value, unitNamed(p.Unit), 3)) + ")"
	}
	return withError(known(&p.Value, p.Error), unitNamed(p.Unit))
}

func (s *study) fitBlocks() []block {
	if s.fit == nil {
		if s.fitOrigin == "" {
			return nil
		}
		return []block{{Text: s.fitOrigin}}
	}
	method := "One joint fit to the cross-spectra and means of all points"
	if s.fit.Method == fitting.Paper {
		method = "The paper's three stages"
	}
	g := s.fit.Goodness
	t := &table{
		Caption: "Parameters, with one standard error. A value in brackets is merely one that agrees with the data",
		Heading: []string{"parameter", "value", "status", "to determine it"}, Numbers: map[int]bool{1: true},
	}
	for _, p := range s.fit.Parameters {
		t.add(p.Name, parameterValue(p), strings.ReplaceAll(string(p.Status), "_", " "), p.Advice)
	}
	blocks := []block{
		{Text: fmt.Sprintf("%s, by acqd %s at %s. %s The reduced χ² is %.3g on %d degrees of freedom.",
			method, s.fit.Version, timestamp(s.fit.Created), s.fitOrigin, g.ReducedChiSquare, g.DegreesOfFreedom)},
		{List: s.fit.Notes}, {Table: t},
	}
	if s.fit.Stages != nil {
		blocks = append(blocks, block{Table: stageTable(s.fit.Stages)})
	}
	return blocks
}

func stageTable(stages *network.Stages) *table {
	t := &table{Caption: fmt.Sprintf("The paper's stages (stage 3 has a reduced χ² of %.3g)",
		stages.Capacitances.ReducedChiSquare),
		Heading: []string{
			"signal", "C_eff", "stage 1 reduced χ²", "S_n (mV²)", "S_p (mV²)", "S_0 (mV²)", "stage 2 reduced χ²",
		}}
	for _, s := range stages.Inverters {
		t.add(s.Signal, withError(s.EffectiveCapacitance, units.Farad),
			fmt.Sprintf("%.3g", s.Transistors.ReducedChiSquare),
			inSquareMillivolts(s.Sn), inSquareMillivolts(s.Sp), inSquareMillivolts(s.S0),
			fmt.Sprintf("%.3g", s.Flicker.ReducedChiSquare))
	}
	return t.numbersFrom(1)
}

func inSquareMillivolts(e lorentz.Estimate) string {
	return withError(lorentz.Estimate{Value: 1e6 * e.Value, Error: 1e6 * e.Error}, units.Plain)
}
