package report

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"acqd/fit/lorentz"
	"acqd/internal/analysis/report/chart"
	"acqd/internal/config/units"
	"acqd/internal/plan/explore"
)

func (r *report) addExploration() {
	outcome := explore.Frontier(r.Points)
	r.page.Headlines = explorationHeadlines(outcome)
	blocks := r.show(
		newFigure("plane", "The angle–aspect plane", planeCaption(outcome),
			[]*chart.Panel{r.plane("", outcome)}).withHeight(230),
		r.progress(outcome))
	if len(outcome.Frontier) > 0 {
		blocks = slices.Concat([]block{{Text: r.setting()}}, blocks,
			[]block{{Folded: "Table of the settings on the frontier", Table: r.frontierTable(outcome)}})
	}
	r.page.add("Exploration", blocks...)
}

func explorationHeadlines(o explore.Outcome) []headline {
	diagonal := noValue
	if o.Diagonal != nil {
		diagonal = fmt.Sprintf("%.2f to %.2f (span %s)", o.Diagonal.Low, o.Diagonal.High,
			withError(lorentz.Estimate{Value: o.Diagonal.High - o.Diagonal.Low, Error: o.Diagonal.Error}, units.Plain))
	}
	return []headline{
		{"Settings searched", strconv.Itoa(o.Searched)},
		{"Too slow, too fast", fmt.Sprintf("%d, %d", o.TooSlow, o.TooFast)},
		{"Aspect ratios", span(collect(o.Frontier, func(e explore.Edge) float64 { return e.Aspect }), units.Plain, 3)},
		{"Near π/4", diagonal},
		{"Cover", fmt.Sprintf("%.1f", o.Cover)},
	}
}

func planeCaption(outcomes ...explore.Outcome) string {
	caption := fmt.Sprintf("Each dot is a setting that was tried; dots that would lie on others are left out. The frontier holds the highest and the lowest aspect ratio in each %g rad, and its lines join the centres of those bins. ",
		explore.BinWidth)
	if slices.ContainsFunc(outcomes, func(o explore.Outcome) bool { return !o.Confirmed }) {
		return caption + "Hollow points were not measured again: being the extremes of noisy estimates, they lie too far out."
	}
	return caption + "Its points were measured again, so noise does not inflate it, and some dots lie outside."
}

func (s *study) plane(title string, o explore.Outcome) *chart.Panel {
	x := angleAxis()
	x.Min, x.Max = -math.Pi/2, math.Pi/2
	x.Ticks = []chart.Tick{
		{Value: x.Min, Label: "-π/2"}, {Value: x.Min / 2, Label: "-π/4"}, {Label: "0"},
		{Value: x.Max / 2, Label: "π/4"}, {Value: x.Max, Label: "π/2"},
	}
	// Positive coupling keeps every ellipse in the right half.
	if !slices.ContainsFunc(o.Frontier, func(e explore.Edge) bool { return e.Angle < -explore.BinWidth }) {
		x.Min = -explore.BinWidth
		x.Ticks = append(x.Ticks, chart.Tick{Value: math.Pi / 8, Label: "π/8"},
			chart.Tick{Value: 3 * math.Pi / 8, Label: "3π/8"})
	}
	tried := chart.Series{Name: "tried", Color: chart.Light, Mark: chart.Dot}
	for _, p := range s.Points {
		if p.Aspect != nil && p.Angle != nil &&
			!slices.Contains([]string{explore.RoleConfirm, explore.RoleTooSlow, explore.RoleTooFast}, p.Role) {
			tried.Add(*p.Angle, *p.Aspect)
		}
	}
	return &chart.Panel{Title: title, X: x, Y: aspectAxis(),
		Series: slices.Concat([]chart.Series{tried}, frontier(o, explore.Upper, 1), frontier(o, explore.Lower, 0)),
		Zones: []chart.Zone{{Name: "near π/4", X0: math.Pi/4 - explore.BinWidth, X1: math.Pi/4 + explore.BinWidth,
			Y0: math.Inf(-1), Y1: math.Inf(1)}}}
}

// frontier returns one side's edges where they were measured, and a line through their aspect ratios at the centres of
// their bins. Lines through the measured angles could cross, since the two edges of a bin differ in angle.
func frontier(o explore.Outcome, side explore.Side, style int) []chart.Series {
	marks := chart.Series{Name: string(side) + " frontier", Color: chart.Color(style), Mark: chart.Shape(style)}
	line := chart.Series{Color: chart.Color(style), Line: chart.Thin}
	const widestGap = 4 // bins: no line is drawn across angles that were not reached
	previous := 0
	for _, e := range o.Frontier {
		if e.Side != side {
			continue
		}
		marks.Add(e.Angle, e.Aspect)
		marks.XError = append(marks.XError, e.AngleError)
		marks.YError = append(marks.YError, e.AspectError)
		marks.Hollow = append(marks.Hollow, !e.Confirmed)
		if e.Bin-previous > widestGap {
			line.Add(explore.BinCentre(e.Bin), math.NaN())
		}
		line.Add(explore.BinCentre(e.Bin), e.Aspect)
		previous = e.Bin
	}
	return []chart.Series{line, marks}
}

// progress draws the cover as the search went on.
func (s *study) progress(o explore.Outcome) *figure {
	const steps = 24
	if o.Searched < steps {
		return nil
	}
	cover := chart.Series{Name: "during the search", Color: chart.Color(0), Line: chart.Solid}
	for step := 1; step <= steps; step++ {
		n := max(1, int(float64(o.Searched)*math.Pow(float64(step)/steps, 2)))
		cover.Add(float64(n), explore.Frontier(s.Points[:n]).Cover)
	}
	p := &chart.Panel{
		X: chart.Axis{Label: "settings searched", Whole: true}, Y: chart.Axis{Label: "cover"},
		Series: []chart.Series{cover},
	}
	if o.Confirmed {
		p.Series = append(p.Series, chart.Series{
			Name: "measured again", X: []float64{float64(o.Searched)}, Y: []float64{o.Cover}, Color: chart.Color(1),
			Mark: chart.Square,
		})
	}
	return newFigure("progress", "Progress of the search",
		"Cover is the sum over the bins of angle of the span from the lower frontier to the upper. A curve that still rises calls for more iterations.",
		[]*chart.Panel{p}).withHeight(80)
}

func (s *study) frontierTable(o explore.Outcome) *table {
	moving, _ := s.moving()
	t := &table{Heading: append([]string{"side", "point", "angle (rad)", "aspect", "captures"}, moving...)}
	for _, e := range o.Frontier {
		t.add(append([]string{
			string(e.Side), strconv.Itoa(e.Point), withError(known(&e.Angle, &e.AngleError), units.Plain),
			withError(known(&e.Aspect, &e.AspectError), units.Plain), strconv.Itoa(e.Captures),
		},
			collect(moving, func(name string) string { return units.Volts(e.Controls[name]) })...)...)
	}
	return t.numbersFrom(1)
}
