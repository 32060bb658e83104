package report

import (
	"cmp"
	"fmt"
	"image/color"
	"math"
	"slices"

	"acqd/fit"
	"acqd/fit/lorentz"
	"acqd/internal/analysis/fitting"
	"acqd/internal/analysis/report/chart"
	"acqd/internal/plan/estimate"
	"acqd/internal/store/record"
)

const (
	// maxStations is the most points in a figure along one axis.
	maxStations = 2000
	// A model's curve has at least half this many vertices, and no more than this.
	curveVertices = 240
)

// plotPoint is a place on the horizontal axis: a point, or a place between points where only the model is known.
type plotPoint struct {
	x float64
	*record.Point
	capture     fitting.Capture
	bands       *fit.Bands // as stored; nil if there are none
	temperature []lorentz.Estimate
	model       *prediction // nil if there is none
}

// line is the points that are drawn against one control, or else against their index.
type line struct {
	axis       chart.Axis
	smooth     bool // the model is a curve along it
	plotPoints []*plotPoint
	curve      []*plotPoint
	note       string // for captions
}

func (s *study) newPlotPoint(p *record.Point) *plotPoint {
	st := &plotPoint{x: float64(p.Index), Point: p, capture: s.capture(p.Index)}
	if s.fit != nil && p.Index < len(s.fit.Points) {
		st.temperature = s.fit.Points[p.Index].MeasuredTemperature
	}
	return st
}

func (s *study) newLine() line {
	l := line{axis: chart.Axis{Label: "point", Whole: true}, smooth: len(s.grid) > 0, note: s.grid.where(1)}
	if len(s.Points) < 2 {
		return l
	}
	points := s.grid.slice(s.Points, 1)
	if l.smooth {
		along := s.grid[0].control
		l.axis = s.grid[0].chartAxis()
		slices.SortStableFunc(points, func(a, b *record.Point) int {
			return cmp.Compare(a.Controls[along], b.Controls[along])
		})
	}
	if len(points) > maxStations {
		l.note += fmt.Sprintf(" %d of the %d points are drawn, evenly spaced.", maxStations, len(points))
	}
	for _, p := range evenly(points, maxStations) {
		st := s.newPlotPoint(p)
		if l.smooth {
			st.x = p.Controls[s.grid[0].control]
		}
		if s.fit != nil {
			st.model = s.predict(s.settingOf(p))
		}
		l.plotPoints = append(l.plotPoints, st)
	}
	if slices.ContainsFunc(l.plotPoints, (*plotPoint).doubtful) {
		l.note += " Hollow points are flagged."
	}
	l.curve = l.plotPoints
	if l.smooth && s.fit != nil {
		l.curve = s.curveThrough(l.plotPoints)
	}
	return l
}

// curveThrough follows the controls from each setting to the next.
func (s *study) curveThrough(plotPoints []*plotPoint) (curve []*plotPoint) {
	knots := evenly(slices.CompactFunc(slices.Clone(plotPoints), func(a, b *plotPoint) bool { return a.x == b.x }),
		curveVertices)
	for i, knot := range knots {
		if i > 0 {
			before, steps := knots[i-1], curveVertices/len(knots)
			from, to := s.settingOf(before.Point), s.settingOf(knot.Point)
			for step := 1; step < steps; step++ {
				fraction := float64(step) / float64(steps)
				curve = append(curve, &plotPoint{
					x: before.x + fraction*(knot.x-before.x), model: s.predict(from.toward(to, fraction)),
				})
			}
		}
		curve = append(curve, knot)
	}
	return curve
}

// doubtful is true of any flag but that for spurs, which have been masked.
func (st *plotPoint) doubtful() bool {
	return st.capture.Excluded != "" || slices.ContainsFunc(st.capture.Flags, func(flag string) bool {
		return flag != fitting.FlagSpurs
	})
}

// quantity is something that is measured, predicted, or both.
type quantity struct {
	name      string // of the data in the legend
	modelName string
	style     int
	dashes    chart.Line // of the model; solid if not set
	// measured gives NaN for what is not known.
	measured func(*plotPoint) lorentz.Estimate
	model    func(*prediction) float64
	// periodic is true of the angle, whose ends meet.
	periodic bool
}

var unknown = lorentz.Estimate{Value: math.NaN(), Error: math.NaN()}

func (q quantity) predicted(st *plotPoint) float64 {
	if st.model == nil || q.model == nil {
		return math.NaN()
	}
	return q.model(st.model)
}

// residual is the data less the model, in standard errors.
func (q quantity) residual(st *plotPoint) float64 {
	measured := q.measured(st)
	difference := measured.Value - q.predicted(st)
	if q.periodic {
		difference = estimate.Wrap(difference)
	}
	return difference / measured.Error
}

// panel draws quantities along the line: the data first, so that the curves lie over them.
func (l line) panel(title string, y chart.Axis, quantities ...quantity) *chart.Panel {
	p := &chart.Panel{Title: title, X: l.axis, Y: y}
	for _, q := range quantities {
		if q.measured == nil {
			continue
		}
		data := chart.Series{Name: q.name, Color: chart.Color(q.style), Mark: chart.Shape(q.style)}
		residuals := data
		for _, st := range l.plotPoints {
			measured := q.measured(st)
			data.Add(st.x, measured.Value)
			data.YError = append(data.YError, measured.Error)
			data.Hollow = append(data.Hollow, st.doubtful())
			residuals.Add(st.x, q.residual(st))
		}
		residuals.Hollow = data.Hollow
		p.Series = append(p.Series, data)
		p.Residuals = append(p.Residuals, residuals)
	}
	for _, q := range quantities {
		ink := chart.Color(q.style)
		if q.measured != nil && len(quantities) == 1 {
			ink = chart.Ink
		} else if q.measured != nil {
			ink = chart.Darker(ink)
		}
		curve := l.modelSeries(q, ink)
		curve.Neutral = len(quantities) > 1 || q.measured != nil
		p.Series = append(p.Series, curve)
	}
	return p
}

func (l line) modelSeries(q quantity, ink color.Color) chart.Series {
	curve := chart.Series{Name: q.modelName, Color: ink, Line: cmp.Or(q.dashes, chart.Solid)}
	if !l.smooth {
		curve.Line, curve.Mark = chart.NoLine, chart.Dash
		if q.dashes != chart.NoLine {
			curve.Mark = chart.Diamond
		}
	}
	before := math.NaN()
	for _, st := range l.curve {
		value := q.predicted(st)
		if q.periodic && math.Abs(value-before) > math.Pi/2 {
			curve.Add(st.x, math.NaN())
		}
		curve.Add(st.x, value)
		before = value
	}
	return curve
}
