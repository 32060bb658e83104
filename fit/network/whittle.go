package network

import (
	"math"
	"math/cmplx"

	"acqd/fit"
	"acqd/fit/internal/lsq"
)

// whittle compares a capture's cross-spectral matrices with the model's, one band at a time. It whitens each with the
// model's Cholesky factor, after which the n² real numbers of the difference are independent residuals of variance 1.
// Square matrices are in rows.
type whittle struct {
	*circuit
	n             int
	far           *anchored
	slopes, white []float64 // by signal: the DC curve's slope, and the white floor

	// After model: the chip's spectrum with its aliases, the matrix that mixes it, and what should be measured.
	folded, mixing, expected []complex128
	// After compare: the Cholesky factor, its inverse times the fourth root of the band's weight, and the residuals.
	factor, whitener []complex128
	residuals        []float64
	// After differentiate: the change of the model, whitened, by each local value and by each effect.
	byLocal, byEffect lsq.Matrix

	// In columns: the whitener, its product with the mixing, that times folded, and that times the mixing's adjoint.
	plain, mixed, crossed, measured []complex128
	byCell                          lsq.Matrix // by the real and the imaginary part of each cell of folded
	product, sum                    []complex128
}

func newWhittle(l *layout) *whittle {
	n := len(l.signals)
	w := &whittle{
		circuit: newCircuit(l), n: n, slopes: make([]float64, n), white: make([]float64, n),
		residuals: make([]float64, n*n), byLocal: lsq.NewMatrix(l.locals(), n*n),
		byEffect: lsq.NewMatrix(len(l.effects), n*n), byCell: lsq.NewMatrix(n*(n+1), n*n), sum: make([]complex128, n),
	}
	w.far = newAnchored(w.circuit)
	for _, m := range []*[]complex128{
		&w.folded, &w.mixing, &w.expected, &w.factor, &w.whitener, &w.plain, &w.mixed, &w.crossed, &w.measured,
		&w.product,
	} {
		*m = make([]complex128, n*n)
	}
	return w
}

// begin takes a capture's local values.
func (w *whittle) begin(local []float64, rate float64, withChanges bool) {
	w.set(local)
	w.far.solve(w.circuit, rate, withChanges)
	for j := range w.n {
		w.slopes[j] = math.Exp(local[w.signalLocal(j, localSlope)])
		w.white[j] = local[w.signalLocal(j, localFloor)] * w.channels[j].floorUnit
	}
}

// model finds what a band should measure.
func (w *whittle) model(p *path) {
	n := w.n
	w.solve(p.frequency, p.flicker)
	for j, cell := 0, 0; j < n; j++ {
		for k := 0; k <= j; k, cell = k+1, cell+1 {
			z := p.folding[cell].sum(w.spectrum[cell], &w.far.spectrum[cell])
			w.folded[k*n+j] = cmplx.Conj(z)
			w.folded[j*n+k] = z
		}
		for k, slope := range w.slopes {
			w.mixing[j*n+k] = scale(slope, p.mixing[j*n+k])
		}
	}
	timesAdjoint(w.product, w.mixing, w.folded, n)
	timesAdjoint(w.expected, w.product, w.mixing, n)
	for at, floor := range p.floor {
		w.expected[at] += floor
	}
	for j, floor := range w.white {
		w.expected[j*n+j] += complex(floor, 0)
	}
}

// compare finds a band's residuals, after model. It returns −2 ln(likelihood) less a constant, which is NaN for a
// model that is not positive. weight is the number of independent periodograms in the band.
func (w *whittle) compare(b *fit.Bands, band int, weight float64) (deviance float64) {
	n, root := w.n, math.Sqrt(weight)
	cholesky(w.expected, w.factor, n)
	invertLower(w.factor, w.whitener, n, math.Sqrt(root))
	determinant := 1.0
	for j := range n {
		determinant *= real(w.factor[j*n+j]) * real(w.factor[j*n+j]) / b.Density[j][j][band]
		for k := range n {
			w.crossed[j*n+k] = b.At(j, k, band) - w.expected[j*n+k]
		}
	}
	timesAdjoint(w.product, w.whitener, w.crossed, n)
	timesAdjoint(w.crossed, w.product, w.whitener, n)
	for j := range n {
		w.residuals[j*n+j] = real(w.crossed[j*n+j])
		deviance += 2 * root * w.residuals[j*n+j]
		for k := range j {
			w.residuals[j*n+k] = math.Sqrt2 * real(w.crossed[j*n+k])
			w.residuals[k*n+j] = math.Sqrt2 * imag(w.crossed[j*n+k])
		}
	}
	return deviance + 2*weight*math.Log(determinant)
}

func (w *whittle) column(m []complex128, j int) []complex128 { return m[j*w.n:][:w.n] }

