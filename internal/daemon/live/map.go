package live

import (
	"context"
	"slices"

	"acqd/internal/store"
	"acqd/internal/store/record"
)

// maxSide is the most cells along a side of a Map.
const maxSide = 64

// Map is a sweep's results on the plane of its two innermost axes. Each pair has the innermost first.
type Map struct {
	Controls [2]string `json:"controls"` // the first control of each axis
	Shape    [2]int    `json:"shape"`    // in cells
	Stride   [2]int    `json:"stride"`   // the steps of the sweep from one cell to the next
	// Cells holds what has been measured. Where two have one place, the later counts.
	Cells []Cell `json:"cells"`

	grid record.Grid
}

// Cell is one point of a Map.
type Cell struct {
	Dot
	Place [2]int     `json:"place"` // the column and the row
	Volts [2]float32 `json:"volts"` // of the two controls
}

func newMap(axes [][]string, grid record.Grid) *Map {
	m := &Map{grid: grid, Cells: []Cell{}}
	for side := range 2 {
		axis := len(axes) - 1 - side
		if len(axes[axis]) > 0 {
			m.Controls[side] = axes[axis][0]
		}
		m.Stride[side] = (grid.Shape[axis] + maxSide - 1) / maxSide
		m.Shape[side] = (grid.Shape[axis] + m.Stride[side] - 1) / m.Stride[side]
	}
	return m
}

// place returns the cell that shows a point, if one does.
func (m *Map) place(index int) (cell [2]int, shown bool) {
	place, shown := m.grid.Place(index)
	for side := 0; side < 2 && shown; side++ {
		step := place.Cell[len(place.Cell)-1-side]
		cell[side] = step / m.Stride[side]
		shown = step%m.Stride[side] == 0
	}
	return cell, shown
}

func (m *Map) newCell(point record.Point, place [2]int) Cell {
	volts := [2]float32{float32(point.Controls[m.Controls[0]]), float32(point.Controls[m.Controls[1]])}
	return Cell{newDot(point), place, volts}
}

// read fills each cell with the latest of a run's first points that lies in it.
func (m *Map) read(ctx context.Context, run *store.Run, points int) error {
	filled := map[[2]int]bool{}
	for index := points - 1; index >= 0 && len(filled) < m.Shape[0]*m.Shape[1] && ctx.Err() == nil; index-- {
		place, shown := m.place(index)
		if !shown || filled[place] {
			continue
		}
		point, err := run.Point(index)
		if err != nil {
			return err
		}
		filled[place] = true
		m.Cells = append(m.Cells, m.newCell(point, place))
	}
	slices.Reverse(m.Cells)
	return context.Cause(ctx)
}

// with returns the map with a further point. It leaves m as it is, since a watcher may be reading it.
func (m *Map) with(point record.Point) *Map {
	place, shown := m.place(point.Index)
	if !shown {
		return m
	}
	grown := *m
	if len(m.Cells) >= 2*m.Shape[0]*m.Shape[1] {
		grown.Cells = latest(m.Cells)
	}
	grown.Cells = append(grown.Cells, m.newCell(point, place))
	return &grown
}

// latest returns the last cell of each place.
func latest(cells []Cell) (kept []Cell) {
	seen := map[[2]int]bool{}
	for _, cell := range slices.Backward(cells) {
		if !seen[cell.Place] {
			seen[cell.Place] = true
			kept = append(kept, cell)
		}
	}
	slices.Reverse(kept)
	return kept
}
