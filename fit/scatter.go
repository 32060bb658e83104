package fit

import (
	"math"

	"gonum.org/v1/gonum/dsp/fourier"
)

// scatter estimates the errors of means and covariances of correlated samples.
//
// A covariance is the mean covariance within blocks, plus the covariance of the blocks' means.
// The first part is nearly independent from block to block, so its error follows from its scatter.
// The second is not: under flicker a few slow Fourier modes carry most of it, and scatter would miss their error.
// So the modes' spectrum is fitted as white + 1/f, and their error is that of Gaussian modes with that spectrum.
type scatter struct {
	blocks    []blockSums
	power     [][]float64 // fitted variance of each signal in each mode, slowest first
	coherence [][]float64 // between signals, taken as equal in all modes
}

// term is weight times the covariance of signals j and k.
type term struct {
	j, k   int
	weight float64
}

func newScatter(blocks []blockSums, signals int) *scatter {
	s := &scatter{blocks: blocks, coherence: matrix(signals)}
	transform := fourier.NewFFT(len(blocks))
	means := make([]float64, len(blocks))
	whitened := make([][]complex128, signals)
	for j := range signals {
		for i, b := range blocks {
			means[i] = b.sum[j] / b.count
		}
		modes := transform.Coefficients(nil, means)[1 : (len(blocks)+1)/2]
		measured := make([]float64, len(modes))
		for m, c := range modes {
			measured[m] = 2 * (real(c)*real(c) + imag(c)*imag(c)) / float64(len(blocks)*len(blocks))
		}
		fitted := fitSlowSpectrum(measured)
		for m := range modes {
			modes[m] /= complex(math.Sqrt(fitted[m])+math.SmallestNonzeroFloat64, 0)
		}
		whitened[j] = modes
		s.power = append(s.power, fitted)
	}
	for j := range signals {
		for k := range signals {
			for m, a := range whitened[j] {
				b := whitened[k][m]
				s.coherence[j][k] += 2 * (real(a)*real(b) + imag(a)*imag(b)) /
					float64(len(blocks)*len(blocks)*len(whitened[j]))
			}
		}
	}
	return s
}

// fitSlowSpectrum returns the most likely spectrum of the form white + 1/f.
func fitSlowSpectrum(measured []float64) []float64 {
	shape := func(white float64, m int) float64 { return (1-white)/float64(m+1) + white }
	bestCost, bestWhite, bestScale := math.Inf(1), 1.0, 0.0
	for _, white := range []float64{1, 0.7, 0.5, 0.35, 0.25, 0.17, 0.12, 0.08, 0.05, 0.03, 0.015, 0} {
		scale, product := 0.0, 1.0
		for m, p := range measured {
			scale += p / shape(white, m) / float64(len(measured))
			product *= shape(white, m)
		}
		if cost := float64(len(measured))*math.Log(scale) + math.Log(product); cost < bestCost {
			bestCost, bestWhite, bestScale = cost, white, scale
		}
	}
	fitted := make([]float64, len(measured))
	for m := range fitted {
		fitted[m] = bestScale * shape(bestWhite, m)
	}
	return fitted
}

// ofMean returns the standard error of a signal's mean. It takes the spectrum to be level below the slowest mode,
// since flicker that is slower still cannot be seen in one capture.
func (s *scatter) ofMean(j int) float64 { return math.Sqrt(s.power[j][0] / 2) }

// of returns the standard error of a sum of terms.
func (s *scatter) of(terms ...term) float64 {
	within := make([]float64, len(s.blocks))
	var count, mean, variance float64
	for i := range s.blocks {
		for _, t := range terms {
			within[i] += t.weight * s.blocks[i].covariance(t.j, t.k)
		}
		count += s.blocks[i].count
		mean += s.blocks[i].count * within[i]
	}
	for i, value := range within {
		residual := (value - mean/count) * s.blocks[i].count / count
		variance += residual * residual * float64(len(within)) / float64(len(within)-1)
	}
	for m := range s.power[0] {
		cross := func(j, k int) float64 { return s.coherence[j][k] * math.Sqrt(s.power[j][m]*s.power[k][m]) }
		for _, a := range terms {
			for _, b := range terms {
				variance += a.weight * b.weight *
					(cross(a.j, b.j)*cross(a.k, b.k) + cross(a.j, b.k)*cross(a.k, b.j)) / 2
			}
		}
	}
	return math.Sqrt(max(variance, 0))
}

// blocksAreCorrelated reports whether most of some signal's variance is slower than a block.
func (s *scatter) blocksAreCorrelated(covariance [][]float64) bool {
	for j := range covariance {
		within := 0.0
		for i := range s.blocks {
			within += s.blocks[i].covariance(j, j) / float64(len(s.blocks))
		}
		if within < 0.4*covariance[j][j] {
			return true
		}
	}
	return false
}
