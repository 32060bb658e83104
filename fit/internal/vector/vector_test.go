package vector

import (
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
)

type results struct {
	scalars []float64
	vectors [][]float64
	bins    []int32
}

func runAll(n int) results {
	noise := rand.New(rand.NewPCG(1, uint64(n)))
	values := func(length int) []float64 {
		x := make([]float64, length)
		for i := range x {
			x[i] = noise.NormFloat64()
		}
		return x
	}
	x, y, long := values(n), values(n), values(2*n+1)
	r := results{
		vectors: [][]float64{values(n), values(n), values(n), values(n), x}, bins: make([]int32, n+2),
	}
	powers := PowerSums(x)
	r.scalars = append(powers[:], Dot(x, y), Subtract(x, 0.3))
	AddInterpolated(r.vectors[1], long, 0.3, -1.7)
	Mirror(r.vectors[2], r.vectors[3], x, long)
	AddProducts(r.vectors[0], x, y, long, x, -1)
	Bin(r.bins, slices.Concat([]float64{math.NaN(), 1e300}, x), 8, 10.5, 21)
	return r
}

func TestAssemblyGivesTheSameBits(t *testing.T) {
	available := useAssembly
	defer func() { useAssembly = available }()
	for _, n := range []int{0, 1, 3, 4, 5, 8, 63, 1000, 1001} {
		useAssembly = available
		quick := runAll(n)
		useAssembly = false
		if !reflect.DeepEqual(quick, runAll(n)) {
			t.Errorf("%d elements: the results differ", n)
		}
	}
}

func TestKnownValues(t *testing.T) {
	x := []float64{1, 2, 3, 4, 5}
	sum, difference, bins := make([]float64, 5), make([]float64, 5), make([]int32, 5)
	Mirror(sum, difference, x, x)
	Bin(bins, x, 1.5, -2, 3)
	if PowerSums(x) != [4]float64{15, 55, 225, 979} || Dot(x, difference) != 20 || sum[1] != 6 ||
		!slices.Equal(bins, []int32{0, 1, 2, 3, 3}) {
		t.Error(PowerSums(x), sum, difference, bins)
	}
}
