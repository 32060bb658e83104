package record

import (
	"math/bits"
	"slices"
)

// The orders in which a sweep can go through an axis.
const (
	Forward      = "forward"
	Snake        = "snake"          // backwards on every other pass
	ThereAndBack = "there-and-back" // forwards and then backwards, so that each value is taken twice
	Random       = "random"         // shuffled anew for each pass, and the same in every run
)

// Grid says in which order a sweep takes the cells of its axes. The plan chooses its points by it, and whatever
// reads a run finds their cells by it.
type Grid struct {
	Shape   []int    // outermost axis first
	Order   []string // by axis; empty if all go forward
	Repeats int      // captures in a row at each setting
}

// Place is where a point lies in a sweep.
type Place struct {
	Cell []int `json:"cell"` // the step along each axis
	// Visit tells apart the points of one cell: it is the repeat, plus Repeats for the way back.
	Visit int `json:"visit"`
	// Back says for each axis whether the sweep was going backwards along it.
	Back []bool `json:"back"`
}

func (g Grid) order(axis int) string {
	if axis < len(g.Order) {
		return g.Order[axis]
	}
	return Forward
}

// steps returns the number of settings in one pass along an axis.
func (g Grid) steps(axis int) int {
	if g.order(axis) == ThereAndBack {
		return 2 * g.Shape[axis]
	}
	return g.Shape[axis]
}

// Len returns the number of points.
func (g Grid) Len() int {
	n := g.Repeats
	for axis := range g.Shape {
		n *= g.steps(axis)
	}
	return n
}

// Visits returns the number of points in each cell.
func (g Grid) Visits() int {
	visits := g.Len()
	for _, length := range g.Shape {
		visits /= length
	}
	return visits
}

// Place returns where the point with an index lies. It reports false past the grid's end, where calibration points are.
func (g Grid) Place(index int) (Place, bool) {
	if index < 0 || index >= g.Len() {
		return Place{}, false
	}
	place := Place{Cell: make([]int, len(g.Shape)), Back: make([]bool, len(g.Shape)), Visit: index % g.Repeats}
	pass := index / g.Repeats
	visits := g.Repeats
	for axis, length := range slices.Backward(g.Shape) {
		step := pass % g.steps(axis)
		pass /= g.steps(axis)
		switch g.order(axis) {
		case Snake:
			place.Back[axis] = pass%2 == 1
		case ThereAndBack:
			place.Back[axis] = step >= length
			place.Visit += step / length * visits
			visits *= 2
			step %= length
		case Random:
			step = shuffled(step, length, uint64(pass)<<8+uint64(axis))
		}
		if place.Back[axis] {
			step = length - 1 - step
		}
		place.Cell[axis] = step
	}
	return place, true
}

// shuffled returns element i of a permutation of n that depends on the key. Stored runs are read by it, so it must
// never change. It is a Feistel network on the next even power of two, applied again until the result is below n.
func shuffled(i, n int, key uint64) int {
	const rounds = 8
	half := (bits.Len(uint(n)) + 1) / 2
	mask := uint64(1)<<half - 1
	x := uint64(i)
	for {
		for round := range uint64(rounds) {
			right := x & mask
			x = right<<half | (x>>half^scramble(scramble(key*rounds+round)+right))&mask
		}
		if x < uint64(n) {
			return int(x)
		}
	}
}

// scramble is the output function of SplitMix64.
func scramble(x uint64) uint64 {
	x += 0x9e3779b97f4a7c15
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}
