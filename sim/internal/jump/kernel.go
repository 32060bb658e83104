package jump

import (
	"math"

	"acqd/chip"
)

//go:generate go run -C generate .

// laneCount is how many stretches a kernel steps side by side. ./generate repeats it, and maxKinds.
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
type kernel func(t *tables, l *lanes) (unsettled uint32)

// edge is where a lane counts as leaving the region. It lies inside by more than x's rounding.
const edge = 0.999

// vector is a number repeated to fill the widest register.
type vector [16]uint32

// constants holds the numbers that the kernels use.
type constants struct {
	stride, first, second vector // those of word
	restBits, restMask    vector // those of locate
	noSign, one, infinity vector // of float32
	powersOfTwo           [5]vector
}

func newConstants(restBits uint32) constants {
	repeat := func(value uint32) (v vector) {
		for i := range v {
			v[i] = value
		}
		return v
	}
	c := constants{
		stride: repeat(counterStride), first: repeat(firstMultiplier), second: repeat(secondMultiplier),
		restBits: repeat(restBits), restMask: repeat(1<<restBits - 1),
		noSign: repeat(math.MaxInt32), one: repeat(math.Float32bits(1)),
		infinity: repeat(math.Float32bits(float32(math.Inf(1)))),
	}
	for n := range c.powersOfTwo {
		c.powersOfTwo[n] = repeat(1 << n)
	}
	return c
}
