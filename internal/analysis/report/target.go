package report

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"

	"acqd/internal/analysis/report/chart"
	"acqd/internal/config/units"
	"acqd/internal/plan/estimate"
	"acqd/internal/plan/program"
)

func (r *report) addTarget() error {
	var outcome *program.Outcome // nil until the run has ended
	if len(r.Outcome) > 0 {
		if err := json.Unmarshal(r.Outcome, &outcome); err != nil {
			return fmt.Errorf("reading the outcome of run %s: %w", r.Run, err)
		}
	}
	var blocks []block
	if outcome != nil {
		r.page.Headlines = targetHeadlines(outcome)
		blocks = append(blocks, block{Text: "Final setting: " +
			settings(outcome.Controls, slices.Sorted(maps.Keys(outcome.Controls))) + "."})
		if !outcome.Reachable {
			r.warn("The target is out of this chip's reach, by the model as the captures corrected it. The final setting is the nearest that was found.")
		} else if !outcome.Converged {
			r.warn("The loop did not come within the tolerance in its %s.", counted(outcome.Captures, "capture"))
		}
	}
	r.page.add("Target", append(blocks, r.show(r.convergence(outcome), r.steering(), r.spread())...)...)
	return nil
}

func targetHeadlines(o *program.Outcome) []headline {
	result := "not reached"
	if o.Converged {
		result = "reached"
	}
	lines := []headline{{"Target", result}, {"Captures", strconv.Itoa(o.Captures)}}
	if m := o.Measured; m != nil && o.Target.Aspect > 0 {
		lines = append(lines,
			headline{
				fmt.Sprintf("Aspect ratio (target %.4g)", o.Target.Aspect),
				withError(known(&m.Aspect, &m.AspectError), units.Plain),
			},
			headline{
				fmt.Sprintf("Angle (target %.4g rad)", o.Target.Angle),
				withError(known(&m.Angle, &m.AngleError), units.Plain) + " rad",
			})
	}
	if o.KL != nil {
		lines = append(lines, headline{"KL divergence", fmt.Sprintf("%.2g nats", *o.KL)})
	}
	if o.Tau > 0 {
		lines = append(lines, headline{"Correlation time", units.FormatDigits(o.Tau, units.Second, 3)},
			headline{"Energy per sample", units.FormatDigits(o.Energy, units.Joule, 3)})
	}
	return lines
}

// convergence draws each capture against the target, if that is known.
func (s *study) convergence(o *program.Outcome) *figure {
	index := chart.Axis{Label: "point", Whole: true}
	aspect := &chart.Panel{Title: "Aspect ratio", X: index, Y: aspectAxis()}
	angle := &chart.Panel{Title: "Angle", X: index, Y: angleAxis()}
	plane := &chart.Panel{Title: "Path", X: angleAxis(), Y: aspectAxis()}
	centre := 0.0 // of the angles' branch, so that a target near ±π/2 does not split them
	if o != nil && o.Target.Aspect > 0 {
		goal, all := o.Target, math.Inf(1)
		box := chart.Zone{
			Name: "tolerance", X0: goal.Angle - o.Tolerance.Angle, X1: goal.Angle + o.Tolerance.Angle,
			Y0: goal.Aspect * (1 - o.Tolerance.Aspect), Y1: goal.Aspect * (1 + o.Tolerance.Aspect),
		}
		aspect.Zones = []chart.Zone{{X0: -all, X1: all, Y0: box.Y0, Y1: box.Y1}}
		angle.Zones = []chart.Zone{{X0: -all, X1: all, Y0: box.X0, Y1: box.X1}}
		plane.Zones, centre = []chart.Zone{box}, goal.Angle
		for p, value := range map[*chart.Panel]float64{aspect: goal.Aspect, angle: goal.Angle} {
			p.Series = []chart.Series{{Name: "target", X: []float64{-1, float64(len(s.Points))},
				Y: []float64{value, value}, Color: chart.Ink, Line: chart.Dashed, Aside: true}}
		}
	}
	plane.Series = []chart.Series{{Color: chart.Grey, Line: chart.Thin}}
	roles := map[string]string{
		program.RoleModel: "the model's answer", program.RoleCorrect: "corrected",
		program.RoleConfirm: "measured again",
	}
	byRole := func(p *chart.Panel, role string) *chart.Series {
		i := slices.IndexFunc(p.Series, func(s chart.Series) bool {
			return s.Mark != chart.NoMark && s.Name == roles[role]
		})
		if i < 0 {
			style := 1 + slices.Index([]string{program.RoleCorrect, program.RoleConfirm}, role)
			i = len(p.Series)
			p.Series = append(p.Series, chart.Series{
				Name: roles[role], Color: chart.Color(style), Mark: chart.Shape(style),
			})
		}
		return &p.Series[i]
	}
	for _, p := range evenly(s.Points, maxPlotPoints) {
		a := known(p.Aspect, p.AspectError)
		turn := known(p.Angle, p.AngleError)
		turn.Value = centre + estimate.Wrap(turn.Value-centre)
		mark := func(panel *chart.Panel, x, xError, y, yError float64) {
			series := byRole(panel, p.Role)
			series.Add(x, y)
			series.XError = append(series.XError, xError)
			series.YError = append(series.YError, yError)
			series.Hollow = append(series.Hollow, !estimate.Usable(p))
		}
		mark(aspect, float64(p.Index), 0, a.Value, a.Error)
		mark(angle, float64(p.Index), 0, turn.Value, turn.Error)
		mark(plane, turn.Value, turn.Error, a.Value, a.Error)
		plane.Series[0].Add(turn.Value, a.Value)
	}
	return newFigure("convergence", "Convergence", "Each capture of the closed loop, with one standard error.",
		[]*chart.Panel{aspect, angle, plane}).withHeight(120)
}

// steering draws how far each control was moved from the model's answer.
func (s *study) steering() *figure {
	moving, _ := s.moving()
	p := &chart.Panel{X: chart.Axis{Label: "point", Whole: true}, Y: voltAxis("change")}
	for i, name := range moving[:min(len(moving), 2*chart.Styles)] {
		series := chart.Series{
			Name: name, Color: chart.Color(i), Mark: chart.Shape(i + i/chart.Styles),
			Line: []chart.Line{chart.Solid, chart.Dashed}[i/chart.Styles],
		}
		for _, point := range evenly(s.Points, maxPlotPoints) {
			series.Add(float64(point.Index), point.Controls[name]-s.Points[0].Controls[name])
		}
		p.Series = append(p.Series, series)
	}
	return newFigure("steering", "Corrections", "The change of each control since the first capture.",
		[]*chart.Panel{p}).withHeight(90)
}
