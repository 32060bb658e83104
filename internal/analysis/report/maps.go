package report

import (
	"math"
	"slices"

	"acqd/fit/lorentz"
	"acqd/internal/analysis/report/chart"
	"acqd/internal/store/record"
)

// maxModelled is the most cells for which a heat map has the model too.
const maxModelled = 10_000

// newCells returns the plotPoints on the plane of the first two axes, or nil if there is no such plane.
func (s *study) newCells() []*plotPoint {
	if len(s.grid) < 2 {
		return nil
	}
	points := s.onTheWayBack(s.grid.slice(s.swept, 2), false)
	return collect(points, func(p *record.Point) *plotPoint {
		point := s.newPlotPoint(p)
		if s.fit != nil && len(points) <= maxModelled {
			point.model = s.predict(s.settingOf(p))
		}
		return point
	})
}

// heatMap colours each cell by its latest capture.
func (s *study) heatMap(
	title string, scale chart.Axis, colors chart.Colors, value func(*plotPoint) float64,
) *chart.Panel {
	return s.heatMapOf(s.cells, title, scale, colors, value)
}

func (s *study) heatMapOf(
	cells []*plotPoint, title string, scale chart.Axis, colors chart.Colors, value func(*plotPoint) float64,
) *chart.Panel {
	x, y := s.grid[0], s.grid[1]
	m := &chart.Map{X: x.values, Y: y.values, Scale: scale, Colors: colors}
	for range x.values {
		m.Values = append(m.Values, slices.Repeat([]float64{math.NaN()}, len(y.values)))
	}
	for _, point := range cells {
		i, _ := slices.BinarySearch(x.values, point.Controls[x.control])
		j, _ := slices.BinarySearch(y.values, point.Controls[y.control])
		m.Values[i][j] = value(point)
	}
	return &chart.Panel{Title: title, X: x.chartAxis(), Y: y.chartAxis(), Map: m}
}

// mapNote is the end of a heat map's caption.
func (s *study) mapNote() string {
	note := " A cell shows its latest capture, and is grey if it has no value."
	if len(s.returning()) > 0 {
		note = " A cell shows its latest capture on the way there, and is grey if it has no value."
	}
	for _, axis := range s.grid[:2] {
		if axis.number < len(s.Order) && s.Order[axis.number] == record.Snake {
			note += " The sweep snakes along " + axis.control + ", so hysteresis shows as stripes."
		}
	}
	return note + s.grid.where(2)
}

// shapeColors goes with shapeQuantities.
var shapeColors = []chart.Colors{chart.Sequential, chart.Sequential, chart.Diverging}

func (s *study) shapeMapRow(quantities []plotted) (row []*chart.Panel) {
	for i, q := range quantities {
		row = append(row, s.heatMap(q.title, q.axis, shapeColors[i], q.value))
	}
	return row
}

func (s *study) shapeMaps() *figure {
	if len(s.grid) < 2 || len(s.Signals) < 2 {
		return nil
	}
	rows := [][]*chart.Panel{s.shapeMapRow(shapeQuantities()), nil, nil}
	for i, q := range shapeQuantities() {
		model := s.heatMap("Model", q.axis, shapeColors[i], q.predicted)
		chart.ShareColors(rows[0][i].Map, model.Map)
		rows[1] = append(rows[1], model)
		rows[2] = append(rows[2],
			s.heatMap("Residual", chart.Axis{Label: chart.Math("Δ/*σ*")}, chart.Diverging, q.residual))
	}
	chart.ShareColors(collect(rows[2], func(p *chart.Panel) *chart.Map { return p.Map })...)
	return newFigure("shape-maps", "Aspect ratio, angle and gyration over two axes",
		"Of "+s.Signals[0]+" and "+s.Signals[1]+"."+
			s.modelled("Residuals are the data less the model, in standard errors.")+s.mapNote(),
		rows...).withHeight(88)
}

func (s *study) levelMaps() *figure {
	if len(s.grid) < 2 {
		return nil
	}
	var rows [][]*chart.Panel
	for j, signal := range s.drawn {
		of := func(title string, scale chart.Axis, measured func(*plotPoint, int) lorentz.Estimate) *chart.Panel {
			return s.heatMap(signal+": "+title, scale, chart.Sequential, func(point *plotPoint) float64 {
				return measured(point, j).Value
			})
		}
		rows = append(rows, []*chart.Panel{
			of("mean", voltAxis("mean"), measuredMean), of("noise", voltAxis("standard deviation"), measuredDeviation),
			of("corner", chart.Axis{Label: chart.Math("*f*_{0}"), Unit: "Hz", Power: 1, Log: true}, measuredCorner),
		})
	}
	return newFigure("signal-maps", "Each signal over two axes", "As measured."+s.mapNote(),
		rows...).withHeight(88)
}

func (s *study) costMaps() *figure {
	if len(s.grid) < 2 {
		return nil
	}
	return newFigure("cost-maps", "The cost of a sample over two axes", "By the fitted model."+s.grid.where(2),
		collect(costQuantities(), func(q plotted) *chart.Panel {
			return s.heatMap(q.title, q.axis, chart.Sequential, q.predicted)
		})).withHeight(130)
}
