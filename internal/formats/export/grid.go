package export

import (
	"fmt"
	"strings"

	"acqd/internal/store/record"
)

const calibrationName = "calibration"

// placeFinder gives each point's place in the sweep, or nil for one that has none.
type placeFinder struct {
	grid    record.Grid
	planned bool           // the grid says it, with no need for the points
	points  []record.Point // otherwise, as much of each as its place depends on
	layout  *record.Layout
}

func newPlaceFinder(info record.Info) *placeFinder {
	f := &placeFinder{}
	f.grid, f.planned = info.Grid()
	return f
}

func (f *placeFinder) add(info record.Info, p record.Point) {
	if !f.planned && !info.Kind.Adaptive() {
		f.points = append(f.points, record.Point{Index: p.Index, Role: p.Role, Controls: p.Controls})
	}
}

// finish is called once every point has been added.
func (f *placeFinder) finish(info record.Info) {
	if !f.planned {
		f.layout, f.points = record.LayOut(info, f.points), nil
	}
}

func (f *placeFinder) hasGrid() bool { return f.planned || f.layout != nil }

func (f *placeFinder) place(p record.Point) *record.Place {
	if f.layout != nil {
		return f.layout.Places[p.Index]
	}
	if !f.planned || p.Role == record.RoleCalibration {
		return nil
	}
	if place, inside := f.grid.Place(p.Index); inside {
		return &place
	}
	return nil
}

// gridColumns say where each point lies in the sweep, since the points stand in the order in which they were taken.
func (s *source) gridColumns() []*column {
	columns := []*column{
		s.count(calibrationName, "1 for a calibration point, which lies on none of the sweep's axes", 1,
			func(r *row) int64 {
				if r.Role == record.RoleCalibration {
					return 1
				}
				return 0
			}),
	}
	if !s.places.hasGrid() {
		return columns
	}
	add := func(name, meaning string, get func(*record.Place) int) {
		columns = append(columns, s.scalar(name, "", meaning, func(r *row) *float64 {
			if place := s.places.place(r.Point); place != nil {
				return new(float64(get(place)))
			}
			return nil
		}))
	}
	for axis, controls := range s.Axes {
		along := " along the axis of " + strings.Join(controls, ", ")
		add(fmt.Sprint("step_", axis+1), "step"+along, func(p *record.Place) int { return p.Cell[axis] })
		add(fmt.Sprint("direction_", axis+1), "1 forwards or -1 backwards"+along, func(p *record.Place) int {
			if p.Back[axis] {
				return -1
			}
			return 1
		})
	}
	add("visit", "tells apart the points that have the same steps", func(p *record.Place) int { return p.Visit })
	return columns
}
