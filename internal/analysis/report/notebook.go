package report

import (
	"maps"
	"math"
	"slices"

	"acqd/fit/lorentz"
	"acqd/internal/analysis/report/chart"
	"acqd/internal/store/record"
)

// maxReadings is the most readings that get panels of their own.
const maxReadings = 12

// notebook shows the run's labels and notes. An operator alone needs no table, for the page's subtitle has the name.
func notebook(info record.Info) (blocks []block) {
	labels := &table{}
	for _, key := range slices.Sorted(maps.Keys(info.Meta)) {
		labels.add(key, shortened(info.Meta[key], maxCellText))
	}
	if len(labels.Rows) > 1 || len(labels.Rows) == 1 && info.Meta["operator"] == "" {
		blocks = append(blocks, block{Table: labels})
	}
	notes := &table{Caption: "Notes", Heading: []string{"time", "by", "note"}}
	for _, note := range info.Notes {
		notes.add(timestamp(note.Time), note.Author, shortened(note.Text, maxSourceText))
	}
	if len(notes.Rows) > 0 {
		blocks = append(blocks, block{Table: notes})
	}
	return blocks
}

func (r *report) addReadings() {
	if len(r.Readings) > maxReadings {
		r.warn("The figures show the first %d of the %d readings. An export holds them all.", maxReadings,
			len(r.Readings))
	}
	r.page.add("Readings", r.show(r.readingMaps(), r.readingsAlong(), r.readingsInTime())...)
}

// readingQuantities returns what was read from meters and sources at each point.
func (s *study) readingQuantities() []plotted {
	return collect(s.Readings[:min(len(s.Readings), maxReadings)], func(reading record.Reading) plotted {
		axis := chart.Axis{Label: reading.Name, Unit: reading.Unit}
		if slices.Contains([]string{"A", "V", "W", "F", "Hz", "s", "Ω", "T", "Pa"}, reading.Unit) {
			axis.Power = 1
		}
		return plotted{"", axis, quantity{measured: func(point *plotPoint) lorentz.Estimate {
			if value, read := point.Readings[reading.Name]; read {
				return known(&value, nil)
			}
			return unknown
		}}}
	})
}

func (s *study) readingsAlong() *figure {
	if len(s.grid) == 0 {
		return nil
	}
	return newFigure("readings", "Readings along the sweep", "One of each at every point."+s.line.note,
		rowsOf(s.line.panels(s.readingQuantities()))...)
}

func (s *study) readingMaps() *figure {
	if len(s.grid) < 2 {
		return nil
	}
	return newFigure("reading-maps", "Readings over two axes", "As read."+s.mapNote(),
		rowsOf(collect(s.readingQuantities(), func(q plotted) *chart.Panel {
			return s.heatMap(q.axis.Label, q.axis, chart.Sequential, q.value)
		}))...).withHeight(110)
}

// readingsInTime has every point, so that no excursion is thinned away.
func (s *study) readingsInTime() *figure {
	if len(s.Points) == 0 {
		return nil
	}
	start := s.Points[0].Time
	axis, seconds := timeAxis(s.Points[len(s.Points)-1].Time.Sub(start).Seconds())
	panels := collect(s.readingQuantities(), func(q plotted) *chart.Panel {
		series := chart.Series{Color: chart.Color(0), Mark: chart.Circle}
		for i := range s.Points {
			if value := q.value(&plotPoint{Point: &s.Points[i]}); !math.IsNaN(value) {
				series.Add(s.Points[i].Time.Sub(start).Seconds()/seconds, value)
			}
		}
		return &chart.Panel{X: axis, Y: q.axis, Series: []chart.Series{series}}
	})
	return newFigure("readings-in-time", "Readings during the run",
		"At all points, from the first one at "+timestamp(start)+".", rowsOf(panels)...)
}

// timeAxis returns an axis that suits a duration, and the seconds in its unit.
func timeAxis(duration float64) (chart.Axis, float64) {
	switch {
	case duration > 3*3600:
		return chart.Axis{Label: "time", Unit: "h"}, 3600
	case duration > 5*60:
		return chart.Axis{Label: "time", Unit: "min"}, 60
	}
	return chart.Axis{Label: "time", Unit: "s"}, 1
}
