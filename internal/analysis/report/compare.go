package report

import (
	"fmt"
	"strconv"

	"acqd/fit/network"
	"acqd/internal/analysis/report/chart"
	"acqd/internal/plan/explore"
	"acqd/internal/store/record"
)

// addComparison puts two runs side by side on equal scales.
func (r *report) addComparison(other *study) {
	both := []*study{r.study, other}
	labels := collect(both, func(s *study) string {
		label := s.Name
		if r.Name == other.Name {
			label = s.ID
		}
		if s.Simulated && r.Simulated != other.Simulated {
			label = simulatedStamp + ": " + label
		}
		return label
	})
	facts := &table{Heading: append([]string{""}, labels...)}
	row := func(name string, cell func(*study) string) {
		facts.add(append([]string{name}, collect(both, cell)...)...)
	}
	row("Run", func(s *study) string { return s.ID })
	row("Origin", func(s *study) string { return origin(s.Document) })
	row("Points", func(s *study) string { return strconv.Itoa(len(s.Points)) + ", " + string(s.State) })
	var f *figure
	if r.Kind == record.Explore || other.Kind == record.Explore {
		f = comparePlanes(both, labels, facts)
	} else {
		f = compareSweeps(both, labels, facts)
	}
	if other.Simulated {
		f.Stamp = simulatedStamp
	}
	if r.Simulated != other.Simulated {
		f.Stamp = "PARTLY " + simulatedStamp
	}
	r.page.add("Comparison", append(r.show(f), block{Table: facts})...)
	for _, warning := range other.warnings {
		r.warn("Of the compared run %s: %s", other.ID, warning)
	}
}

func comparePlanes(both []*study, labels []string, facts *table) *figure {
	outcomes := collect(both, func(s *study) explore.Outcome { return explore.Frontier(s.Points) })
	left := both[0].plane(labels[0], outcomes[0])
	right := both[1].plane(labels[1], outcomes[1])
	if right.X.Min < left.X.Min {
		left.X = right.X
	}
	right.X = left.X
	chart.ShareY(left, right)
	theirs := explorationHeadlines(outcomes[1])
	for i, ours := range explorationHeadlines(outcomes[0]) {
		facts.add(ours.Name, ours.Value, theirs[i].Value)
	}
	return newFigure("comparison", "The angle–aspect planes of two runs", planeCaption(outcomes...),
		[]*chart.Panel{left, right}).withHeight(190)
}

func compareSweeps(both []*study, labels []string, facts *table) *figure {
	var rows [][]*chart.Panel
	panels := collect(both, func(s *study) []*chart.Panel { return s.line.panels(shapeQuantities()) })
	if len(both[0].Signals) < 2 || len(both[1].Signals) < 2 {
		panels = collect(both, func(s *study) []*chart.Panel { return []*chart.Panel{s.spreadPanel()} })
	}
	for i, left := range panels[0] {
		right := panels[1][i]
		left.Title, right.Title = labels[0], labels[1]
		chart.ShareY(left, right)
		rows = append(rows, []*chart.Panel{left, right})
	}
	if both[0].fit != nil && both[1].fit != nil {
		for _, ours := range both[0].fit.Parameters {
			theirs, found := both[1].parameterNamed(ours.Name)
			bothNominal := ours.Status == network.Nominal && theirs.Status == network.Nominal
			if found && !bothNominal && (ours.Error != nil || theirs.Error != nil) {
				facts.add(ours.Name, markedValue(ours), markedValue(theirs))
			}
		}
	}
	caption := "On equal vertical scales, each with its own model if it has one."
	for i, s := range both {
		if s.line.note != "" {
			caption += fmt.Sprintf(" %s:%s", []string{"Left", "Right"}[i], s.line.note)
		}
	}
	return newFigure("comparison", "Two runs side by side", caption, rows...).withHeight(85)
}
