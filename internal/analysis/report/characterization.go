package report

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"acqd/chip"
	"acqd/internal/analysis/report/chart"
	"acqd/internal/config/units"
	"acqd/internal/plan/characterize"
	"acqd/internal/store/record"
)

// addCharacterization adds the chip's data sheet, and how well its twin is known.
func (r *report) addCharacterization() error {
	o, err := characterize.OutcomeOf(r.Document)
	if o == nil {
		return err
	}
	for _, finding := range o.Findings {
		r.warn("Found: %s.", finding.Message)
	}
	r.page.Headlines = r.characterizationHeadlines(o)
	if o.Sheet != nil {
		blocks := []block{
			{Text: "All of it is the twin's prediction. The usable settings are " + o.Usable.String() + "."},
			{Table: balanceTable(o.Sheet.Balances)},
		}
		r.page.add("Data sheet", append(blocks, r.show(reachFigure(o.Sheet))...)...)
	}
	blocks := []block{{Text: o.Verdict()}}
	if o.Drift != nil {
		blocks = append(blocks, block{Table: driftTable(o.Drift)})
	}
	r.page.add("Characterization", append(blocks, r.show(precisionFigure(o), r.settingsFigure())...)...)
	return nil
}

func (s *study) characterizationHeadlines(o *characterize.Outcome) []headline {
	lines := []headline{{"Captures", strconv.Itoa(o.Captures)}}
	if o.Stopped == characterize.AtFault {
		return append(lines, headline{"Twin", "none"})
	}
	if o.Drift != nil {
		return append(lines, headline{"Drifted", map[bool]string{true: "yes", false: "no"}[o.Drift.Drifted]})
	}
	lines = append(lines, headline{"Precision", fmt.Sprintf("%.2g%%", 100*o.Precision)})
	if s.fit != nil {
		const mostCapacitances = 6
		for _, c := range s.fit.Capacitances[:min(len(s.fit.Capacitances), mostCapacitances)] {
			lines = append(lines, headline{"Capacitance " + strings.Join(c.Nodes, "–"), markedValue(c.Parameter)})
		}
	}
	return lines
}

func balanceTable(settings []characterize.Balanced) *table {
	t := &table{
		Caption: "Balance points: each node at half its supply as far as the limits allow, and its C/G in the middle of " +
			"the usable range. The correlation time and the energy are the whole chip's",
		Heading: []string{
			"node", "vdd", "vn", "vp", "mean", "thermal noise, rms", "T_eff", "thermal share", "correlation time",
			"energy per sample",
		},
	}
	for _, b := range settings {
		for i, node := range b.Nodes {
			tau, energy := "", ""
			if i == 0 {
				tau = units.FormatDigits(b.Tau, units.Second, 3)
				energy = units.FormatDigits(b.Energy, units.Joule, 3)
			}
			t.add(node, units.Volts(b.Controls["vdd"+node]), units.Volts(b.Controls["vn"+node]),
				units.Volts(b.Controls["vp"+node]), units.FormatDigits(b.Mean[i], units.Volt, 3),
				units.FormatDigits(b.Deviation[i], units.Volt, 3), fmt.Sprintf("%.0f K", b.Temperature[i]),
				fmt.Sprintf("%.0f%%", 100*b.ThermalShare[i]), tau, energy)
		}
	}
	return t.numbersFrom(1)
}

func driftTable(drift *characterize.Drift) *table {
	t := &table{
		Caption: "The thresholds' shifts since the twin was made, with one standard error",
		Heading: []string{"threshold", "shift", "drifted"}, Numbers: map[int]bool{1: true},
	}
	for _, shift := range drift.Shifts {
		t.add(shift.Name, withError(known(&shift.Value, &shift.Error), units.Volt),
			map[bool]string{true: "yes", false: "no"}[shift.Significant()])
	}
	return t
}

func reachFigure(sheet *characterize.Sheet) *figure {
	highest := chart.Series{Name: "highest", Color: chart.Color(1), Line: chart.Solid}
	lowest := chart.Series{Name: "lowest", Color: chart.Color(0), Line: chart.Dashed}
	for _, bin := range sheet.Reach {
		highest.Add(bin.Angle, bin.High)
		lowest.Add(bin.Angle, bin.Low)
	}
	cost := chart.Series{Name: "balanced", Color: chart.Color(2), Mark: chart.Circle, Line: chart.Thin}
	for _, b := range sheet.Balances {
		cost.Add(b.Controls["vdd"+b.Nodes[0]], b.Energy)
	}
	return newFigure("reach", "Reachable ellipses, and the cost of a sample",
		"The aspect ratios that the twin's thermal noise has at each angle, over a sample of the usable settings. "+
			"“acqd program” may find a little more. The energy is that of the table's balance points.",
		[]*chart.Panel{
			{Title: "Ellipses", X: angleAxis(), Y: aspectAxis(), Series: []chart.Series{highest, lowest}},
			{
				Title: "Energy per sample", X: chart.Axis{Label: "supply", Unit: "V", Power: 1},
				Y: chart.Axis{Label: "energy", Unit: "J", Power: 1}, Series: []chart.Series{cost},
			},
		}).withHeight(150)
}