// differentiate finds the changes by the local values and by the listed effects, after compare.
func (w *whittle) differentiate(p *path, effects []int) {
	n := w.n
	w.circuit.differentiate(p.frequency, p.flicker)
	timesColumns(w.plain, w.whitener, nil, n)
	timesColumns(w.mixed, w.whitener, w.mixing, n)
	combineColumns(w.crossed, w.mixed, w.folded, n)
	combineColumns(w.measured, w.crossed, w.mixing, n)
	for j, cell := 0, 0; j < n; j++ {
		mixed := w.column(w.mixed, j)
		for k := 0; k < j; k, cell = k+1, cell+1 {
			outer(w.byCell[2*cell], 1, mixed, w.column(w.mixed, k))
			outer(w.byCell[2*cell+1], 1i, mixed, w.column(w.mixed, k))
		}
		outer(w.byCell[2*cell], 0.5, mixed, mixed)
		cell++
		outer(w.byLocal[w.signalLocal(j, localSlope)], 1, mixed, w.column(w.crossed, j))
		plain := w.column(w.plain, j)
		outer(w.byLocal[w.signalLocal(j, localFloor)], complex(w.channels[j].floorUnit/2, 0), plain, plain)
	}
	for local, change := range w.changes {
		row := w.byLocal[local]
		clear(row)
		for cell, z := range change {
			w.addCell(row, cell, p.folding[cell].sum(z, &w.far.changes[local][cell]))
		}
	}
	for _, i := range effects {
		w.differentiateEffect(p, i)
	}
}

// addCell adds the whitened change that a change z of one cell of folded makes.
func (w *whittle) addCell(row []float64, cell int, z complex128) {
	byReal, byImaginary := w.byCell[2*cell][:len(row)], w.byCell[2*cell+1][:len(row)]
	if w.n > fewSignals {
		lsq.AddScaled(row, real(z), byReal)
		lsq.AddScaled(row, imag(z), byImaginary)
		return
	}
	for i := range row {
		row[i] += real(z)*byReal[i] + imag(z)*byImaginary[i]
	}
}

func (w *whittle) differentiateEffect(p *path, i int) {
	e, row := w.effects[i], w.byEffect[i]
	if e.what == flickerEffect {
		clear(row)
		ratio := w.flicker[e.j] / w.thermal[e.j]
		for cell, z := range w.changes[e.j*localsPerNode+localFlicker] {
			w.addCell(row, cell, scale(ratio*p.folding[cell].direct, z))
		}
		return
	}
	plain := w.column(w.plain, e.j)
	switch e.what {
	case crosstalkEffect:
		outer(row, scale(w.slopes[e.k], p.response[e.j]), plain, w.column(w.crossed, e.k))
	case laggedCrosstalkEffect:
		outer(row, 1i*scale(w.slopes[e.k], p.response[e.j]), plain, w.column(w.crossed, e.k))
	case floorEffect:
		outer(row, 0.5, plain, plain)
	case laggedFloorEffect:
		outer(row, 1i, plain, w.column(w.plain, e.k))
	case sharedFloorEffect, commonFloorEffect:
		clear(w.sum)
		for j := range w.n {
			if e.what == commonFloorEffect || j == e.j || j == e.k {
				for at, z := range w.column(w.plain, j) {
					w.sum[at] += z
				}
			}
		}
		outer(row, 0.5, w.sum, w.sum)
	default:
		outer(row, p.logSlope(e), plain, w.column(w.measured, e.j))
	}
	for cell := range p.changes[i] {
		if z := p.changes[i][cell].sum(w.spectrum[cell], &w.far.spectrum[cell]); z != 0 {
			w.addCell(row, cell, z)
		}
	}
}

// outer fills dst with c·u·vᴴ plus its adjoint, in the order and the scale of the residuals.
func outer(dst []float64, c complex128, u, v []complex128) {
	n := len(u)
	for j := range n {
		cu := c * u[j]
		dst[j*n+j] = 2 * (real(cu)*real(v[j]) + imag(cu)*imag(v[j]))
		for k := range j {
			z := cu*cmplx.Conj(v[k]) + v[j]*cmplx.Conj(c*u[k])
			dst[j*n+k] = math.Sqrt2 * real(z)
			dst[k*n+j] = math.Sqrt2 * imag(z)
		}
	}
}

// dot spares two signals, the usual case, the cost of a call.
func dot(a, b []float64) float64 {
	if len(a) == 4 && len(b) == 4 {
		return a[0]*b[0] + a[1]*b[1] + (a[2]*b[2] + a[3]*b[3])
	}
	return lsq.Dot(a, b)
}

// timesAdjoint fills dst with a·bᴴ.
func timesAdjoint(dst, a, b []complex128, n int) {
	for j := range n {
		row := a[j*n:][:n]
		for k := range n {
			var sum complex128
			for l, z := range b[k*n:][:n] {
				sum += row[l] * cmplx.Conj(z)
			}
			dst[j*n+k] = sum
		}
	}
}

// timesColumns fills dst with the columns of a·b, for a lower triangular a. A nil b is the identity.
func timesColumns(dst, a, b []complex128, n int) {
	for j := range n {
		for k := range n {
			if b == nil {
				dst[k*n+j] = a[j*n+k]
				continue
			}
			var sum complex128
			for l := range j + 1 {
				sum += a[j*n+l] * b[l*n+k]
			}
			dst[k*n+j] = sum
		}
	}
}

// combineColumns fills dst with the columns of a·bᴴ, given those of a.
func combineColumns(dst, columns, b []complex128, n int) {
	for k := range n {
		for j := range n {
			var sum complex128
			for l, z := range b[k*n:][:n] {
				sum += columns[l*n+j] * cmplx.Conj(z)
			}
			dst[k*n+j] = sum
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
