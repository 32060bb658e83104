package jump

import (
	"math"
	"math/bits"

	"acqd/chip"
)

// laneCount is how many stretches a kernel steps side by side.
const laneCount = 32

// lanes is the state of each stretch within a step.
type lanes struct {
	counter, salt [laneCount]uint32
	left          [laneCount]uint32  // attempts
	farthest      [laneCount]float32 // the largest |x| so far
	x             [chip.MaxNodes][laneCount]float32
	charge        [chip.MaxNodes][laneCount]int32
	shift         [2 * chip.MaxNodes][laneCount]float32
}

// A kernel makes an attempt in each lane that has any left, round after round. It returns 0 when none are left.
// It stops early after a round with attempts that the surrogate cannot settle, and returns a bit for each such lane.
type kernel func(t *tables, l *lanes, nodes int) (unsettled uint32)

// portableKernel says what every kernel computes. It avoids branches on random outcomes.
func portableKernel(t *tables, l *lanes, nodes int) (unsettled uint32) {
	var active uint32
	for lane, left := range l.left {
		active |= min(left, 1) << lane
	}
	for active != 0 && unsettled == 0 {
		for waiting := active; waiting != 0; waiting &= waiting - 1 {
			lane := bits.TrailingZeros32(waiting) % laneCount
			if l.left[lane]--; l.left[lane] == 0 {
				active &^= 1 << lane
			}
			l.counter[lane] += counterStride
			kind, position := t.locate(word(l.counter[lane], l.salt[lane]))
			kind &= maxKinds - 1
			s := l.shift[kind/2][lane]
			room := t.estimate(kind, l.x[kind/kindsPerNode][lane], s) - float32(position)
			if magnitude(room) <= t.margin[0][kind]+t.margin[1][kind]*magnitude(s) {
				unsettled |= 1 << lane
				continue
			}
			l.jump(t, nodes, lane, kind, ^math.Float32bits(room)>>31)
		}
	}
	return unsettled
}

func magnitude(x float32) float32 { return math.Float32frombits(math.Float32bits(x) &^ (1 << 31)) }

// jump makes a jump if made is 1, and nothing if it is 0.
func (l *lanes) jump(t *tables, nodes, lane, kind int, made uint32) {
	l.charge[kind/kindsPerNode][lane] += direction(kind) & -int32(made)
	for i := range min(nodes, chip.MaxNodes) {
		l.x[i][lane] += math.Float32frombits(math.Float32bits(t.move[i][kind]) & -made)
		if x := magnitude(l.x[i][lane]); x > edge {
			l.farthest[lane] = x
		}
	}
}

// edge is where a lane counts as leaving the region. It lies inside by more than x's rounding.
const edge = 0.999
