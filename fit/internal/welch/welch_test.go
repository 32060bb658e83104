package welch

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat"

	"acqd/fit"
	. "acqd/internal/testkit"
)

func TestCountsMatchTheScatterOfWhiteNoise(t *testing.T) {
	random, noise := rand.New(rand.NewPCG(1, 1)), make([]float64, 1<<17)
	means, pieces := map[int][]float64{}, 0
	for range 12 {
		for i := range noise {
			noise[i] = random.NormFloat64()
		}
		analysis, err := fit.Analyze(t.Context(), fit.FromSlices([][]float64{noise}, 2))
		Check(t, err)
		s := analysis.Spectrum
		pieces = s.Pieces
		for _, width := range []int{1, 3, 20} {
			for first := 4; first+width < s.Bins()-2; first += width + 3 {
				sum := 0.0
				for bin := range width {
					sum += real(s.At(0, 0, first+bin))
				}
				means[width] = append(means[width], sum/float64(width))
			}
		}
	}
	for width, values := range means {
		Close(t, "count", 1/stat.Variance(values, nil), Count(pieces, width), 4*math.Sqrt(2.4/float64(len(values))))
	}
	Close(t, "the weight of a wide band", Weight(pieces, 10000), Count(pieces, 10000), 1e-3)
}
