package report

import (
	"math"
	"slices"

	"acqd/internal/analysis/report/chart"
	"acqd/internal/plan/estimate"
	"acqd/internal/store/record"
)

// direction is the way that an axis was moving when a point was taken.
type direction struct {
	name string // for legends; empty in a sweep that goes one way
	mark chart.Mark
	back bool
}

// goesBack reports whether a point was taken on the way back along an axis.
func (s *study) goesBack(p *record.Point, axis gridAxis) bool {
	if s.layout == nil || s.layout.Places[p.Index] == nil {
		return false
	}
	return s.layout.Places[p.Index].Back[axis.number]
}

// setDirections tells points apart by the first axis along which some of them went back, and returns a caption's note.
func (s *study) setDirections(points []*plotPoint) string {
	for _, axis := range s.grid {
		if !slices.ContainsFunc(points, func(point *plotPoint) bool { return s.goesBack(point.Point, axis) }) {
			continue
		}
		rises := s.risesFirst(axis)
		for _, point := range points {
			point.direction = direction{axis.control + " falling", chart.Leftward, s.goesBack(point.Point, axis)}
			if rises != point.direction.back {
				point.direction.name = axis.control + " rising"
				point.direction.mark = chart.Rightward
			}
		}
		return " Triangles point the way that " + axis.control + " was moving."
	}
	return ""
}

// risesFirst reports whether an axis's control rises from its first value to its next.
func (s *study) risesFirst(axis gridAxis) bool {
	first := s.swept[0].Controls[axis.control]
	next := slices.IndexFunc(s.swept, func(p *record.Point) bool { return p.Controls[axis.control] != first })
	return s.swept[next].Controls[axis.control] > first
}

// returning lists the axes along which the sweep came back over the same cells.
func (s *study) returning() grid {
	return slices.DeleteFunc(slices.Clone(s.grid), func(axis gridAxis) bool {
		return axis.number >= len(s.Order) || s.Order[axis.number] != record.ThereAndBack
	})
}

// onTheWayBack keeps the points that went back along the first of the returning axes, or along none of them.
func (s *study) onTheWayBack(points []*record.Point, back bool) []*record.Point {
	returning := s.returning()
	return slices.DeleteFunc(slices.Clone(points), func(p *record.Point) bool {
		for i, axis := range returning {
			if s.goesBack(p, axis) != (back && i == 0) {
				return true
			}
		}
		return false
	})
}

// hysteresisMaps draws what the way back differs by from the way there.
func (s *study) hysteresisMaps() *figure {
	returning := s.returning()
	if len(s.grid) < 2 || len(returning) == 0 {
		return nil
	}
	back := collect(s.onTheWayBack(s.grid.slice(s.swept, 2), true), s.newPlotPoint)
	difference := func(q plotted) *chart.Panel {
		p := s.heatMapOf(back, q.title, q.axis, chart.Diverging, q.value)
		there := s.heatMap("", q.axis, chart.Diverging, q.value).Map.Values
		for x, column := range p.Map.Values {
			for y := range column {
				column[y] -= there[x][y]
				if q.periodic && !math.IsNaN(column[y]) {
					column[y] = estimate.Wrap(column[y])
				}
			}
		}
		p.Map.Scale.Label = "back − there"
		return p
	}
	var means []plotted
	for j, q := range s.bySignal(measuredMean, nil) {
		means = append(means, plotted{s.drawn[j] + ": mean", voltAxis(""), q})
	}
	rows := append([][]*chart.Panel{collect(shapeQuantities(), difference)}, rowsOf(collect(means, difference))...)
	return newFigure("hysteresis-maps", "The way back, less the way there",
		"Along "+returning[0].control+". A chip with no memory and no drift leaves only noise."+s.grid.where(2),
		rows...).withHeight(88)
}
