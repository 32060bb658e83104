package jump

import (
	"acqd/chip"
)

// laneCount is how many stretches a kernel steps side by side.
const laneCount = 32

// lanes is the state of each stretch within a step.
type lanes struct {
	counter, salt [laneCount]uint32
	end           [laneCount]uint32  // the counter of the step's last attempt
	farthest      [laneCount]float32 // above edge once any |x| has been
	x             [chip.MaxNodes][laneCount]float32
	charge        [chip.MaxNodes][laneCount]int32
	shift         [2 * chip.MaxNodes][laneCount]float32
}

// A kernel makes an attempt in each lane that has any left, round after round. It returns 0 when none are left.
// It stops early after a round with attempts that the surrogate cannot settle, and returns a bit for each such lane.
type kernel func(t *tables, l *lanes, nodes int) (unsettled uint32)

// edge is where a lane counts as leaving the region. It lies inside by more than x's rounding.
const edge = 0.999
