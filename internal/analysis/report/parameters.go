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
		points := collect(s.swept, func(p *record.Point) *plotPoint { return &plotPoint{Point: p} })
		for _, q := range shapeQuantities()[:2] {
			text := span(collect(points, q.value), units.Plain, 3)
			if len(points) == 1 {
				text = withError(q.measured(points[0]), units.Plain)
			}
			if text != noValue {
				add(q.title, strings.TrimSpace(text+" "+q.axis.Unit))
			}
		}
		for _, q := range s.bySignal(measuredDeviation, nil) {
			add("Noise of "+q.name+", rms", span(collect(points, q.value), units.Volt, 3))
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
			add(name, markedValue(c.Parameter))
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

// markedValue is for places with no room for columns. It adds the total error, and the mark of an unreliable value.
func markedValue(p network.Parameter) string {
	text := parameterValue(p)
	if p.TotalError != nil {
		text += " (" + totalError(p) + " in all)"
	}
	if p.Status == network.Unreliable {
		text += ", UNRELIABLE"
	}
	return text
}

func totalError(p network.Parameter) string {
	if p.TotalError == nil {
		return noValue
	}
	return "± " + units.FormatDigits(*p.TotalError, unitNamed(p.Unit), 2)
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
		Heading: []string{"parameter", "value", "total error", "status", "to determine it"},
		Numbers: map[int]bool{1: true, 2: true},
	}
	nominal := &table{Heading: []string{"parameter", "as declared, and what the data allow"}}
	for _, p := range s.fit.Parameters {
		if p.Status == network.Nominal {
			nominal.add(p.Name, parameterValue(p))
			continue
		}
		t.add(p.Name, parameterValue(p), totalError(p), spaced(string(p.Status)), p.Advice)
	}
	blocks := []block{
		{Text: fmt.Sprintf("%s, by acqd %s at %s. %s The reduced χ² is %.3g on %d degrees of freedom.",
			method, s.fit.Version, timestamp(s.fit.Created), s.fitOrigin, g.ReducedChiSquare, g.DegreesOfFreedom)},
		{List: s.fit.Notes}, {Table: t},
	}
	if len(nominal.Rows) > 0 {
		blocks = append(blocks, block{
			Folded: "Terms of the readout that the data do not tell from what was declared",
			Table:  nominal.numbersFrom(1),
		})
	}
	if len(s.fit.Budget) > 0 {
		blocks = append(blocks, block{Table: s.budgetTable()})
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
