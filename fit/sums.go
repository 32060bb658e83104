package fit

import "gonum.org/v1/gonum/floats"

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
	for i := range sums {
		sums[i] = blockSums{sum: make([]float64, signals), product: matrix(signals), cubes: make([]float64, signals), fourths: make([]float64, signals)}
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
		powers := powerSums(x)
		b.sum[j] += powers[0]
		b.product[j][j] += powers[1]
		b.cubes[j] += powers[2]
		b.fourths[j] += powers[3]
		for k := j + 1; k < len(values); k++ {
			b.product[j][k] += floats.Dot(x, values[k][from:to])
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

// subtract takes pivot from each value, and returns their sum.
func subtract(values []float64, pivot float64) (sum float64) {
	for i := range values {
		values[i] -= pivot
		sum += values[i]
	}
	return sum
}

// powerSums returns the sums of x, x², x³ and x⁴.
func powerSums(values []float64) [4]float64 {
	var first, second, third, fourth float64
	for _, x := range values {
		square := x * x
		first, second, third, fourth = first+x, second+square, third+square*x, fourth+square*square
	}
	return [4]float64{first, second, third, fourth}
}
