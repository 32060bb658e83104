package record

import (
	"fmt"
	"slices"
)

// Grid returns the order of a run's points. It needs none of them, so it suits a run that is under way.
// It reports false for an adaptive run, and for imported points that came in no plain order.
func (i Info) Grid() (Grid, bool) {
	g := Grid{Shape: i.Shape, Order: i.Order, Repeats: 1}
	if i.Kind.Adaptive() || len(i.Shape) != len(i.Axes) || len(i.Shape) == 0 && i.Kind != Sweep {
		return Grid{}, false
	}
	points := i.Planned - i.Calibration
	cells := 1.0
	for _, length := range i.Shape {
		cells *= float64(max(length, 0))
	}
	if cells < 1 || cells > float64(points) || points%g.Len() != 0 {
		return Grid{}, false
	}
	g.Repeats = points / g.Len()
	return g, true
}

// Layout puts a run's points on its axes, whatever order they were taken in.
type Layout struct {
	Axes   [][]string `json:"axes"` // the controls of each axis, outermost first
	Shape  []int      `json:"shape"`
	Visits int        `json:"visits"` // the most points in one cell
	// Places has an element for each of the points given, which is nil for a calibration point.
	Places []*Place `json:"places"`
}

// LayOut finds the place of each point, in a sweep of any release or in an import.
// It returns nil if the points lie on no grid.
func LayOut(info Info, points []Point) *Layout {
	grid, ok := info.Grid()
	if !ok {
		return layOutByControls(info, points)
	}
	layout := &Layout{Axes: info.Axes, Shape: grid.Shape, Visits: grid.Visits(), Places: make([]*Place, len(points))}
	for i, point := range points {
		if place, inside := grid.Place(point.Index); inside && point.Role != RoleCalibration {
			layout.Places[i] = &place
		}
	}
	return layout
}

// layOutByControls takes each axis's steps to be the voltages that its first control has, rising.
func layOutByControls(info Info, points []Point) *Layout {
	if info.Kind.Adaptive() || len(info.Axes) == 0 {
		return nil
	}
	layout := &Layout{Axes: info.Axes, Places: make([]*Place, len(points))}
	steps := make([][]float64, len(info.Axes))
	cells := 1.0
	for axis, controls := range info.Axes {
		if len(controls) == 0 {
			return nil
		}
		steps[axis] = voltagesOf(controls[0], points)
		layout.Shape = append(layout.Shape, len(steps[axis]))
		cells *= float64(len(steps[axis]))
	}
	visits := map[string]int{}
	for i, point := range points {
		if point.Role == RoleCalibration {
			continue
		}
		place := &Place{Cell: make([]int, len(steps)), Back: make([]bool, len(steps))}
		for axis, controls := range info.Axes {
			place.Cell[axis], _ = slices.BinarySearch(steps[axis], point.Controls[controls[0]])
		}
		cell := fmt.Sprint(place.Cell)
		place.Visit = visits[cell]
		visits[cell]++
		layout.Visits = max(layout.Visits, visits[cell])
		layout.Places[i] = place
	}
	// Scattered settings make a grid that is nearly all holes.
	if cells == 0 || cells > 4*float64(len(visits)) {
		return nil
	}
	return layout
}

func voltagesOf(control string, points []Point) (volts []float64) {
	for _, point := range points {
		if point.Role != RoleCalibration {
			volts = append(volts, point.Controls[control])
		}
	}
	slices.Sort(volts)
	return slices.Compact(volts)
}
