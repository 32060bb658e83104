package jump

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"acqd/chip"
)

const polynomialTerms = 6

// tables is all that a kernel needs to know, indexed by kind or by column.
//
// With x the node's voltage and s the threshold's shift, each scaled to ±1 over the region,
// the number of a kind's words that succeed is
//
//	polynomial(x)·(1 + s·(response₀ + response₁·x + response₂·s)) ± (margin₀ + margin₁·|s|)
//
// This settles all but about one attempt in ten thousand, and those are put to the transistor model.
type tables struct {
	constants          constants // first, where the allocator aligns it to cache lines and the kernels look for it
	cut, alias, offset [maxKinds]uint32
	polynomial         [polynomialTerms][maxKinds]float32
	response           [3][maxKinds]float32
	margin             [2][maxKinds]float32
	// way numbers what a jump does: twice its node, plus one if it goes up. Half as many entries make a cheaper
	// look-up.
	way      [maxKinds]uint32
	move     [chip.MaxNodes][maxKinds]float32 // what each way adds to each node's x
	charge   [chip.MaxNodes][maxKinds]int32   // and to its charge
	restBits uint32                           // of a word, below its column
}

func (p *Process) fitSurrogate() {
	p.tables.constants = newConstants(p.tables.restBits)
	for kind := range kindsPerNode * p.nodes {
		node := kind / kindsPerNode
		words := func(x, s float64) float64 {
			return p.rate(kind, p.Mean[node]+x*p.reach[node], s*shiftReach*p.ShiftDeviation[kind/2]) / p.unitRate
		}
		p.tables.fitPolynomial(kind, words)
		p.tables.fitResponse(kind, words)
		p.tables.fitMargins(kind, words, len(p.attempts.cumulative))
		way := 2*node + kind%2
		p.tables.way[kind] = uint32(way)
		p.tables.charge[node][way] = direction(kind)
		for i := range p.nodes {
			p.tables.move[i][way] = float32(float64(direction(kind)) * p.perCharge[i][node] / p.reach[i])
		}
	}
}

// fitPolynomial interpolates at Chebyshev's points.
func (t *tables) fitPolynomial(kind int, words func(x, s float64) float64) {
	powers := mat.NewDense(polynomialTerms, polynomialTerms, nil)
	values := mat.NewVecDense(polynomialTerms, nil)
	for i := range polynomialTerms {
		x := math.Cos(math.Pi * (float64(i) + 0.5) / polynomialTerms)
		values.SetVec(i, words(x, 0))
		for term := range polynomialTerms {
			powers.Set(i, term, math.Pow(x, float64(term)))
		}
	}
	_ = values.SolveVec(powers, values) // the matrix is fixed, and well conditioned
	for term := range polynomialTerms {
		t.polynomial[term][kind] = single(values.AtVec(term))
	}
}

func (t *tables) fitResponse(kind int, words func(x, s float64) float64) {
	const s, x = 0.75, 0.7
	slope := func(x float64) float64 { return (words(x, s) - words(x, -s)) / (2 * s * words(x, 0)) }
	t.response[0][kind] = single(slope(0))
	t.response[1][kind] = single((slope(x) - slope(-x)) / (2 * x))
	t.response[2][kind] = single(((words(0, s)+words(0, -s))/words(0, 0) - 2) / (2 * s * s))
}

// single drops what would be NaN, overflow in a product, or be subnormal and therefore slow.
// The margins cover whatever that changes.
func single(x float64) float32 {
	if size := math.Abs(x); !(size > 1e-12 && size < 1e15) {
		return 0
	}
	return float32(x)
}

// fitMargins measures the surrogate's error on a grid that is fine beside its ripples, and doubles it.
// It adds the rounding of single precision, which builds up in x over a step's attempts.
func (t *tables) fitMargins(kind int, words func(x, s float64) float64, attempts int) {
	const probes = 24
	var steady, shifted, size, slope float64
	for probe := range probes + 1 {
		x := math.Cos(math.Pi * float64(probe) / probes)
		miss := func(s float64) float64 { return float64(t.estimate(kind, float32(x), float32(s))) - words(x, s) }
		unshifted := miss(0)
		steady = max(steady, math.Abs(unshifted))
		for _, s := range []float64{-1, -0.5, -0.1, 0.1, 0.5, 1} {
			shifted = max(shifted, math.Abs((miss(s)-unshifted)/s))
		}
	}
	for term := range polynomialTerms {
		magnitude := math.Abs(float64(t.polynomial[term][kind]))
		size += magnitude
		slope += float64(term) * magnitude
	}
	slope += size * math.Abs(float64(t.response[1][kind]))
	growth := 1 + math.Abs(float64(t.response[0][kind])) + math.Abs(float64(t.response[1][kind])) +
		math.Abs(float64(t.response[2][kind]))
	t.margin[0][kind] = float32(2*steady + 0x1p-24*growth*(16*size+float64(attempts)*slope) + 4)
	t.margin[1][kind] = float32(max(2*shifted, 1e-12))
}

func (t *tables) estimate(kind int, x, s float32) float32 {
	return t.steady(uint8(kind), x) * t.shifted(uint8(kind), x, s)
}

func (t *tables) steady(kind uint8, x float32) float32 {
	c := &t.polynomial
	return c[0][kind] + x*(c[1][kind]+x*(c[2][kind]+x*(c[3][kind]+x*(c[4][kind]+x*c[5][kind]))))
}

func (t *tables) shifted(kind uint8, x, s float32) float32 {
	r := &t.response
	return 1 + s*(r[0][kind]+r[1][kind]*x+r[2][kind]*s)
}