// precisionFigure draws what the fits said of the twin's errors, beside what fresh captures said.
func precisionFigure(o *characterize.Outcome) *figure {
	if len(o.Rounds) == 0 {
		return nil
	}
	reached := chart.Series{Name: "by the fit", Color: chart.Ink, Mark: chart.Circle, Line: chart.Thin}
	for _, round := range o.Rounds {
		reached.Add(float64(round.Captures), 100*round.Precision)
	}
	goal := chart.Series{
		Name: "goal", X: []float64{0, float64(o.Captures)}, Y: []float64{100 * o.Goal, 100 * o.Goal},
		Color: chart.Grey, Line: chart.Dashed,
	}
	panels := []*chart.Panel{{
		Title: "Precision", X: chart.Axis{Label: "captures", Whole: true},
		Y: chart.Axis{Label: "standard error", Unit: "%", Log: true}, Series: []chart.Series{goal, reached},
	}}
	caption := "The precision is the standard error of the thermal covariance that nine in ten usable settings keep within."
	if o.Check != nil {
		panels = append(panels, checkPanel(o.Check))
		caption += " The fresh captures took no part in the fit, and " + o.Check.Verdict() + "."
	}
	return newFigure("precision", "How well the twin is known", caption, panels).withHeight(130)
}

func checkPanel(check *characterize.Check) *chart.Panel {
	variances := chart.Series{Name: "variances", Color: chart.Color(0), Mark: chart.Circle}
	covariances := chart.Series{Name: "covariances", Color: chart.Color(1), Mark: chart.Square}
	for _, c := range check.Captures {
		for j, row := range c.Predicted {
			for k, predicted := range row[:j+1] {
				series := &covariances
				if j == k {
					series = &variances
				}
				percent := 100 / math.Sqrt(row[j]*c.Predicted[k][k])
				const apart = 0.15 // so that the bars of one capture do not hide each other
				series.Add(float64(c.Point)+apart*float64(j+k+1-len(row)), percent*(c.Measured[j][k]-predicted))
				series.YError = append(series.YError, percent*math.Hypot(c.MeasuredError[j][k], c.PredictedError[j][k]))
			}
		}
	}
	return &chart.Panel{
		Title: "Fresh captures", X: chart.Axis{Label: "point", Whole: true},
		Y: chart.Axis{Label: "measured less predicted", Unit: "%"}, Series: []chart.Series{variances, covariances},
	}
}

// settingsFigure draws each node's gate drives, by the reason for which a point was taken.
func (s *study) settingsFigure() *figure {
	groups := []struct {
		name  string
		roles []string
	}{
		{"survey", []string{characterize.RoleWiring, characterize.RoleBalance}},
		{"calibration", []string{record.RoleCalibration}},
		{"spread", []string{characterize.RoleSpread, characterize.RoleRefresh}},
		{"chosen by the fit", []string{characterize.RoleDesign}},
		{"check", []string{characterize.RoleCheck}},
	}
	nodes := collect(s.drawn, func(signal string) string { return strings.TrimPrefix(signal, "v") })
	if s.fit != nil {
		nodes = collect(s.fit.Chip.Nodes, func(n chip.Node) string { return n.Name })
	}
	const mostPanels = 3
	var panels []*chart.Panel
	for _, node := range nodes[:min(len(nodes), mostPanels)] {
		panel := &chart.Panel{
			Title: "Node " + node, X: chart.Axis{Label: "vn", Unit: "V", Power: 1},
			Y: chart.Axis{Label: "vdd − vp", Unit: "V", Power: 1},
		}
		for i, group := range groups {
			series := chart.Series{Name: group.name, Color: chart.Color(i), Mark: chart.Shape(i)}
			for _, p := range s.Points {
				if slices.Contains(group.roles, p.Role) {
					series.Add(p.Controls["vn"+node], p.Controls["vdd"+node]-p.Controls["vp"+node])
				}
			}
			if len(series.X) > 0 {
				panel.Series = append(panel.Series, series)
			}
		}
		panels = append(panels, panel)
	}
	return newFigure("settings", "Where it measured",
		"The drives of each node's two transistors at every point. The node is balanced along a diagonal.",
		panels).withHeight(150)
}
