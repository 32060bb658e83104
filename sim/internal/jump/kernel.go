package jump

import (
	"math"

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

// portableKernel says what every kernel computes. Each stage of a round is a short loop over the lanes
// with no branch on a random outcome, so that the processor can overlap the lanes.
func portableKernel(t *tables, l *lanes, nodes int) (unsettled uint32) {
	var which, kinds, jumps [laneCount]uint8
	var positions [laneCount]float32
	for unsettled == 0 {
		active := 0
		for lane := range uint8(laneCount) {
			if l.counter[lane] != l.end[lane] {
				l.counter[lane] += counterStride
				kind, position := t.locate(word(l.counter[lane], l.salt[lane]))
				which[active%laneCount] = lane
				kinds[active%laneCount] = uint8(kind)
				positions[active%laneCount] = float32(int64(position))
				active++
			}
		}
		if active == 0 {
			break
		}
		for i, lane := range which[:active] {
			kind, lane := kinds[i]%maxKinds, lane%laneCount
			x, s := l.x[kind/kindsPerNode][lane], l.shift[kind/2][lane]
			room := t.steady(kind, x)*t.shifted(kind, x, s) - positions[i]
			margin := t.margin[0][kind] + t.margin[1][kind]*float32(math.Abs(float64(s)))
			if room*room <= margin*margin {
				unsettled, room = unsettled|1<<lane, -1
			}
			jumps[i] = kind + noJump*uint8(math.Float32bits(room)>>31)
		}
		for node := range nodes {
			x, charge, move, step := &l.x[node], &l.charge[node], &t.move[node], &t.charge[node]
			for i, lane := range which[:active] {
				lane, jump := lane%laneCount, jumps[i]%(2*noJump)
				charge[lane] += step[jump]
				x[lane] += move[jump]
				if x[lane]*x[lane] > edge*edge {
					l.farthest[lane] = 1
				}
			}
		}
	}
	return unsettled
}

// edge is where a lane counts as leaving the region. It lies inside by more than x's rounding.
const edge = 0.999
