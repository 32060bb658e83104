package report

import (
	"cmp"
	"fmt"
	"image/color"
	"math"
	"slices"
	"strings"

	"acqd/fit"
	"acqd/fit/lorentz"
	"acqd/fit/network"
	"acqd/internal/analysis/fitting"
	"acqd/internal/analysis/report/chart"
	"acqd/internal/plan/estimate"
	"acqd/internal/store/record"
)

const (
	// maxPlotPoints is the most points in a figure along one axis.
	maxPlotPoints = 2000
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
	corrected   *network.Corrected // nil if the fit has none
	direction   direction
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
	point := &plotPoint{x: float64(p.Index), Point: p, capture: s.capture(p.Index)}
	if s.fit != nil && p.Index < len(s.fit.Points) {
		point.temperature = s.fit.Points[p.Index].MeasuredTemperature
		point.corrected = s.fit.Points[p.Index].Corrected
	}
	return point
}

func (s *study) newLine() line {
	l := line{axis: chart.Axis{Label: "point", Whole: true}, smooth: len(s.grid) > 0, note: s.grid.where(1)}
	if len(s.swept) < 2 {
		return l
	}
	points := s.grid.slice(s.swept, 1)
	if l.smooth {
		along := s.grid[0].control
		l.axis = s.grid[0].chartAxis()
		slices.SortStableFunc(points, func(a, b *record.Point) int {
			return cmp.Compare(a.Controls[along], b.Controls[along])
		})
	}
	if len(points) > maxPlotPoints {
		l.note += fmt.Sprintf(" %d of the %d points are drawn, evenly spaced.", maxPlotPoints, len(points))
	}
	for _, p := range evenly(points, maxPlotPoints) {
		point := s.newPlotPoint(p)
		if l.smooth {
			point.x = p.Controls[s.grid[0].control]
		}
		if s.fit != nil {
			point.model = s.predict(s.settingOf(p))
		}
		l.plotPoints = append(l.plotPoints, point)
	}
	l.note += s.setDirections(l.plotPoints)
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
			before := knots[i-1]
			steps := curveVertices / len(knots)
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

// doubtful is true of any flag but those for spurs and bursts, which have been masked.
func (point *plotPoint) doubtful() bool {
	return point.capture.Excluded != "" || slices.ContainsFunc(point.capture.Flags, func(flag string) bool {
		return flag != fitting.FlagSpurs && flag != fitting.FlagBursts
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

func (q quantity) predicted(point *plotPoint) float64 {
	if point.model == nil || q.model == nil {
		return math.NaN()
	}
	return q.model(point.model)
}

func (q quantity) value(point *plotPoint) float64 { return q.measured(point).Value }

// residual is the data less the model, in standard errors.
func (q quantity) residual(point *plotPoint) float64 {
	measured := q.measured(point)
	difference := measured.Value - q.predicted(point)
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
		for _, back := range []bool{false, true} {
			data, residuals := l.dataSeries(q, back, len(quantities) == 1)
			if len(data.X) > 0 || !back {
				p.Series = append(p.Series, data)
				p.Residuals = append(p.Residuals, residuals)
			}
		}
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

// panels draws each quantity in a panel of its own.
func (l line) panels(quantities []plotted) []*chart.Panel {
	return collect(quantities, func(q plotted) *chart.Panel { return l.panel(q.title, q.axis, q.quantity) })
}

// dataSeries returns the points that were taken in one direction. The way back has a colour of its own if the quantity
// is alone in its panel, and otherwise a darker shade.
func (l line) dataSeries(q quantity, back, alone bool) (data, residuals chart.Series) {
	data = chart.Series{Name: q.name, Color: chart.Color(q.style), Mark: chart.Shape(q.style)}
	if back && alone {
		data.Color = chart.Color(q.style + 1)
	} else if back {
		data.Color = chart.Darker(data.Color)
	}
	var misses []float64
	for _, point := range l.plotPoints {
		if point.direction.back != back {
			continue
		}
		if point.direction.name != "" {
			data.Name = strings.TrimPrefix(q.name+", "+point.direction.name, ", ")
			data.Mark = point.direction.mark
		}
		measured := q.measured(point)
		data.Add(point.x, measured.Value)
		data.YError = append(data.YError, measured.Error)
		data.Hollow = append(data.Hollow, point.doubtful())
		misses = append(misses, q.residual(point))
	}
	residuals = data
	residuals.Y = misses
	residuals.YError = nil
	return data, residuals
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
	for _, point := range l.curve {
		value := q.predicted(point)
		if q.periodic && math.Abs(value-before) > math.Pi/2 {
			curve.Add(point.x, math.NaN())
		}
		curve.Add(point.x, value)
		before = value
	}
	return curve
}
