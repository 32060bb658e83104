package report

import (
	"cmp"
	"math"
	"slices"

	"acqd/chip"
	"acqd/internal/config/units"
)

// sameVoltage is how far apart two cuts may lie and still be at one place: well under a step of the chip's DACs.
const sameVoltage = 5e-5

// matchCuts draws two runs along the same control, and cuts both at the same voltages of the others, or as near as
// their points allow. The first run's cuts that the user has named stay where they are.
func matchCuts(ours, theirs *study, named chip.Controls) {
	if len(ours.grid) == 0 || len(theirs.grid) == 0 {
		return
	}
	along := slices.IndexFunc(ours.grid, func(axis gridAxis) bool {
		_, isCut := named[axis.control]
		return !isCut && theirs.grid.find(axis.control) >= 0
	})
	if along < 0 {
		ours.warn("The two runs have no axis in common to be drawn along, so each is drawn along its own.")
		return
	}
	control := ours.grid[along].control
	ours.grid.bringForward(along)
	theirs.grid.bringForward(theirs.grid.find(control))
	var matched []string
	for _, axis := range slices.Concat(ours.grid[1:], theirs.grid[1:]) {
		if !slices.Contains(matched, axis.control) {
			_, isNamed := named[axis.control]
			matchCut(ours, theirs, axis, isNamed)
			matched = append(matched, axis.control)
		}
	}
}

// matchCut also suits a run that holds the control, and so has one voltage to offer.
func matchCut(ours, theirs *study, axis gridAxis, isNamed bool) {
	here := ours.voltagesOf(axis.control)
	there := theirs.voltagesOf(axis.control)
	if len(here) == 0 || len(there) == 0 {
		return
	}
	if isNamed {
		here = []float64{axis.cut}
	}
	gap := func(volts float64) float64 { return max(sameVoltage, math.Abs(nearest(there, volts)-volts)) }
	cut := slices.MinFunc(here, func(a, b float64) int {
		return cmp.Or(cmp.Compare(gap(a), gap(b)), cmp.Compare(math.Abs(a-axis.cut), math.Abs(b-axis.cut)))
	})
	ours.grid.moveCut(axis.control, cut)
	theirs.grid.moveCut(axis.control, nearest(there, cut))
	if gap(cut) > sameVoltage {
		ours.warn("The two runs cannot be cut at one place: this one is drawn at %s = %s, and the other at %s.",
			axis.control, units.Volts(cut), units.Volts(nearest(there, cut)))
	}
}

// nearest returns the element of rising values that is nearest to x.
func nearest(values []float64, x float64) float64 {
	i, _ := slices.BinarySearch(values, x)
	if i == len(values) || i > 0 && x-values[i-1] <= values[i]-x {
		i--
	}
	return values[i]
}

// find returns the index of the axis that is known by a control, or -1.
func (g grid) find(control string) int {
	return slices.IndexFunc(g, func(axis gridAxis) bool { return axis.control == control })
}

func (g grid) bringForward(i int) {
	axis := g[i]
	copy(g[1:], g[:i])
	g[0] = axis
}

func (g grid) moveCut(control string, volts float64) {
	if i := g.find(control); i > 0 {
		g[i].cut = volts
	}
}
