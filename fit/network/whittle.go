package network

import (
	"math"
	"math/cmplx"
	"slices"

	"acqd/fit"
	"acqd/fit/internal/welch"
)

// whittle compares a capture's cross-spectral matrices with a circuit's. It whitens each band with the model's
// Cholesky factor, after which the differences are independent residuals of equal variance.
type whittle struct {
	n           int
	bands       *fit.Bands
	frequencies []float64    // on either side of each band's centre
	sampler     *sampler     // for the last readouts
	sides       []complex128 // the model at those frequencies
	// whiteners holds the inverse of each band's factor, times the fourth root of its weight.
	whiteners []complex128
	scratch   []complex128
}

func newWhittle(n int, b *fit.Bands) *whittle {
	var frequencies []float64
	for band, centre := range b.Frequency {
		reach := welch.Reach(b.Width[band]) * b.Rate / float64(b.Window)
		frequencies = append(frequencies, centre-reach, centre+reach)
	}
	return &whittle{
		n: n, bands: b, frequencies: frequencies,
		sides: make([]complex128, len(frequencies)*n*n), whiteners: make([]complex128, len(b.First)*n*n),
		scratch: make([]complex128, n*n),
	}
}

// size is the number of residuals, and of elements in all bands' matrices.
func (w *whittle) size() int { return len(w.whiteners) }

// model fills dst with what each band should measure, apart from the floor.
func (w *whittle) model(c *circuit, readouts []Signal, dst []complex128) {
	if w.sampler == nil || !slices.Equal(w.sampler.signals, readouts) {
		w.sampler = newSampler(readouts, len(c.conductance), w.bands.Rate, w.frequencies)
	}
	w.sampler.measure(c, w.sides)
	cells := w.n * w.n
	for first := 0; first < len(dst); first += cells {
		for at := range cells {
			dst[first+at] = scale(0.5, w.sides[2*first+at]+w.sides[2*first+cells+at])
		}
	}
}

// compare fills r with the residuals and prepares whiten. It returns −2 ln(likelihood) less a constant,
// which is NaN for a model that is not positive, and the χ² of the bands taken one at a time.
func (w *whittle) compare(
	model []complex128, floor []float64, tolerance float64, r []float64,
) (deviance, chiSquare float64) {
	n, b := w.n, w.bands
	difference := make([]complex128, len(model))
	weights := make([]float64, len(b.First))
	for band := range b.First {
		m, factor := difference[band*n*n:][:n*n], w.scratch
		copy(m, model[band*n*n:])
		for j := range n {
			m[j*n+j] += complex(floor[j], 0)
		}
		cholesky(m, factor, n)
		weights[band] = 1 / (1/welch.Weight(b.Pieces, b.Width[band]) + tolerance*tolerance)
		invertLower(factor, w.whiteners[band*n*n:][:n*n], n, math.Sqrt(math.Sqrt(weights[band])))
		for j := range n {
			deviance += 2 * weights[band] * math.Log(real(factor[j*n+j])*real(factor[j*n+j])/b.Density[j][j][band])
			for k := range n {
				m[j*n+k] = b.At(j, k, band) - m[j*n+k]
			}
		}
	}
	w.whiten(difference, r)
	for band, weight := range weights {
		alone := welch.Count(b.Pieces, b.Width[band]) / welch.Weight(b.Pieces, b.Width[band])
		for at, residual := range r[band*n*n:][:n*n] {
			chiSquare += alone * residual * residual
			if at/n == at%n {
				deviance += 2 * math.Sqrt(weight) * residual
			}
		}
	}
	return deviance, chiSquare
}

// whiten turns a change of each band's Hermitian matrix into the change of its n² real residuals.
func (w *whittle) whiten(change []complex128, r []float64) {
	n, half := w.n, w.scratch
	for first := 0; first < len(change); first += n * n {
		whitener, m, out := w.whiteners[first:][:n*n], change[first:][:n*n], r[first:][:n*n]
		for j := range n {
			for k := range j + 1 {
				var sum complex128
				for l := range j + 1 {
					sum += whitener[j*n+l] * m[l*n+k]
				}
				half[k] = sum
			}
			for k := range j + 1 {
				var sum complex128
				for l := range k + 1 {
					sum += half[l] * cmplx.Conj(whitener[k*n+l])
				}
				if j == k {
					out[j*n+j] = real(sum)
				} else {
					out[j*n+k] = math.Sqrt2 * real(sum)
					out[k*n+j] = math.Sqrt2 * imag(sum)
				}
			}
		}
	}
}

// cholesky fills the lower triangle of factor so that factor·factorᴴ = m. gonum has none for complex matrices.
func cholesky(m, factor []complex128, n int) {
	for j := range n {
		for k := range j + 1 {
			sum := m[j*n+k]
			for l := range k {
				sum -= factor[j*n+l] * cmplx.Conj(factor[k*n+l])
			}
			if j == k {
				factor[j*n+j] = complex(math.Sqrt(real(sum)), 0)
			} else {
				factor[j*n+k] = scale(1/real(factor[k*n+k]), sum)
			}
		}
	}
}

// invertLower fills the lower triangle of inverse with times·factor⁻¹.
func invertLower(factor, inverse []complex128, n int, times float64) {
	for j := range n {
		diagonal := 1 / real(factor[j*n+j])
		inverse[j*n+j] = complex(times*diagonal, 0)
		for k := range j {
			var sum complex128
			for l := k; l < j; l++ {
				sum -= factor[j*n+l] * inverse[l*n+k]
			}
			inverse[j*n+k] = scale(diagonal, sum)
		}
	}
}
