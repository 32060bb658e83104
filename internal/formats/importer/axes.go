package importer

import (
	"maps"
	"slices"
)

// axis is controls that move together.
type axis struct {
	names          []string
	levels         []int // for each row, its value's place in the order of first appearance
	count, changes int
}

// findAxes groups the controls that vary, slowest first. It returns a shape too if the rows fill a grid in that order.
func findAxes(rows []row) (names [][]string, shape []int) {
	var axes []axis
	for _, name := range slices.Sorted(maps.Keys(rows[0].controls)) {
		a, seen := axis{names: []string{name}}, map[float64]int{}
		for i, r := range rows {
			level, known := seen[r.controls[name]]
			if !known {
				level, seen[r.controls[name]] = len(seen), len(seen)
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
