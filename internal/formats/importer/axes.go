package importer

import (
	"maps"
	"slices"

	"acqd/chip"
	"acqd/fit/network"
	"acqd/internal/store/record"
)

// axis is controls that move together.
type axis struct {
	names          []string
	levels         []int // for each row, its value's place in the order of first appearance
	count, changes int
}

// arrange marks the calibration points, which it knows by their controls, and describes the sweep that the rest make.
func arrange(info *record.Info, points []record.Point) {
	isOrdinary := func(p record.Point) bool {
		return p.Role != record.RoleCalibration && network.CalibrationOf(p.Controls) == ""
	}
	hasSweep := slices.ContainsFunc(points, isOrdinary)
	var swept []chip.Controls
	sweepFirst := true
	for i, p := range points {
		if hasSweep && !isOrdinary(p) {
			points[i].Role = record.RoleCalibration
			continue
		}
		sweepFirst = sweepFirst && len(swept) == i
		swept = append(swept, p.Controls)
	}
	info.Planned, info.Order, info.Calibration = len(points), nil, 0
	info.Axes, info.Shape = findAxes(swept)
	// A shape places the points by their index. Without one they are placed by their controls.
	if sweepFirst {
		info.Calibration = len(points) - len(swept)
	} else {
		info.Shape = nil
	}
}

// findAxes groups the controls that vary, slowest first. It returns a shape too if the rows fill a grid in that order.
func findAxes(rows []chip.Controls) (names [][]string, shape []int) {
	var axes []axis
	for _, name := range slices.Sorted(maps.Keys(rows[0])) {
		a, seen := axis{names: []string{name}}, map[float64]int{}
		for i, r := range rows {
			level, known := seen[r[name]]
			if !known {
				level = len(seen)
				seen[r[name]] = level
			}
			a.levels = append(a.levels, level)
			if i > 0 && level != a.levels[i-1] {
				a.changes++
			}
		}
		a.count = len(seen)
		if same := slices.IndexFunc(axes, func(other axis) bool {
			return slices.Equal(other.levels, a.levels)
		}); same >= 0 {
			axes[same].names = append(axes[same].names, name)
		} else if a.count > 1 {
			axes = append(axes, a)
		}
	}
	slices.SortStableFunc(axes, func(a, b axis) int { return a.changes - b.changes })
	names = [][]string{}
	stride, grid := len(rows), true
	for _, a := range axes {
		names, shape = append(names, a.names), append(shape, a.count)
		grid = grid && stride%a.count == 0
		stride /= a.count
		for i := 0; grid && i < len(rows); i++ {
			grid = a.levels[i] == i/stride%a.count
		}
	}
	if !grid || stride != 1 {
		shape = nil
	}
	return names, shape
}
