package sim

import (
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"acqd/sim/internal/random"
)

func TestUnrolledRelaxationIsThePlainOne(t *testing.T) {
	for n, unrolled := range map[int]func(square, []float64, [][]float64){2: square.follow2, 3: square.follow3} {
		const steps = 50
		key := random.Key(n)
		m, pushes := key.Normals(make([]float64, n*n)), key.Normals(make([]float64, n*(1+steps)))
		floats.Scale(0.05, m)
		want, got := pushes, slices.Clone(pushes)
		square(m).follow(want[:n], slices.Collect(slices.Chunk(want[n:], steps)))
		unrolled(m, got[:n], slices.Collect(slices.Chunk(got[n:], steps)))
		if !floats.EqualApprox(got, want, 1e-12) {
			t.Errorf("%d nodes: %v, want %v", n, got, want)
		}
	}
}
