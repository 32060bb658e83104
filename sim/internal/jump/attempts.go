package jump

import (
	"math"
	"math/bits"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// An attempt is a random 32-bit word. Each kind of jump owns a share of the words in proportion to its bound,
// and the first rate/unitRate of them succeed. So rates are resolved to 2⁻³² of the total.

// The constants of word: the golden ratio, and multipliers of Wellons's lowbias32 hash.
const (
	counterStride    = 0x9e3779b9
	inverseStride    = 0x144cbc89 // modulo 2³²
	firstMultiplier  = 0x7feb352d
	secondMultiplier = 0x846ca68b
)

// word hashes a counter with a salt, in operations that vector units have.
func word(counter, salt uint32) uint32 {
	x := (counter ^ counter>>16) * firstMultiplier
	return (x ^ x>>15 ^ salt) * secondMultiplier
}

// locate finds the kind that owns a word, and the word's position among that kind's, by Walker's alias method.
func (t *tables) locate(word uint32) (kind int, position uint32) {
	column := word >> (t.restBits % 32) % maxKinds
	rest := word & (1<<(t.restBits%32) - 1)
	aliased := uint32(int32(t.cut[column]-rest-1) >> 31) // all ones if rest ≥ cut; a branch would be mispredicted
	return int((column ^ (column^t.alias[column])&aliased) % maxKinds), rest + t.offset[column]&aliased
}

const (
	// A node that holds few electrons roams over many thermal voltages, where rates grow exponentially.
	// Its region is narrowed until there are at most this many attempts for each jump.
	maxWaste = 8
	// maxAttempts bounds the mean attempts in a step.
	maxAttempts = 4096
)

// findBounds returns each kind's largest rate in the region.
func (p *Process) findBounds() []float64 {
	const probes = 32
	bounds := make([]float64, kindsPerNode*p.nodes)
	usual := 0.0 // the total rate at the operating point
	for kind := range bounds {
		usual += p.rate(kind, p.Mean[kind/kindsPerNode], 0)
	}
	for range 50 {
		for kind := range bounds {
			i, largest := kind/kindsPerNode, 0.0
			spacing := 2 * p.reach[i] / probes
			for probe := range probes + 1 {
				v := p.Mean[i] - p.reach[i] + float64(probe)*spacing
				largest = max(largest, p.rate(kind, v, -shiftReach*p.ShiftDeviation[kind/2]))
			}
			// Rates are smooth on the scale of the thermal voltage, which bounds a peak between two probes.
			bounds[kind] = largest * (1 + spacing*spacing/(p.vt*p.vt))
		}
		if total := floats.Sum(bounds); total > 0 && total <= maxWaste*usual && total*p.Step <= maxAttempts {
			return bounds
		}
		floats.Scale(0.85, p.reach)
	}
	// No region will do, so the direct method takes every step.
	p.reach = slices.Repeat([]float64{-1}, p.nodes)
	return slices.Repeat([]float64{1 / p.Step}, len(bounds))
}

// dealWords shares out the words, in columns of which each holds at most two kinds.
func (p *Process) dealWords(bounds []float64) {
	t := p.tables
	t.restBits = uint32(32 - bits.Len(uint(len(bounds)-1)))
	p.unitRate = floats.Sum(bounds) / (1<<32 - 2*maxKinds) // leaves room to round every share up
	p.attempts = newPoisson(p.unitRate * (1 << 32) * p.Step)
	capacity := int64(1) << t.restBits
	left := make([]int64, 1<<(32-t.restBits))
	spare := int64(1) << 32
	for kind, bound := range bounds {
		left[kind] = int64(math.Ceil(bound / p.unitRate))
		spare -= left[kind]
	}
	left[0] += spare
	filled := make([]bool, len(left))
	for range left {
		column := 0
		for filled[column] || left[column] > capacity {
			column++
		}
		own := left[column]
		donor := slices.Index(left, slices.Max(left))
		left[donor] -= capacity - own
		t.cut[column] = uint32(own)
		t.alias[column] = uint32(donor)
		t.offset[column] = uint32(left[donor] - own)
		left[column], filled[column] = 0, true
	}
}
