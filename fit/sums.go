package fit

import (
	"gonum.org/v1/gonum/floats"

	"acqd/fit/internal/vector"
)

// Error bars come from the scatter between blocks of the capture.
const (
	maxBlocks      = 64
	minBlockLength = 8
)

// blockSums holds the sums over one block, of values less their pivots.
type blockSums struct {
	count          float64
	sum            []float64
	product        [][]float64 // upper triangle
	cubes, fourths []float64

	// For gyration: sums of the second signal's lag contrast, times the first signal and alone.
	lagCount, lagProduct, lagSum float64
}

func newBlockSums(blocks int64, signals int) []blockSums {
	sums := make([]blockSums, blocks)
	rows := make([][]float64, int(blocks)*(signals+3))
	cells := make([]float64, len(rows)*signals)
	for i := range rows {
		rows[i] = cells[i*signals:][:signals]
	}
	for i := range sums {
		own := rows[i*(signals+3):]
		sums[i] = blockSums{sum: own[0], cubes: own[1], fourths: own[2], product: own[3:][:signals]}
	}
	return sums
}

func (b *blockSums) add(values [][]float64, missing []bool, from, to int) {
	b.count += float64(to - from)
	for i := from; missing != nil && i < to; i++ {
		if missing[i] {
			b.count--
		}
	}
	for j := range values {
		x := values[j][from:to]
		powers := vector.PowerSums(x)
		b.sum[j] += powers[0]
		b.product[j][j] += powers[1]
		b.cubes[j] += powers[2]
		b.fourths[j] += powers[3]
		for k := j + 1; k < len(values); k++ {
			b.product[j][k] += vector.Dot(x, values[k][from:to])
		}
	}
}

func (b *blockSums) merge(other *blockSums) {
	b.count += other.count
	b.lagCount += other.lagCount
	b.lagProduct += other.lagProduct
	b.lagSum += other.lagSum
	floats.Add(b.sum, other.sum)
	floats.Add(b.cubes, other.cubes)
	floats.Add(b.fourths, other.fourths)
	for j := range b.product {
		floats.Add(b.product[j], other.product[j])
	}
}

// covariance returns the covariance of signals j and k about the block's own means.
func (b *blockSums) covariance(j, k int) float64 {
	return (b.product[min(j, k)][max(j, k)] - b.sum[j]*b.sum[k]/b.count) / b.count
}
