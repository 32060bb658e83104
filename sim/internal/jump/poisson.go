package jump

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"
)

const guideBits = 10

// poisson draws Poisson counts of a fixed mean from one random word, by inverting a table.
type poisson struct {
	cumulative []uint64 // P(count ≤ i)·2⁶⁴
	guide      [1 << guideBits]int32
}

func newPoisson(mean float64) *poisson {
	law, p := distuv.Poisson{Lambda: mean}, new(poisson)
	sum := 0.0
	for count := 0.0; count < mean+10*math.Sqrt(mean)+20; count++ {
		sum += law.Prob(count)
		if sum >= 1 {
			break
		}
		p.cumulative = append(p.cumulative, uint64(sum*(1<<64)))
	}
	p.cumulative = append(p.cumulative, math.MaxUint64)
	count := int32(0)
	for i := range p.guide {
		for p.cumulative[count] < uint64(i)<<(64-guideBits) {
			count++
		}
		p.guide[i] = count
	}
	return p
}

func (p *poisson) draw(word uint64) int {
	count := int(p.guide[word>>(64-guideBits)])
	for p.cumulative[count] < word {
		count++
	}
	return count
}
