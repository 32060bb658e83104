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
	points := s.grid.slice(s.Points, 2)
	return collect(points, func(p *record.Point) *plotPoint {
		st := s.newPlotPoint(p)
		if s.fit != nil && len(points) <= maxModelled {
			st.model = s.predict(s.settingOf(p))
		}
		return st
	})
}

// heatMap colours each cell by its latest capture.
func (s *study) heatMap(
	title string, scale chart.Axis, colors chart.Colors, value func(*plotPoint) float64,
) *chart.Panel {
	x, y := s.grid[0], s.grid[1]
	m := &chart.Map{X: x.values, Y: y.values, Scale: scale, Colors: colors}
	for range x.values {
		m.Values = append(m.Values, slices.Repeat([]float64{math.NaN()}, len(y.values)))
	}
	for _, st := range s.cells {
		i, _ := slices.BinarySearch(x.values, st.Controls[x.control])
		j, _ := slices.BinarySearch(y.values, st.Controls[y.control])
		m.Values[i][j] = value(st)
	}
	return &chart.Panel{Title: title, X: x.chartAxis(), Y: y.chartAxis(), Map: m}
}

const mapCaption = " A cell shows its latest capture, and is grey if it has no value."

func (s *study) shapeMaps() *figure {
	if len(s.grid) < 2 || len(s.Signals) < 2 {
		return nil
	}
	rows := make([][]*chart.Panel, 3)
	for i, q := range shapeQuantities() {
		colors := []chart.Colors{chart.Sequential, chart.Sequential, chart.Diverging}[i]
		data := s.heatMap(q.title, q.axis, colors, func(st *plotPoint) float64 { return q.measured(st).Value })
		model := s.heatMap("Model", q.axis, colors, q.predicted)
		chart.ShareColors(data.Map, model.Map)
		rows[0], rows[1] = append(rows[0], data), append(rows[1], model)
		rows[2] = append(rows[2],
			s.heatMap("Residual", chart.Axis{Label: chart.Math("Δ/*σ*")}, chart.Diverging, q.residual))
	}
	chart.ShareColors(collect(rows[2], func(p *chart.Panel) *chart.Map { return p.Map })...)
	return newFigure("shape-maps", "Aspect ratio, angle and gyration over two axes",
		"Of "+s.Signals[0]+" and "+s.Signals[1]+"."+
			s.modelled("Residuals are the data less the model, in standard errors.")+mapCaption+s.grid.where(2),
		rows...).withHeight(88)
}

func (s *study) levelMaps() *figure {
	if len(s.grid) < 2 {
		return nil
	}
	var rows [][]*chart.Panel
	for j, signal := range s.drawn {
		of := func(title string, scale chart.Axis, measured func(*plotPoint, int) lorentz.Estimate) *chart.Panel {
			return s.heatMap(signal+": "+title, scale, chart.Sequential, func(st *plotPoint) float64 {
				return measured(st, j).Value
			})
		}
		rows = append(rows, []*chart.Panel{
			of("mean", voltAxis("mean"), measuredMean), of("noise", voltAxis("standard deviation"), measuredDeviation),
			of("corner", chart.Axis{Label: chart.Math("*f*_{0}"), Unit: "Hz", Power: 1, Log: true}, measuredCorner),
		})
	}
	return newFigure("signal-maps", "Each signal over two axes", "As measured."+mapCaption+s.grid.where(2),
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
