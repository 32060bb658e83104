package network

import (
	"math"
	"math/cmplx"
)

// Sampling folds every frequency f + m·rate onto f. Above half the rate, f² times the chip's spectrum is a smooth
// function of 1/f. So the chip is solved at a few anchor frequencies, and a polynomial through them gives each alias.
// A band's aliases are then a weighted sum over the anchors, whose weights depend on the readout alone.
const anchors = 6

// anchorAt holds rate/f at each anchor: Chebyshev's nodes between 0 and 2.
var anchorAt = func() (nodes [anchors]float64) {
	for a := range nodes {
		nodes[a] = 1 - math.Cos(math.Pi*(float64(a)+0.5)/anchors)
	}
	return nodes
}()

const (
	// The nearest aliases on each side are taken singly, and the others in groups, each this much further out.
	nearAliases = 6
	farGroups   = 6
	groupGrowth = 2.5
)

// alias is one frequency that folds into a band, or a group of them.
type alias struct {
	order   float64 // m
	weights [anchors]float64
}

func newAlias(b *band, order, count float64) alias {
	a := alias{order: order}
	u := 1 / math.Abs(b.frequency/b.rate+order)
	for i, node := range anchorAt {
		a.weights[i] = count * u * u / (node * node)
		for k, other := range anchorAt {
			if k != i {
				a.weights[i] *= (u - other) / (node - other)
			}
		}
	}
	return a
}

// listAliases prepares a band for fold.
func (b *band) listAliases() {
	for _, side := range []float64{-1, 1} {
		for m := 1.0; m <= nearAliases; m++ {
			b.aliases = append(b.aliases, newAlias(b, side*m, 1))
		}
		low := nearAliases + 0.5
		for range farGroups {
			high := low * groupGrowth
			b.aliases = append(b.aliases, newAlias(b, side*math.Sqrt(low*high), high-low))
			low = high
		}
	}
}

// folding holds, for each cell of a Hermitian matrix's lower triangle, the weights that sum the chip's spectrum as it
// is sampled, relative to the response in the band itself.
type folding []foldedCell

type foldedCell struct {
	direct float64 // below 1 where a skew turns the phase within the band
	// A negative frequency has the conjugate spectrum, so the real and the imaginary part have weights of their own.
	even, odd [anchors]complex128
}

// sum returns a cell, given the chip's spectrum in the band and at the anchors.
func (c *foldedCell) sum(direct complex128, far *[anchors]complex128) complex128 {
	total := scale(c.direct, direct)
	for a, z := range far {
		total += scale(real(z), c.even[a]) + scale(imag(z), c.odd[a])
	}
	return total
}

// fold computes the weights. Aliases from above half the highest rate are changed by the filter's excess.
func (f *filter) fold(b *band, highestRate float64) folding {
	n := len(f.pole)
	cells, passed := make(folding, n*(n+1)/2), make([]complex128, n)
	turns := make([]complex128, len(cells)) // by the skew, from one alias to the next
	for j, cell := 0, 0; j < n; j++ {
		for k := 0; k <= j; k, cell = k+1, cell+1 {
			delay := f.skew[j] - f.skew[k]
			turns[cell] = cmplx.Rect(1, -2*math.Pi*b.rate*delay)
			cells[cell].direct = sinc(math.Pi * b.width * delay)
		}
	}
	for _, a := range b.aliases {
		frequency, strength := b.frequency+a.order*b.rate, 1.0
		if math.Abs(frequency) >= highestRate/2 {
			strength += f.excess
		}
		for j, pole := range f.pole {
			passed[j] = complex(1, b.frequency*pole) * reciprocal(complex(1, frequency*pole))
		}
		for j, cell := 0, 0; j < n; j++ {
			for k := 0; k <= j; k, cell = k+1, cell+1 {
				even := scale(strength, passed[j]*cmplx.Conj(passed[k]))
				if k < j {
					even *= a.turn(turns[cell])
				}
				odd := even * complex(0, math.Copysign(1, a.order))
				for i, weight := range &a.weights {
					cells[cell].even[i] += scale(weight, even)
					cells[cell].odd[i] += scale(weight, odd)
				}
			}
		}
	}
	return cells
}

// turn returns the phase of an alias, given that of the first. The phases within a group cancel, unless the skew is
// close to a whole number of samples.
func (a *alias) turn(first complex128) complex128 {
	if math.Abs(a.order) > nearAliases {
		return complex(math.Exp((real(first)-1)*a.order*a.order), 0)
	}
	if a.order < 0 {
		first = cmplx.Conj(first)
	}
	turn := first
	for range int(math.Abs(a.order)) - 1 {
		turn *= first
	}
	return turn
}

func sinc(x float64) float64 {
	if x == 0 {
		return 1
	}
	return math.Sin(x) / x
}

// foldChange returns the derivative of the path's folding by an effect.
func (p *path) foldChange(e effect, highestRate float64) folding {
	step := 1e-7 / highestRate
	if e.what == aliasEffect {
		step = 1
	}
	p.apply(e, step)
	change := p.fold(p.band, highestRate)
	p.apply(e, -step)
	for i := range change {
		c, base := &change[i], &p.folding[i]
		c.direct = (c.direct - base.direct) / step
		for a := range anchors {
			c.even[a] = scale(1/step, c.even[a]-base.even[a])
			c.odd[a] = scale(1/step, c.odd[a]-base.odd[a])
		}
	}
	return change
}
